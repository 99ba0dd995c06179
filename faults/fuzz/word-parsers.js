// Arguments, variables and requests to the local API.
import assert from 'node:assert/strict'
import { partLengths, splitBody, splitUpload } from '../../dist/api/shared/body.js'
import { unpack } from '../../dist/api/remote/values.js'
import { fingerprintsIn } from '../../dist/api/page/search.js'
import { checkParts, fieldsOf } from '../../dist/api/dispatch.js'
import { ROUTES } from '../../dist/api/routes.js'
import { formatTime, parseDuration, parseExpiry, parsePast } from '../../dist/base/time.js'
import { requireVirtual, toVirtualPath } from '../../dist/box/paths.js'
import { parseMapping } from '../../dist/cli/commands/team.js'
import { readWanted } from '../../dist/cli/commands/vault-run.js'
import { addressBytes, canonicalAddress } from '../../dist/core/addresses.js'
import { isName, parseHostname, parseName } from '../../dist/core/names.js'
import { parseSecretName, parseSecretPattern, parseSecretPrefix } from '../../dist/core/secret-names.js'
import { parseReason } from '../../dist/core/team/reasons.js'
import { parseTrust } from '../../dist/core/trust.js'
import { csvOf } from '../../dist/formats/csv.js'
import { settingsFromEnv } from '../../dist/kernel/settings/load.js'
import { parseOptions, parseRole } from '../../dist/modules/access/role-input.js'
import { hashesIn } from '../../dist/modules/journal/whois.js'
import { parseUse } from '../../dist/modules/names/key-input.js'
import { parseLabel } from '../../dist/modules/names/own-devices.js'
import { signRaw } from '../../dist/modules/names/raw-signatures.js'
import { questionOf } from '../../dist/modules/policy/asking.js'
import { parseAccount } from '../../dist/modules/policy/resolving.js'
import { parsePattern } from '../../dist/modules/teams/admin/name-pattern.js'
import { parseExportFormat } from '../../dist/modules/transfer/exports.js'
import { formatAddress, parseAddress, peerIdOf } from '../../dist/net/address.js'
import { formatSshAddress, parseSshAddress } from '../../dist/net/ssh-address.js'
import { totpCode } from '../../dist/vault/totp.js'
import { valueAt } from '../samples/formats.js'
import { anaNode, dsa, noise, OPTIONS } from '../samples/keys.js'
import { binary, commas, joinedBy, json, ssh, text, words } from '../samples/layers.js'
import { NOW_MS } from '../samples/statements.js'
import { jsonIn, Refusal } from './verdict.js'

const argument = (samples, parse, words) => ({ samples, words, parse: (bytes) => parse(bytes.toString()) })
const path = (...parts) => joinedBy('/')('', ...parts)
const peer = peerIdOf(anaNode.publicKey)

const VALUED_OPTIONS = Object.entries({
  from: commas(text('2001:db8::', '/', '32'), '!::ffff:192.0.2.0/120'),
  permitopen: '[::1]:80',
  permitlisten: 'hub:8080',
  'expiry-time': '203106301700Z',
  environment: 'A=b',
}).map(([name, value]) => text(name, '="', value, '"'))

/** The first line says what the rest is. */
function withHeading(input) {
  const end = input.indexOf('\n')
  return [input.slice(0, end), input.slice(end + 1)]
}

const request = (name, header, body) => text(`${name}\n`, header, '\n', body)
/** Everything up to the route's own work. */
function readRequest(bytes) {
  const [name, rest] = withHeading(bytes.toString('latin1'))
  const [header, body] = withHeading(rest)
  const route = ROUTES[Object.hasOwn(ROUTES, name) ? name : 'get']
  const lengths = partLengths(header)
  checkParts(route, lengths)
  return fieldsOf(route, splitBody(Buffer.from(body, 'latin1'), lengths))
}

const FINGERPRINT = text('SHA256:', noise('key', 32).toString('base64').slice(0, 43))
const PASTED = [words('Accepted publickey for deploy: ED25519', FINGERPRINT), words(dsa, 'ana')]
const SEED = 'KITH'.repeat(4)

