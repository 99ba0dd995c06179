// The other text files that people bring.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { readBundle } from '../../dist/formats/exchange/bundle.js'
import { hideInText, revealFromText } from '../../dist/formats/passwords/hidden-text.js'
import { readToken } from '../../dist/formats/exchange/invite-token.js'
import { passphraseIn } from '../../dist/formats/passwords/passphrase-file.js'
import { readPasswordExport } from '../../dist/formats/passwords/password-export.js'
import { readPeerFile } from '../../dist/formats/exchange/peer-files.js'
import { readSporeRing } from '../../dist/formats/exchange/sporedb.js'
import { readVouchList } from '../../dist/formats/exchange/vouch-list.js'
import { parseSettings } from '../../dist/kernel/settings/load.js'
import { SETTING_NAMES } from '../../dist/kernel/settings/schema.js'
import { readCast } from '../../dist/sim/cast.js'
import { readScenario } from '../../dist/sim/scenario.js'
import * as files from '../samples/files.js'
import { linesAt } from '../samples/formats.js'
import { noise } from '../samples/keys.js'
import {
  binary,
  bytesOf,
  commas,
  json,
  Layer,
  lines,
  pem,
  text,
  toml,
  uint,
  words,
} from '../samples/layers.js'

const textFile = (samples, parse, more) => ({ samples, parse, isTextFile: true, ...more })
const passwords = (samples, more) =>
  textFile(samples, (bytes) => readPasswordExport(bytes, 'export', files.MASTER), {
    holdsSecrets: true,
    ...more,
  })

const payload = Buffer.from('store')
const sum = createHash('sha256').update(payload).digest().subarray(0, 8)
const marksOf = (byte) => String.fromCharCode(...[6, 4, 2, 0].map((shift) => 0x2061 + ((byte >> shift) & 3)))
const marks = (...parts) =>
  new Layer(binary(...parts), (value) => Array.from(bytesOf(value), marksOf).join(''))

const SINGLE_SETTINGS = files.SETTINGS.flatMap(Object.entries).map(([key, value]) => ({ [key]: value }))
const SMALL_SCENARIOS = [
  { nodes: ['a', 'b'], ask: 'a' },
  { nodes: 2, steps: [{ do: 'web', count: 1 }] },
]
const SMALL_CAST = { team: 'a', founder: 'b', nodes: { b: {} } }

export default {
  bundle: textFile(
    [
      files.CERTIFICATE,
      lines('> quoted', ...['a', 'b'].map((label) => pem('KITH STATEMENT', noise(label, 60)))),
    ],
    (bytes) => {
      const { blocks, damaged } = readBundle(bytes, 'bundle')
      assert.notEqual(blocks.length + damaged.length, 0)
    },
    {
      words: ['-----BEGIN KITH ', '-----END KITH STATEMENT-----', 'PGP ', 'PRIVATE KEY'],
      holdsSecrets: true,
    },
  ),
  token: textFile(
    [
      lines(files.tokenWith({})),
      ...[2, 3].map((version) => linesAt(`join-v1/token-v${version}.txt`)),
      words(
        'Run:',
        files.tokenWith({ addresses: [], team: [noise('team', 16), noise('charter', 32)] }),
        'today',
      ),
    ],
    readToken,
    { words: ['kithinvite1', '\n> '], holdsSecrets: true },
  ),
  'vouch-list': textFile(
    [lines(commas('a', '"b"', 'low')), lines(commas('issuer', 'subject', 'trust'), commas('a', 'b', 'high'))],
    (bytes) => assert.ok(readVouchList(bytes, 'list').every(({ issuer, subject }) => issuer && subject)),
    { costly: files.VOUCH_LISTS, words: ['sep=', 'issuer', 'name', 'ultimate', '```'] },
  ),
  'password-csv': passwords(
    [lines(commas('name', 'password'), commas('a', '"b"""')), 'url;password;n\na;b'],
    {
      costly: Object.values(files.PASSWORD_TABLES),
      words: ['password', 'totp', 'type', 'login'],
    },
  ),
  'password-json': passwords(Object.values(files.PASSWORD_JSON).map(json), {
    words: ['collectionIds', 'collections', 'kith_fields', 'encrypted', 'notes'],
  }),
  'password-layouts': passwords(files.PASSWORD_LAYOUTS, {
    words: ['Password:', 'designation', 'sep=', '\\'],
  }),
  'password-columns': {
    samples: [
      commas('service', 'username', 'password'),
      commas('address', '-', 'password', '...'),
      commas('password=3', 'service=url', 'username=-'),
    ],
    parse: (bytes) =>
      readPasswordExport(Buffer.from('url,who,secret\nmail,ana,x\n'), 'export', undefined, {
        columns: `${bytes}`,
      }),
  },
  ghostpass: passwords([json(files.GHOSTPASS)], { costly: [files.GHOSTPASS_TEXT], words: ['Plainsight'] }),
  'hidden-text': textFile(
    [text('Dear', marks('kh\x01', uint(4, payload.length)), ' Ben,', marks(sum, payload), '\n')],
    (bytes) => assert.ok(revealFromText(bytes).equals(payload)),
  ),
  'cover-text': textFile(
    [text('Dear ', 'Ben'), '漢字', '🇫🇷 e\u0301'],
    (bytes) => {
      const hidden = hideInText(bytes, payload)
      assert.doesNotThrow(() => assert.ok(revealFromText(hidden).equals(payload)))
    },
    { words: ['\u2062'.repeat(7), '🇩'] },
  ),
  'peer-file': textFile(
    [files.PEERS, files.SCORES].map((file) => json({ 'no key': Object.values(file)[0] })),
    (bytes) => readPeerFile(bytes, 'peers'),
    { costly: [files.PEERS, files.SCORES].map(json), words: ['score', 'was_blocked', 'last_seen'] },
  ),
  sporedb: textFile([lines(files.SPORE_BLOCKS[0])], (bytes) => readSporeRing(bytes, 'ring'), {
    costly: [lines(...files.SPORE_BLOCKS.slice(1))],
    words: ['ultimate', '-----BEGIN KITH ', 'identity:'],
    holdsSecrets: true,
  }),
  'passphrase-file': textFile([lines('correct horse'), ' pässword\r\n\r\n'], (bytes) =>
    assert.ok(!passphraseIn(Buffer.from(bytes), 'file').includes('\n')),
  ),
  settings: textFile(SINGLE_SETTINGS.map(toml), (bytes) => parseSettings(bytes, 'config.toml'), {
    costly: files.SETTINGS.map(toml),
    words: [...SETTING_NAMES, '[table]', '"""', '2030-01-01', 'inf', 'nan', '\\u001b'],
  }),
  scenario: textFile(
    [...SMALL_SCENARIOS.map(toml), json(SMALL_SCENARIOS[0]), lines('nodes = 2', '[[steps]]', 'do = "heal"')],
    (bytes) => readScenario(bytes, 'scenario'),
    {
      costly: [...files.SCENARIOS.map(toml), json(files.SCENARIOS[1]), files.SCENARIO_TEXT],
      words: ['[[steps]]', 'mesh', 'web', 'partition', 'pin', 'side', 'count', '\\u001b'],
    },
  ),
  cast: textFile([toml(SMALL_CAST)], (bytes) => readCast(bytes, 'cast'), {
    costly: [toml(files.CAST), json(files.CAST)],
    words: ['[nodes.cy]', 'roles', 'web', 'ana'],
  }),
}
