// Files that say one thing over and over, which is what makes a careless reader quadratic or greedy.
import { LIMITS } from '../../dist/base/limits.js'
import { readBundle } from '../../dist/formats/exchange/bundle.js'
import { hideInText, revealFromText } from '../../dist/formats/passwords/hidden-text.js'
import { readKeys } from '../../dist/formats/keys/key-file.js'
import { readPasswordExport } from '../../dist/formats/passwords/password-export.js'
import { readPeerFile } from '../../dist/formats/exchange/peer-files.js'
import { readSporeRing } from '../../dist/formats/exchange/sporedb.js'
import { readVouchList } from '../../dist/formats/exchange/vouch-list.js'
import { adoptExactLines, keysOutside } from '../../dist/openssh/outside.js'
import { wordsOf } from '../../dist/openssh/config-words.js'
import { parseSettings, settingsFromEnv } from '../../dist/kernel/settings/load.js'
import { readScenario } from '../../dist/sim/scenario.js'
import { faultOf } from '../../dist/vault/entries.js'
import { CERTIFICATE } from '../samples/files.js'
import { dsa } from '../samples/keys.js'
import { bytesOf } from '../samples/layers.js'

/** A shape is a list of texts. Those wrapped in a list of their own are repeated, and share the room. */
export function fileOf(shape, bytes) {
  const [repeated, fixed] = [true, false].map((is) => shape.filter((part) => Array.isArray(part) === is))
  const room = (bytes - bytesOf(fixed).length) / repeated.length
  const fill = (unit) => Buffer.alloc(Math.floor(room / unit.length) * unit.length, unit)
  return bytesOf(shape.map((part) => (Array.isArray(part) ? fill(bytesOf(part)) : part)))
}

const each = (...units) => units.map((unit) => ['x', [unit], 'x'])
const key = dsa.value
const HEADER = 'name,password\n'

/** Each reader with its limit, and the shapes that it is tried on. */
export const READERS = {
  keys: {
    limit: LIMITS.keyFileBytes,
    read: readKeys,
    shapes: [
      ...each(' ', '\n', '-', 'A', '"', ',', 'a\n', 'from="'),
      [[`${key}\n`]],
      [['no-pty,'], `no-pty ${key}`],
      [['-----BEGIN PUBLIC KEY-----\n']],
      ['---- BEGIN SSH2 PUBLIC KEY ----\n', ['a:\\\n'], '---- END SSH2 PUBLIC KEY ----'],
    ],
  },
  bundle: {
    limit: LIMITS.bundleBytes,
    read: readBundle,
    shapes: [...each('\r', '-----END KITH ', ' KITH '), [[CERTIFICATE.value]]],
  },
  sporedb: {
    limit: LIMITS.keyFileBytes,
    read: readSporeRing,
    shapes: [[['-----BEGIN SPOREDB PUBLIC KEY-----']]],
  },
  vouches: {
    limit: LIMITS.vouchListBytes,
    read: readVouchList,
    shapes: [
      ...each('"', ','),
      [['ana,ben,low\n']],
      ['a,b,low\n"', ['\n']],
      ['a,b,low\n', [`a,b,low,${'n'.repeat(60)}\n`]],
    ],
  },
  peers: {
    limit: LIMITS.peerFileBytes,
    read: readPeerFile,
    shapes: [
      [['['], [']']],
      ['{"a":[', ['{},'], '0]}'],
      ['{', ['\n'], 'x'],
    ],
  },
  passwords: {
    limit: LIMITS.vaultImportBytes,
    read: (bytes, source) => readPasswordExport(bytes, source).logins.map(({ login }) => faultOf(login)),
    shapes: [
      [HEADER, ['mail,password\n']],
      [HEADER, [',']],
      [HEADER, 'a,b\na,', ['b'], ','],
      ['[', ['{},'], '0]'],
      ['{"folders":[{"id":1,"name":"', ['a'], '"}],"items":[', ['{"type":1,"folderId":1},'], '0]}'],
      [[`${'\u200d'.repeat(63)}a`]],
      [HEADER, [`a,${'b'.repeat(1400)}\na,b,\n`]],
      ['Title,Field,Value\n', [`a,${'Username,ana,'.repeat(50)}Password,b\n`]],
      [[`${'a,'.repeat(4000)}\n`]],
    ],
  },
  hidden: {
    limit: LIMITS.hiddenTextBytes,
    read: revealFromText,
    shapes: each('\u2061', `${'\u2061'.repeat(8)}a`, 'a'),
  },
  cover: {
    limit: LIMITS.coverTextBytes,
    read: (bytes) => hideInText(bytes, bytesOf('store')),
    shapes: each('word and word, ', '\u0301', '漢', '🔑'),
  },
  settings: {
    limit: LIMITS.settingsFileBytes,
    read: parseSettings,
    shapes: [
      [['['], 'x'],
      ['a=', ['['], [']']],
      [['a.'], 'a=1'],
      ['listen=[', ['"",'], ']'],
      [['\n'], 'a=1'],
    ],
  },
  variable: {
    // The most that Linux lets one variable hold.
    limit: 2 ** 17,
    read: (bytes) => settingsFromEnv({ KITH_CONNECT: bytes.toString() }),
    shapes: each(' ', '1:'),
  },
  scenario: {
    limit: LIMITS.scenarioBytes,
    read: readScenario,
    shapes: [
      ['{"a":', ['['], [']'], '}'],
      ['[', ['a'], ']\nb=[', ['[],'], ']'],
      ['title="', ['a'], '"'],
      ['nodes=[', ['"no name",'], ']'],
      ['{', ['\n'], 'x'],
    ],
  },
  managed: {
    limit: LIMITS.managedFileBytes,
    read: (bytes, source) => [keysOutside(bytes, source), adoptExactLines(bytes, source, [])],
    shapes: [
      ...each(' ', 'a line\n', '"', '\n', 'a line that is long enough for a key\n'),
      [['#']],
      [[`${key}\n`]],
    ],
  },
  sshd: {
    limit: LIMITS.settingsFileBytes,
    read: (bytes) => wordsOf(bytes.toString()),
    shapes: [...each('a', '"\\', "' "), ['"', ['\\"']]],
  },
}
