// Policies, journals, team secrets, seals, and the statements that the first release does not read.
import assert from 'node:assert/strict'
import { decodeCbor } from '../../dist/core/cbor.js'
import { keyId } from '../../dist/core/keys.js'
import { ballotIn } from '../../dist/core/kinds/decision-marks.js'
import { grantsOf, removalsOf } from '../../dist/core/policy/people.js'
import { readPolicy, writePolicy } from '../../dist/core/policy/text.js'
import { carriedBy, ownBytesOf, standInForMlDsa, standInForRecipient } from '../../dist/core/stand-ins.js'
import { KIND } from '../../dist/core/kinds/table.js'
import { Cursor } from '../../dist/core/statements/cursor.js'
import { VOUCH_SLOT_BYTES } from '../../dist/core/statements/quick-vouch.js'
import { Subjects } from '../../dist/core/statements/subjects.js'
import { TableWord, WordTable } from '../../dist/core/statements/word-table.js'
import { decodeAnyKind, decodeStatement } from '../../dist/core/statements/statement.js'
import { markOf } from '../../dist/core/team/removals.js'
import { renameIn } from '../../dist/core/team/renames.js'
import { lendValue, sealValue } from '../../dist/crypto/secret-value.js'
import { signRaw, verifyStatement } from '../../dist/crypto/statements.js'
import { BundleDigest, readSeal, writeSeal } from '../../dist/formats/exchange/bundle-seal.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { withEnvFile } from '../../dist/formats/passwords/env-file.js'
import { readEntry } from '../../dist/modules/journal/entry.js'
import { readNote } from '../../dist/modules/journal/notes.js'
import * as journal from '../../dist/modules/journal/protocol.js'
import { readPolicyFile } from '../../dist/modules/policy/planning.js'
import { bytesAt, cborAt, layersIn, linesAt, pathsIn } from '../samples/formats.js'
import { ana, anaNode, bech32Key, dsa, noise } from '../samples/keys.js'
import { cbor, lines, pem, ssh, text, toml, valueOf } from '../samples/layers.js'
import { CONTENTS, NOW_MS, statementOf } from '../samples/statements.js'
import { Refusal, unlessRefused } from './verdict.js'

const FIRST_RELEASES_LAST_KIND = 12
const STATEMENTS = ['statements-v1', 'team-v1']
  .flatMap((folder) => pathsIn(folder, '.cbor'))
  .filter((path) => decodeCbor(bytesAt(path))[2] > FIRST_RELEASES_LAST_KIND)

/** A malformed body of a later kind is stored, and gives nothing. Here that counts as a refusal. */
function contentOf(wire, isChecked) {
  const { content } = unlessRefused(decodeStatement(wire, isChecked))
  if (content.type === 'opaque') throw new Refusal('gives nothing')
  return content
}

/** One in twenty is signed again, to reach the proofs and consents that are checked behind the signature. */
function readLaterStatement(wire, dice) {
  contentOf(wire, false)
  if (!dice.oneIn(20)) return
  const [version, , kind, slot, sequence, body] = decodeCbor(wire)
  unlessRefused(verifyStatement(signRaw(ana, { version, kind, slot, sequence, body })))
}

/** The quick readers must say just what the general one says. */
function readBothWays(wire, dice) {
  const isChecked = dice.oneIn(8) && typeof decodeAnyKind(wire) === 'object'
  const [quick, general] = [decodeStatement(wire, isChecked), decodeAnyKind(wire, isChecked)]
  assert.equal(JSON.stringify(quick, inOrder), JSON.stringify(general, inOrder))
  unlessRefused(quick)
}

let rows

/** A vouch that a start reads into a row says what the general reader says, whatever rows came before. */
function loadAsRow(wire) {
  if (!rows || rows.table.size > 1000) {
    const table = new WordTable()
    rows = { table, subjects: new Subjects(table) }
  }
  const { table, subjects } = rows
  // As in a page: after a key, and before an id.
  const page = Buffer.concat([Buffer.alloc(3), wire, Buffer.alloc(32)])
  const [cursor, view] = [new Cursor(page, 3, 3 + wire.length), new DataView(page.buffer, page.byteOffset)]
  const terms = cursor.open(KIND.vouch, VOUCH_SLOT_BYTES) ? subjects.read(cursor, view) : undefined
  if (!terms || terms.expiresAt !== undefined) throw new Refusal('left to the general reader')
  const general = decodeStatement(wire, true)
  const issuer = table.addIssuer(general.issuer, cursor)
  const row = new TableWord(table, table.add(cursor, view, cursor.end, issuer, subjects.last, terms))
  for (const field of ['key', 'issuer', 'sequence']) assert.equal(row[field], general[field])
  for (const [field, value] of Object.entries(general.content)) assert.deepEqual(row.content[field], value)
}

