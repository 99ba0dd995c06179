// Nodes hold journals like this one. A failure here calls for a new version, never for new fixtures.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { decodeCbor, encodeCbor } from '../../src/core/cbor.js'
import { follows, readEntry, signEntry, type Entry } from '../../src/modules/journal/entry.js'
import { bodiesOf, readNote, type Note } from '../../src/modules/journal/notes.js'
import * as protocol from '../../src/modules/journal/protocol.js'
import { emptyVolume, extended } from '../../src/modules/journal/shelf.js'
import { readRecord } from '../../src/store/read-record.js'
import { people } from '../support/people.js'

const { ana, ben, web } = people('ana', 'ben', 'web')
const pathOf = (name: string) => new URL(`../fixtures/formats/journal-v1/${name}`, import.meta.url)
const fixture = (name: string) => readFileSync(pathOf(name))

const [team, journal, hash] = ['7e'.repeat(16), '1d'.repeat(16), 'ab'.repeat(32)]
const place = { path: '/etc/ssh/keys/deploy', isBlock: true }
const grant = { kind: 'grant', id: hash, by: ana.key, signer: 'ana', at: 4, reason: 'ticket 7' }
const id = { name: 'ben', key: hash, options: 'no-pty' }
const line = { ...id, expiresAt: 9000, since: 5, role: 'ops', identity: ben.key, causes: [grant] }
const NOTES: Note[] = [
  { sort: 'snapshot', host: web.key },
  {
    sort: 'readers',
    ...place,
    readers: [
      { account: 'deploy', since: 0 },
      { account: undefined, since: 5 },
    ],
  },
  { sort: 'held', ...place, lines: [line] },
  {
    sort: 'gained',
    ...place,
    lines: [{ ...line, name: 'cy', identity: undefined, causes: [{ kind: 'found' }, grant] }],
  },
  { sort: 'renewed', ...place, ends: [{ from: 9000, to: 10_000 }] },
  { sort: 'lost', ...place, lines: [{ ...id, causes: [{ kind: 'expiry' }] }] },
  { sort: 'unseen', sources: [{ source: 'AuthorizedKeysCommand /bin/keys', reason: 'is a program' }] },
]

function signed(notes: readonly Note[]): Entry[] {
  const entries: Entry[] = []
  for (const note of notes) {
    for (const body of bodiesOf(note)) {
      const [number, previous] = [entries.length, entries.at(-1)?.hash]
      entries.push(signEntry(web.signer, { team, journal, number, at: 5, previous, sort: note.sort, body }))
    }
  }
  return entries
}

test('a version 1 page of a journal is read, and written again byte for byte', () => {
  const entries = (protocol.readEntries(fixture('entries.cbor')) as Uint8Array[]).map(readEntry)
  expect(entries.map(readNote)).toEqual(NOTES)
  expect(
    entries.map((entry, i) => entry.isSigned() && (i === 0 || follows(entry, entries[i - 1]))),
  ).not.toContain(false)
  expect(Buffer.from(protocol.writeEntries(signed(NOTES).map(({ wire }) => wire)))).toEqual(
    fixture('entries.cbor'),
  )
})

const HEADS = {
  now: 7,
  heads: [{ journal, node: web.key, number: 6, at: 5, hash, snapshots: [0], status: 'current' as const }],
}

test('version 1 of the other frames is read, and written again byte for byte', () => {
  expect(protocol.readHeads(fixture('heads.cbor'))).toEqual(HEADS)
  expect(Buffer.from(protocol.writeHeads(HEADS))).toEqual(fixture('heads.cbor'))
  expect(protocol.readRequest(fixture('request.cbor'))).toEqual(['entries', journal, 3])
  expect(Buffer.from(protocol.askForEntries(journal, 3))).toEqual(fixture('request.cbor'))
})

const volume = () => ({
  ...extended(emptyVolume('00000001', web.key, signed(NOTES)[0], false), signed(NOTES)),
  ...{ heard: { at: 8, hostAt: 7 }, faults: [{ why: 'rewritten', number: 6, at: 9 }] },
})

test("version 1 of a volume's record is read", () => {
  expect(readRecord('journals', '00000001', fixture('volume.json'))).toEqual({ value: volume() })
})

test('a field or a sort of a later release is passed over, and a known sort that is malformed is not', () => {
  const [{ body }] = signed(NOTES)
  const later = encodeCbor(new Map([...(decodeCbor(body) as Map<string, unknown>), ['more', 1]]))
  expect(readNote({ sort: 'snapshot', body: later })).toEqual(NOTES[0])
  expect(['login', 'constructor', 'gained'].map((sort) => readNote({ sort, body }))).toEqual([
    'unknown',
    'unknown',
    'malformed',
  ])
})

test('the largest notes that a host can make fit in entries', () => {
  const long = (length: number, n = 0) => `${n}`.padEnd(length, '語')
  const causes = (from: number) =>
    Array.from({ length: 3 * LIMITS.journalCauses }, (_, n) => ({
      ...{ ...grant, signer: 'a'.repeat(LIMITS.nameLength), reason: long(LIMITS.reasonLength, from + n) },
    }))
  const path = 'p'.repeat(4096)
  const small = Array.from({ length: 190 }, () => line)
  const lines = [
    ...small,
    ...[0, 100].map((n) => ({ ...line, options: long(2 * LIMITS.optionsLength), causes: causes(n) })),
  ]
  const many = <T>(length: number, one: T) => Array.from({ length }, () => one)
  const entries = signed([
    { sort: 'gained', ...place, path, lines },
    {
      sort: 'readers',
      ...place,
      path,
      readers: many(LIMITS.journalAccounts + 1, { account: long(64), since: 4e12 }),
    },
    {
      sort: 'unseen',
      sources: many(LIMITS.journalUnseen, {
        source: long(LIMITS.reportText),
        reason: long(LIMITS.reportText),
      }),
    },
  ])
  expect(Math.max(...entries.map(({ wire }) => wire.length))).toBeLessThanOrEqual(LIMITS.journalEntryBytes)
  expect(
    entries
      .map(({ wire }) => readNote(readEntry(wire)))
      .flatMap((note) => (note as { lines?: [] }).lines ?? []),
  ).toEqual(lines)
})