export default {
  address: argument(
    [
      text('hub.example.org', ':', '7470'),
      text('[2001:db8::1]', ':', '1'),
      path('ip4', '192.0.2.7', 'tcp', '7470'),
      path('dns6', 'hub', 'tcp', '1', 'p2p', peer, 'p2p-circuit'),
    ],
    (input) => {
      const address = parseAddress(input)
      assert.doesNotThrow(() => assert.deepEqual(parseAddress(formatAddress(address)), address))
    },
    ['ip6', 'ip6zone', 'dns', 'udp', 'unix', 'p2p', '65536', '::ffff:'],
  ),
  duration: argument(['90s', text('1.5', 'h', ' ', '30', 'm'), '2y'], (input) =>
    assert.ok(Number.isSafeInteger(parseDuration(input))),
  ),
  time: argument(
    ['90d', '2031-06-30', text('2031-02-28', 'T', '17:00', ':59.5', '+02:00')],
    (input) => formatTime(parseExpiry(input, NOW_MS)),
    ['9999', '0000', '24:00', '31', '13', 'Z'],
  ),
  name: argument(['ana@example.org', ' Hub:2222', `kith1${'q'.repeat(57)}`], (input) =>
    assert.ok(isName(parseName(input))),
  ),
  'ssh-address': argument(
    [text('ssh://', 'ana', '@', 'hub', ':', '2222'), 'ssh://[2001:db8::1]'],
    (input) => {
      const address = parseSshAddress(input)
      // ssh would take either for an option.
      for (const word of [address.user ?? '', address.host]) assert.doesNotMatch(word, /^-|\s/)
      assert.doesNotThrow(() => assert.deepEqual(parseSshAddress(formatSshAddress(address)), address))
    },
  ),
  'past-time': argument(['90d', text('2029-02-28', 'T', '17:00', 'Z')], (input) =>
    formatTime(parsePast(input, NOW_MS)),
  ),
  hostname: argument(['Hub.example.org', text('[', '2001:db8::2', ']:', '2222'), '::1'], (input) =>
    assert.ok(isName(parseHostname(input))),
  ),
  account: argument(['deploy', 'ana.b'], (input) =>
    assert.doesNotMatch(parseAccount(input), /^\.{0,2}$|[/\0\n]/),
  ),
  'ip-address': argument([text('2001:db8', '::', '2'), '::ffff:192.0.2.7', '192.0.2.7'], (input) => {
    const bytes = addressBytes(input)
    if (!bytes) throw new Refusal('no address')
    assert.deepEqual(addressBytes(canonicalAddress(input)), bytes)
  }),
  'account-at-host': argument([text('deploy', '@', 'web-1'), text('@self', '@', 'db@lab')], (input) =>
    assert.ok(isName(questionOf('ana', input, ['db@lab']).host)),
  ),
  'import-mapping': argument([text(FINGERPRINT, '=', 'ana')], parseMapping),
  'env-flag': argument([text('DB_USER', '=', 'db', '#', 'username')], (input) =>
    assert.match([...readWanted([input]).keys()].join(), /^\w+$/),
  ),
  whois: argument(PASTED, (input) => assert.match(hashesIn(input, 'it').join(''), /^([0-9a-f]{64})+$/), [
    'MD5:',
  ]),
  'page-search': { ...argument(PASTED, fingerprintsIn), acceptsAll: true },
  'csv-cell': {
    ...argument(['on call', '=1+1', ' @a'], (input) =>
      assert.match(csvOf(['a'], [[input]]), /^a\r\n("(?![\s=+@-])(""|[^"\p{Cc}])*")?\r\n$/u),
    ),
    acceptsAll: true,
  },
  'totp-seed': {
    ...argument(
      [
        SEED,
        text(
          'otpauth://totp/',
          'mail',
          '?',
          joinedBy('&')(text('secret=', SEED), 'digits=8', 'period=60', 'algorithm=SHA256'),
        ),
      ],
      (input) => assert.match(totpCode(input, { atMs: NOW_MS }).code, /^\d{6,10}$/),
      ['&amp;', 'encoder=', '%'],
    ),
    holdsSecrets: true,
  },
  'raw-data': {
    samples: [
      text('kith', '/', 'statement'),
      binary(ssh(noise('session', 32)), '2', ssh('ana', 'publickey')),
    ],
    parse: (bytes) =>
      signRaw({ sign: () => assert.doesNotMatch(`${bytes}`, /^(kith\/|SSHSIG)/) ?? [] }, bytes),
  },
  'device-label': argument(['laptop', 'Work-2'], parseLabel),
  reason: argument(['on call, ticket 4711'], (input) => assert.ok(parseReason(input).isWellFormed())),
  'secret-name': argument([text('prod', '/', 'DB_URL')], parseSecretName),
  'secret-pattern': argument([text('prod', '/', '*')], parseSecretPattern),
  'secret-prefix': argument([text('prod', '/')], parseSecretPrefix),
  pattern: argument(['web-*', '*.lab', 'ana'], parsePattern),
  role: argument(['dev', 'On-Call'], parseRole),
  'trust-level': argument(['high', ' Low'], parseTrust),
  use: argument(['login', 'Host'], parseUse),
  'export-format': argument(['bundle', 'Known_Hosts'], parseExportFormat),
  'key-options': argument(
    [OPTIONS, ...VALUED_OPTIONS],
    (input) => assert.doesNotMatch(parseOptions(input), /[\n\r\0]/),
    ['cert-authority', 'tunnel="0"', 'restrict'],
  ),
  'box-path': argument(['vfs://a/b', './notes/a.txt'], (input) => requireVirtual(toVirtualPath(input)), [
    'vfs:',
    'vsf://',
  ]),
  variable: argument(
    [
      text('KITH_CONNECT\n', commas('hub:7470', '/ip4/192.0.2.7/tcp/1')),
      text('KITH_THRESHOLD\n', '0.5'),
      text('KITH_MDNS\n', 'off'),
      text('KITH_BREAK_GLASS\n', `SHA256:${'A'.repeat(43)}`),
    ],
    (input) => settingsFromEnv(Object.fromEntries([withHeading(input)])),
  ),
  'api-request': {
    samples: [
      request('get', '', json({ name: 'ana' })),
      request(
        'add',
        text('keys', '=', '3'),
        text('key', json({ name: 'ben', trust: 'high', uses: ['host'] })),
      ),
      request('unlock', 'passphrase=1', text('p', json({ for: '15m' }))),
    ],
    words: ['passphrase=9', 'source', 'local'],
    parse: readRequest,
  },
  'api-call': {
    samples: [json(valueAt('programs-v1/call.json').args)],
    words: ['fields', 'bytes', 'date', 'number', 'is'],
    parse: (bytes) => unpack(jsonIn(bytes), Buffer.alloc(100)),
  },
  'api-upload': {
    samples: [text('{"path":', '"vfs://a"', '}', '\n', 'content')],
    async parse(bytes, dice) {
      const cut = dice.below(bytes.length)
      const { upload } = await splitUpload([bytes.subarray(0, cut), bytes.subarray(cut)].values())
      const pieces = []
      for await (const piece of upload) pieces.push(piece)
      assert.ok(Buffer.concat(pieces).equals(bytes.subarray(bytes.indexOf('\n') + 1)))
    },
  },
}