function inOrder(name, value) {
  if (name === 'wire') return undefined
  return value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value
}

const pieceAt = (name) => layersIn(contentOf(bytesAt(`team-v1/${name}.cbor`)).bytes)
const inOnePiece = (read) => (bytes) =>
  unlessRefused(read({ pieces: () => [{ bytes }] }, { grants: ['piece'], removals: ['piece'] }))

const POLICY_TABLES = [
  { people: { cy: { roles: ['dev'], keys: [dsa, 'cy.pub'], expires: '2099-03-31', options: 'no-pty' } } },
  { version: 1, hosts: { prod: ['web-*'] }, keys: { min_rsa_bits: 3072 } },
  { allow: [{ who: ['ops', { person: 'cy' }], on: '*', as: '@self', lease: '7d', end_connections: false }] },
  { roles: { oncall: { hardware: true, request: { by: 'dev', approvers: 'ops', longest: '4h' } } } },
  { secrets: [{ names: 'prod/*', read: { hosts: 'web-*' }, write: 'ops' }] },
  { check: [{ who: 'cy', on: 'db-1', as: 'root', can: false }] },
]

const ENTRIES = decodeCbor(bytesAt('journal-v1/entries.cbor'))[1]
const NOTES = [...ENTRIES.map(readEntry), { sort: 'logins', body: bytesAt('logins-v1/entry-body.cbor') }]
const orRefusal = (read) => ({ parse: (bytes) => unlessRefused(read(bytes)) })

const [secretKey, binding, secretValue] = [Buffer.alloc(32), noise('binding', 32), noise('value', 20)]
const sealedValue = sealValue(secretKey, secretValue, binding).bytes

const charter = noise('charter', 32).toString('hex')
const seal = writeSeal(anaNode, { at: NOW_MS, charter, keptBans: 0, digest: new BundleDigest().finish() })
const sealBody = Buffer.from(seal.replace(/^-----.*$/gm, ''), 'base64')

const STAND_INS = [
  standInForMlDsa(noise('key', 32 * 42)),
  standInForRecipient(valueOf(bech32Key('age1yubikey', noise('recipient', 33)))),
].map((id) => Buffer.from(id.slice('ssh:'.length), 'hex'))
/** After the key's type and its point. */
const APPLICATION_AT = 4 + 26 + 4 + 32 + 4

