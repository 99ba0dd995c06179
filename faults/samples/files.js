// The text files that people bring, but for files of keys.
import { createHash } from 'node:crypto'
import { deflateSync } from 'node:zlib'
import { bech32m } from '@scure/base'
import sodium from 'sodium-native'
import { signSshsig } from '../../dist/formats/signatures/sshsig.js'
import { ana, anaNode, ben, cy, dsa, noise } from './keys.js'
import { base64, binary, bytesOf, cbor, commas, json, Layer, lines, pem } from './layers.js'
import { ADDRESSES, CONTENTS, NOW_MS, statementOf } from './statements.js'

const table = (...rows) => lines(...rows.map((row) => commas(...row)))

const VOUCH_ROWS = [
  ['issuer', 'subject', 'trust', 'name'],
  ['ana', 'ben', 'high', ''],
  ['ben', 'k2', 'low', 'cy'],
]
export const VOUCH_LISTS = [
  table(...VOUCH_ROWS),
  table(['ana', 'ben', 'high'], ['"ben"', 'cy', 'none']),
  lines('sep=;', 'Our web', 'Trust;Subject;Issuer', '# a note', 'low;"b""en";ana'),
]

const PASSWORD_ROWS = {
  kith: [
    ['service', 'username', 'password', 'address', 'notes', 'kith_fields'],
    ['mail', 'ana', 'a,"b"', 'https://example.org', 'café', '[{"name":"pin","value":"1"}]'],
  ],
  bitwarden: [
    ['folder', 'type', 'name', 'login_uri', 'login_username', 'login_password'],
    ['work', 'login', 'mail', 'example.org', 'ana', 'x;y'],
    ['', 'note', 'plans', '', '', ''],
  ],
  lastpass: [
    ['url', 'username', 'password', 'extra', 'name', 'grouping'],
    ['http://sn', '', '', 'text', 'note', ''],
    ['example.org', 'ana', 'a&amp;b', '', 'mail', 'home'],
  ],
  browser: [
    ['name', 'url', 'username', 'password'],
    ['mail', 'example.org', 'ana', 'pässword'],
  ],
}
const csvCell = (cell) => (/[",;|\t\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)
export const PASSWORD_TABLES = Object.fromEntries(
  Object.entries(PASSWORD_ROWS).map(([name, rows]) => [name, table(...rows.map((row) => row.map(csvCell)))]),
)

export const PASSWORD_JSON = {
  kith: [{ service: 'mail', username: 'ana', password: 'pässword', fields: [{ name: 'pin', value: '1' }] }],
  bitwarden: {
    encrypted: false,
    folders: [{ id: 'f', name: 'work' }],
    items: [
      {
        type: 1,
        name: 'mail',
        folderId: 'f',
        fields: [{ name: 'pin', value: '1' }],
        login: { username: 'ana', password: 'x', uris: [{ uri: 'example.org', match: 0 }], totp: null },
      },
      { type: 2, name: 'plans' },
    ],
  },
}

const form = [{ designation: 'password', name: 'pw', value: 'x' }]
const sections = [{ fields: [{ id: 'TOTP_1', title: 'code', value: { totp: 'y' } }] }]
const puxItem = {
  categoryUuid: '001',
  overview: { title: 'mail', url: 'example.org' },
  details: { loginFields: form, sections },
}
const pifItem = { typeName: 'webforms.WebForm', title: 'mail', secureContents: { fields: form } }

/** 1Password's two in JSON, and tables with labels, packed cells, forms or backslashes. */
export const PASSWORD_LAYOUTS = [
  json({ accounts: [{ vaults: [{ attrs: { name: 'work' }, items: [puxItem] }] }] }),
  lines(new Layer(pifItem, JSON.stringify), '***5642bee8-a5ff-11dc-8314-0800200c9a66***'),
  table(
    ['"mail"', '"Username"', '"ana"', '"*Password"', '"x"', '"a note"'],
    ['"bank"', '"*Password"', '"y"'],
  ),
  table(['Password Name', 'SecretData'], ['mail', '"SecretType:Web Account\nUser Name:ana\nPassword:x\n"']),
  table(
    ['Name', 'Url', 'MatchUrl', 'Login', 'Pwd', 'RfFieldsV2'],
    ['mail', 'example.org', '', 'ana', "'=x", '"pw,,,pwd,x"'],
  ),
  table(['"Account"', '"Login Name"', '"Password"'], ['"mail"', '"ana"', '"a\\"b\\\\"']),
  lines('name,password', 'mail,a\\,b'),
]

export const MASTER = Buffer.from('master password')
function ghostBox(inner, encoding) {
  const [key, nonce] = [createHash('sha256').update(MASTER).digest(), noise('nonce', 24)]
  return new Layer(inner, (value) => {
    const box = Buffer.alloc(bytesOf(value).length + 16)
    sodium.crypto_secretbox_easy(box, bytesOf(value), nonce, key)
    return Buffer.concat([nonce, box]).toString(encoding)
  })
}
const pair = ghostBox('ana:pass:word', 'base64')
export const GHOSTPASS = { version: 2, state: 'Stationary', fields: { mail: { authpair: pair } } }

const JOINERS = Array.from({ length: 256 }, (_, byte) =>
  byte.toString(2).padStart(8, '0').replaceAll('0', '\u200c').replaceAll('1', '\u200d'),
)
const plainsight = json({ version: 2, state: 'Plainsight', fields: { [ghostBox('m', 'hex').value]: pair } })
const packed = new Layer(plainsight, (value) => deflateSync(bytesOf(value)))
export const GHOSTPASS_TEXT = binary(
  'Dear Ben,',
  new Layer(base64(packed), (value) => Array.from(bytesOf(value), (byte) => JOINERS[byte]).join('')),
)

const time = '2030-01-01T00:00:00Z'
const benBase64 = ben.publicKey.toString('base64')
export const PEERS = {
  [benBase64]: { public_key: benBase64, level: 2, first_seen: time, alias: 'Benoît', expires_at: time },
}
export const SCORES = { [benBase64]: { pub_key: benBase64, score: 0.25, event_count: 3, last_updated: time } }

const sporeBlock = (person, Signatures, ...headers) =>
  pem('SPOREDB PUBLIC KEY', json({ Public: base64(person.publicKey), Signatures }), ...headers)
const signedCy = { cy: { Data: base64(ben.sign(bytesOf([cy.publicKey, Buffer.of(3)]))), Trust: 3 } }
export const SPORE_BLOCKS = [
  sporeBlock(ben, null, 'identity: ben', 'trust: high', ''),
  sporeBlock(ana, {}),
  sporeBlock(ben, signedCy, 'identity: ben', 'trust: 3', ''),
  sporeBlock(cy, null, 'identity: cy', 'trust: none', ''),
]

export const BUNDLE = lines(
  'From Ana:',
  pem('KITH STATEMENT', statementOf(CONTENTS.vouch)),
  pem('KITH STATEMENT', statementOf(CONTENTS.withdrawal)),
)
export const CERTIFICATE = lines(pem('KITH REVOCATION CERTIFICATE', statementOf(CONTENTS.revoke)))

export const DIGEST = createHash('sha512').update('signed').digest()
export const SIGNATURE = signSshsig(DIGEST, 'file', ana.id, ana.sign)

export function tokenWith({ addresses = ADDRESSES.slice(0, 1), team = null }) {
  const fields = [1, cy.seed, 'web-*', NOW_MS, ana.publicKey, 'ana', anaNode.publicKey, addresses, team]
  return new Layer(cbor(fields), (value) =>
    bech32m.encode('kithinvite', bech32m.toWords(bytesOf(value)), false),
  )
}

export const SETTINGS = [
  { listen: ['/ip4/127.0.0.1/tcp/0'], admission: 'open', mdns: false },
  { connect: ['hub.example.org:7470'], sync_interval: '30s', threshold: 0.5, target_peers: 8 },
  { break_glass: [dsa], unlock_timeout: '15m', log_level: 'warn', sshd_config: '/etc/ssh/sshd_config' },
  { ui_listen: '127.0.0.1:7471', metrics_listen: 'off', max_statements: 1000, hearsay_weight: 0.3 },
]

const NODES = ['ana', 'ben', 'cy']
export const SCENARIOS = [
  { nodes: 3, topology: 'random', degree: 2, timeout: '9s', steps: [{ do: 'churn', count: 1 }] },
  { nodes: NODES, liars: ['cy'], steps: [{ do: 'lie', by: 'cy', for: 'ben', name: 'ana', trust: 'high' }] },
  { nodes: NODES, steps: [{ do: 'puppets', of: 'cy', count: 2, name: 'ben' }, { do: 'heal' }] },
  { nodes: NODES, ask: 'ben', steps: [{ do: 'slander', by: ['cy'], about: 'ben' }] },
  {
    nodes: NODES,
    steps: ['revoke', 'withdraw'].map((verb, i) => ({ do: verb, by: NODES[i], ...(i && { name: 'cy' }) })),
  },
]
export const SCENARIO_TEXT = lines(
  '# Three people',
  'title = """Café"""',
  "nodes = ['ana', 'ben', 'cy']",
  '[[steps]]',
  'do = "vouch"',
  'by = "ana"',
  'for = ["ben"]',
)
export const CAST = {
  team: 'acme',
  founder: 'ana',
  nodes: { ana: { page: true }, web: { name: 'web-*', roles: ['server'], uses: 9 }, ben: {} },
  vouches: [{ by: 'ana', for: 'ben', trust: 'high' }],
}
