// Every kind of text file that people bring. `refused` has the forms that must be refused, with the cause
// that the message must name. `except` has those that make it another file, and the reason is beside each.
import { readBundle } from '../../dist/formats/exchange/bundle.js'
import { hideInText, revealFromText } from '../../dist/formats/passwords/hidden-text.js'
import { readToken } from '../../dist/formats/exchange/invite-token.js'
import { readKeys } from '../../dist/formats/keys/key-file.js'
import { passphraseIn } from '../../dist/formats/passwords/passphrase-file.js'
import { readPasswordExport } from '../../dist/formats/passwords/password-export.js'
import { readPeerFile } from '../../dist/formats/exchange/peer-files.js'
import { readSporeRing } from '../../dist/formats/exchange/sporedb.js'
import { readSshsig } from '../../dist/formats/signatures/sshsig.js'
import { readVouchList } from '../../dist/formats/exchange/vouch-list.js'
import { requireText } from '../../dist/files/block.js'
import { keysOutside } from '../../dist/openssh/outside.js'
import { parseSettings } from '../../dist/kernel/settings/load.js'
import { readCast } from '../../dist/sim/cast.js'
import { readScenario } from '../../dist/sim/scenario.js'
import * as files from '../samples/files.js'
import { KEY_FILES } from '../samples/keys.js'
import { json, lines, toml } from '../samples/layers.js'
import { BECH32_FORMS, JSON_FORMS, TABLE_FORMS, TEXT_FORMS, TOML_FORMS, WORD_FORMS } from './forms.js'

const NOT_TEXT = { 'UTF-32': /is UTF-32/, 'rich text': /is rich text/ }
const NOT_JSON = { 'title line': /not valid JSON/, 'curly quotes': /not valid JSON/ }
const NOT_TOML = { 'title line': /line 1 .* not valid TOML/, 'curly quotes': /line \d .* not valid TOML/ }
/** A wrong guess at an old encoding would change a password. */
const NOT_UTF8 = { 'Latin-1': /not valid UTF-8/ }
const WIDE = Object.keys(TEXT_FORMS).filter((form) => form.startsWith('UTF-'))
/** Spaces count in a password. */
const SPACES = ['spaces at line ends', 'indented']
/** The marks have no place in Latin-1, so no editor saves them in it. */
const MARKS = ['Latin-1']

function kind(sample, read, { refused, ...rest } = {}) {
  return { sample, read, refused: { ...NOT_TEXT, ...refused }, ...rest }
}

function keysIn(bytes, source) {
  const { format, keys } = readKeys(bytes, source)
  return { format, keys }
}

function loginsIn(bytes, source) {
  const { logins, notLogins, unreadable } = readPasswordExport(bytes, source, files.MASTER)
  const byName = (a, b) => a.name.localeCompare(b.name)
  return {
    logins: logins.map(({ login }) => ({ ...login, fields: login.fields.toSorted(byName) })),
    skipped: [notLogins.length, unreadable.length],
  }
}

const each = (samples, make) =>
  Object.fromEntries(Object.entries(samples).map(([name, sample]) => make(name, sample)))
const imported = (sample, read, more) => kind(sample, read, { isImported: true, ...more })
const asJson = { forms: JSON_FORMS, refused: NOT_JSON }
const asDocument = {
  forms: TOML_FORMS,
  refused: { ...NOT_TOML, 'keys in capitals': /line \d .* not a known key/ },
}

export const KINDS = {
  ...each(KEY_FILES, (name, sample) => [
    name,
    kind(sample, keysIn, { forms: { ...WORD_FORMS, ...BECH32_FORMS } }),
  ]),
  'managed file': kind(
    KEY_FILES.authorized_keys,
    (bytes, path) => keysOutside(requireText(bytes, path), path),
    {
      refused: Object.fromEntries(WIDE.map((form) => [form, /UTF-16 or binary/])),
      // It is read as sshd reads it: in these forms as one line, and as lines that end in a backslash.
      except: ['CR', 'rich text'],
    },
  ),
  signature: kind(files.SIGNATURE, readSshsig),
  token: kind(lines(files.tokenWith({})), readToken, { forms: BECH32_FORMS }),
  bundle: imported(files.BUNDLE, readBundle),
  'revocation certificate': imported(files.CERTIFICATE, readBundle),
  'SporeDB keyring': imported(lines(...files.SPORE_BLOCKS.slice(1)), readSporeRing),
  peers: imported(lines(json(files.PEERS)), readPeerFile, asJson),
  reputation: imported(lines(json(files.SCORES)), readPeerFile, asJson),
  vouches: kind(files.VOUCH_LISTS[0], readVouchList, {
    forms: { ...TABLE_FORMS, capitals: (text) => text.toUpperCase() },
  }),

  ...each(files.PASSWORD_TABLES, (name, sample) => [
    `passwords in CSV, ${name}`,
    kind(sample, loginsIn, { forms: TABLE_FORMS, refused: NOT_UTF8, except: SPACES }),
  ]),
  ...each({ ...files.PASSWORD_JSON, ghostpass: files.GHOSTPASS }, (name, sample) => [
    `passwords in JSON, ${name}`,
    kind(lines(json(sample)), loginsIn, { forms: JSON_FORMS, refused: { ...NOT_JSON, ...NOT_UTF8 } }),
  ]),
  'ghostpass text': kind(lines(files.GHOSTPASS_TEXT), loginsIn, { except: MARKS }),
  'hidden text': kind(
    hideInText(Buffer.from('Dear Ben,\nthe café is open.\n'), files.DIGEST),
    revealFromText,
    {
      except: MARKS,
    },
  ),
  passphrase: kind('pässword for the key\n', passphraseIn, {
    refused: { ...NOT_UTF8, 'title line': /more than one line/ },
    except: SPACES,
  }),

  settings: kind(lines(toml(Object.assign({}, ...files.SETTINGS))), parseSettings, {
    forms: TOML_FORMS,
    refused: NOT_TOML,
  }),
  'scenario in TOML': kind(files.SCENARIO_TEXT, readScenario, asDocument),
  'scenario in JSON': kind(lines(json(files.SCENARIOS[1])), readScenario, {
    forms: JSON_FORMS,
    refused: { ...NOT_JSON, 'title line': NOT_TOML['title line'] },
  }),
  cast: kind(lines(toml(files.CAST)), readCast, asDocument),
}