export default {
  'later-statement': {
    samples: STATEMENTS.map(cborAt),
    words: ['written', 'no-file', 'yes', 'import', 'policy', '*'],
    parse: readLaterStatement,
  },
  'quick-readers': {
    samples: ['vouch', 'sshVouch', 'spkiVouch', 'withdrawal', 'profile'].map((name) =>
      statementOf(CONTENTS[name]),
    ),
    words: ['withdrawn', 'uses', 'expires', 'host', 'login', 'none', 'age'],
    parse: readBothWays,
  },
  'loaded-vouch': {
    samples: ['vouch', 'sshVouch', 'spkiVouch', 'withdrawal'].map((name) => statementOf(CONTENTS[name])),
    words: ['withdrawn', 'uses', 'login', 'none'],
    parse: loadAsRow,
  },
  vote: {
    samples: ['policy', 'key'].map((sort) => cborAt(`team-v1/vote-for-${sort}.cbor`)),
    parse: (wire) => unlessRefused(ballotIn(contentOf(wire, true).details)),
  },
  'ban-marks': {
    samples: ['ban-on-name', 'part-with-rename', 'part-with-pardon'].map((name) =>
      cborAt(`team-v1/${name}.cbor`),
    ),
    parse(wire) {
      const content = contentOf(wire, true)
      const bans = content.type === 'ban' ? [content] : (content.bans ?? [])
      unlessRefused(bans.map((ban) => markOf(ban) ?? (ban.id && renameIn(ban))).find(Boolean))
    },
  },
  'policy-file': {
    samples: POLICY_TABLES.map(toml),
    costly: [linesAt('policy-file-v1/policy.toml')],
    words: ['[[allow]]', '[people.cy]', 'readmit', 'role', 'admin', '"""', '2030-01-01', '\\u001b'],
    isTextFile: true,
    parse: (bytes) => readPolicyFile(bytes, { keyFiles: { 'cy.pub': valueOf(dsa) } }),
  },
  'policy-text': {
    samples: ['policy-text', 'policy-text-with-secrets'].map(pieceAt),
    parse(bytes) {
      const { policy } = unlessRefused(readPolicy(bytes))
      assert.deepEqual(readPolicy(writePolicy(policy)).policy.rules, policy.rules)
    },
  },
  'policy-grants': { samples: [pieceAt('policy-grants')], parse: inOnePiece(grantsOf) },
  'policy-removals': { samples: [pieceAt('policy-removals')], parse: inOnePiece(removalsOf) },
  'journal-entry': {
    samples: ENTRIES.map(layersIn),
    parse(wire, dice) {
      const entry = unlessRefused(readEntry(wire))
      if (dice.oneIn(50))
        assert.equal(
          entry.isSigned(),
          ENTRIES.some((one) => wire.equals(one)),
        )
    },
  },
  'journal-note': {
    samples: NOTES.map(({ sort, body }) => cbor([sort, layersIn(body)])),
    words: NOTES.map(({ sort }) => sort),
    parse(bytes) {
      const [sort, body] = Array.from([decodeCbor(bytes)].flat())
      if (typeof sort !== 'string' || !(body instanceof Uint8Array)) throw new Refusal('no entry')
      unlessRefused(readNote({ sort, body }))
    },
  },
  'journal-request': {
    samples: [cborAt('journal-v1/request.cbor'), cbor(['heads'])],
    ...orRefusal(journal.readRequest),
  },
  'journal-heads': {
    samples: [cborAt('journal-v1/heads.cbor')],
    words: journal.REFUSALS,
    ...orRefusal(journal.readHeads),
  },
  'journal-page': {
    samples: [cbor(['entries', ENTRIES.slice(0, 2)])],
    words: journal.REFUSALS,
    ...orRefusal(journal.readEntries),
  },
  'secret-value': {
    samples: [sealedValue],
    parse(bytes) {
      if (!lendValue(secretKey, bytes, binding, (value) => assert.ok(value.equals(secretValue))))
        throw new Refusal('does not open')
    },
  },
  'env-file': {
    samples: [
      lines(text('A', '=', 'b'), '# a note', text('export ', 'C', ' = ', '"', 'd\\n$E', '"', ' # why')),
      lines(text('KEY', '=', "'", 'one\ntwo', "'"), text('H', '=')),
    ],
    words: ['export ', '${A}', '\\', '"""'],
    isTextFile: true,
    holdsSecrets: true,
    parse: (bytes) =>
      withEnvFile(bytes, '.env', async ({ variables }) => {
        for (const { name } of variables) assert.doesNotMatch(name, /^$|[=\s\0]/)
      }),
  },
  'bundle-seal': {
    samples: [lines(pem('BUNDLE SEAL', layersIn(sealBody)))],
    isTextFile: true,
    parse(bytes) {
      const read = readSeal(bytes, [], 'bundle')
      assert.deepEqual([read.by, read.at, read.charter, read.keptBans], [anaNode.id, NOW_MS, charter, 0])
    },
  },
  'stand-in': {
    samples: STAND_INS.map((blob) => `${blob.subarray(APPLICATION_AT)}`),
    words: ['kith:1:', 'age:', 'mldsa44-ed25519:', 'age1pq1'],
    parse(application) {
      const bytes = Buffer.concat([STAND_INS[0].subarray(0, APPLICATION_AT - 4), ssh(application).value])
      const id = keyId({ type: 'ssh', bytes })
      unlessRefused(carriedBy(id))
      assert.notEqual(ownBytesOf(id).length, 0)
      // It is written into managed files, where a second line would be a second key.
      assert.match(keyText(id), /^[!-~]+( [!-~]+)?$/)
    },
  },
}
