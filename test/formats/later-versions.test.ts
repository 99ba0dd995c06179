// Each test gives a sample of version 1 a higher version. docs/formats.md says what must then happen.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { decodeCbor, encodeCbor } from '../../src/core/cbor.js'
import { ballotIn } from '../../src/core/kinds/decision-marks.js'
import { grantsOf, removalsOf } from '../../src/core/policy/people.js'
import { carriedBy } from '../../src/core/stand-ins.js'
import { markOf } from '../../src/core/team/removals.js'
import { renameIn } from '../../src/core/team/renames.js'
import { readSeal } from '../../src/formats/exchange/bundle-seal.js'
import { MEMORY } from '../../src/modules/alerts/memory.js'
import { readEntry } from '../../src/modules/journal/entry.js'
import { readEnvelope } from '../../src/modules/messages/envelopes.js'
import { readClaim } from '../../src/modules/sync/claim-format.js'
import { readPipeGreeting } from '../../src/net/ssh.js'
import { MACHINE_RECORD } from '../../src/node/machine.js'
import { LOADED } from '../../src/root/loaded-settings.js'
import { readSteps } from '../../src/vault/history.js'
import { teamSamples } from '../store/team-samples.js'

const fixture = (path: string) => readFileSync(new URL(`../fixtures/formats/${path}`, import.meta.url))
const withFirstItem = (wire: Uint8Array, version: number) =>
  encodeCbor((decodeCbor(wire) as unknown[]).with(0, version))
const inHex = (text: string) => Buffer.from(text).toString('hex')
const NEWER = expect.objectContaining({ code: 'NEWER_FORMAT' })

test.each([
  ['alerts-v1/alerts.json', MEMORY],
  ['machine-v1/machine.json', MACHINE_RECORD],
  ['survey-v1/sshd.json', LOADED],
])('%s is not read at version 2', (path, schema) => {
  const sample = JSON.parse(String(fixture(path)))
  expect([1, 2].map((version) => schema.safeParse({ ...sample, version }).success)).toEqual([true, false])
})

test("a seal, a vault's history and a pipe ask for an upgrade", () => {
  const [begin, ...rest] = String(fixture('seal-v1/seal.pem'))
    .match(/-----BEGIN BUNDLE SEAL[^]*/)[0]
    .trim()
    .split('\n')
  const body = withFirstItem(Buffer.from(rest.slice(0, -1).join(''), 'base64'), 2)
  const seal = [begin, Buffer.from(body).toString('base64'), rest.at(-1)].join('\n')
  expect(() => readSeal(Buffer.from(seal), [], 'it')).toThrow(NEWER)
  expect(() => readSteps(Buffer.of(2), 'it')).toThrow(NEWER)
  for (const greeting of ['2', '10', '2 40123']) expect(() => readPipeGreeting(greeting)).toThrow(NEWER)
  expect(['1', '1 40123', '1 65536', '1x'].map(readPipeGreeting)).toEqual([
    {},
    { port: 40123 },
    undefined,
    undefined,
  ])
})

test("a journal's entry, a claim and a program's envelope are refused", () => {
  const [, [entry]] = decodeCbor(fixture('journal-v1/entries.cbor')) as [string, Uint8Array[]]
  expect([1, 2].map((version) => readEntry(withFirstItem(entry, version))?.number)).toEqual([0, undefined])
  const claim = fixture('programs-v1/claim.cbor')
  expect([2, 3].map((version) => typeof readClaim(withFirstItem(claim, version)) === 'object')).toEqual([
    true,
    false,
  ])
  const envelope = withFirstItem(fixture('programs-v1/envelope.cbor'), 2)
  expect(() => readEnvelope(envelope, 'program-envelope')).toThrow(
    expect.objectContaining({ reason: 'malformed' }),
  )
})

test.each([
  ['grants', grantsOf],
  ['removals', removalsOf],
])("a policy's %s cannot be read", (name, read) => {
  const fields = Object.fromEntries(decodeCbor(teamSamples()[`policy-${name}`].bytes) as Map<string, unknown>)
  const readAt = (version: number) =>
    read(
      { pieces: () => [{ bytes: encodeCbor({ ...fields, version }) }] } as never,
      { [name]: ['id'] } as never,
    )
  expect([readAt(1), readAt(2)]).toEqual([expect.any(Object), 'unreadable'])
})

test('a vote, the mark of a removal, a rename and a stand-in say nothing', () => {
  const samples = teamSamples()
  const cases = [
    [samples['vote-for-policy'], (ban) => ballotIn(ban.details), 'decision:1', 'decision:2'],
    [samples['ban-on-name'], markOf, 'removal:1', 'removal:2'],
    [samples['part-with-rename'].bans.find(renameIn), renameIn, 'renaming:01', 'renaming:02'],
    [JSON.parse(String(fixture('stand-ins-v1/keys.json'))).keys[0].id, carriedBy, 'kith:1:', 'kith:2:'],
  ] as const
  for (const [sample, read, present, later] of cases) {
    expect(read(sample)).toBeDefined()
    expect(read(JSON.parse(JSON.stringify(sample).replace(inHex(present), inHex(later))))).toBeUndefined()
  }
})
