import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { toHex } from '../../src/base/bytes.js'
import { LIMITS } from '../../src/base/limits.js'
import { encodeCbor } from '../../src/core/cbor.js'
import { answer } from '../../src/modules/reconcile/answer.js'
import { decodeRequest, decodeResponse, encodeFrame } from '../../src/modules/reconcile/frames.js'
import type { Request } from '../../src/modules/reconcile/frames.js'
import { keyOf, many, Replica } from './replica.js'

const fixture = (type: string) =>
  readFileSync(new URL(`../fixtures/formats/sync-v1/${type}.cbor`, import.meta.url))

const badNews = many(2, { keyClass: 1 })
const all = [...badNews, ...many(100)]
const ben = new Replica(all)
const VIOLATION = { name: 'KithError', code: 'PROTOCOL_VIOLATION' }

const EXCHANGES: [Request, string][] = [
  [{ type: 'survey', classes: 256 }, 'classes'],
  [
    {
      type: 'compare',
      queries: [
        { prefix: '01', listUpTo: 8 },
        { prefix: '02', listUpTo: 64 },
      ],
    },
    'findings',
  ],
  [{ type: 'fetch', keys: [keyOf(2, 0, 0), keyOf(2, 0, 999)] }, 'statements'],
  [{ type: 'scan', prefixes: ['01', '02'], after: keyOf(1, 0, 0), limit: 3 }, 'page'],
]

describe.each(EXCHANGES)('version 1 of $type', (request, responseType) => {
  test('the request still decodes, and encodes to the same bytes', () => {
    expect(decodeRequest(fixture(request.type))).toEqual(request)
    expect(toHex(encodeFrame(request))).toBe(toHex(fixture(request.type)))
  })

  test('the response still decodes, and encodes to the same bytes', () => {
    const response = decodeResponse(fixture(responseType))
    expect(response.type).toBe(responseType)
    expect(toHex(encodeFrame(response))).toBe(toHex(fixture(responseType)))
  })

  test('the same statements still give the same response', async () => {
    expect(toHex(await ben.answer(fixture(request.type)))).toBe(toHex(fixture(responseType)))
  })

  test('a node that shows only bad news answers as if it held nothing else', async () => {
    const read = vi.fn(ben.read)
    const response = await answer(fixture(request.type), { index: ben.index, read, classes: 2 })
    expect(toHex(response)).toBe(toHex(await new Replica(badNews).answer(fixture(request.type))))
    expect(read.mock.calls.flat(2).filter((key) => key >= '\x02')).toEqual([])
  })
})

test.each<[string, unknown]>([
  ['another version', [2, 'survey', 3]],
  ['an unknown type', [1, 'gossip', 3]],
  ['a response', [1, 'classes', []]],
  ['an extra field', [1, 'survey', 3, 0]],
  ['a range that spans classes', [1, 'compare', [['0', 8]]]],
  ['a range that is not hex', [1, 'compare', [['02G', 8]]]],
  ['too long a listing', [1, 'compare', [['02', 65]]]],
  ['overlapping ranges', [1, 'scan', [['02', '021'], null, 1]]],
  ['too many ranges', [1, 'scan', [Array.from({ length: 129 }, (_, n) => `02${100 + n}`), null, 1]]],
  ['too large a page', [1, 'scan', [['02'], null, 4097]]],
  ['a short key', [1, 'fetch', [new Uint8Array(33)]]],
])('%s is refused as a request', async (_, frame) => {
  await expect(ben.answer(encodeCbor(frame))).rejects.toMatchObject(VIOLATION)
})

test('an oversized frame is refused in either direction', async () => {
  const tooLarge = { ...VIOLATION, message: expect.stringContaining('too large') }
  await expect(ben.answer(new Uint8Array(LIMITS.syncRequestBytes + 1))).rejects.toMatchObject(tooLarge)
  const ask = async () => new Uint8Array(LIMITS.syncResponseBytes + 1)
  await expect(new Replica().pullFrom(ben, { ask })).rejects.toMatchObject(tooLarge)
})

test('an answer stops reading once its response is full', async () => {
  const crowd = new Replica(many(1000))
  const read = vi.fn(async (keys: string[]) => keys.map(() => new Uint8Array(LIMITS.statementBytes)))
  const request = encodeFrame({ type: 'scan', prefixes: ['02'], after: undefined, limit: 4096 })
  const page = decodeResponse(await answer(request, { index: crowd.index, read }))
  expect(page).toMatchObject({ wires: { length: 15 }, next: [...crowd.index.entries()][14]!.key })
  expect(read.mock.calls.flat(2)).toHaveLength(64)
})

test('random bytes are refused in either direction', async () => {
  await fc.assert(
    fc.asyncProperty(fc.uint8Array({ maxLength: 200, size: 'max' }), async (bytes) => {
      await expect(ben.answer(bytes)).rejects.toMatchObject(VIOLATION)
      await expect(new Replica().pullFrom(ben, { ask: async () => bytes })).rejects.toMatchObject(VIOLATION)
    }),
    { seed: 6, numRuns: 300 },
  )
})

test('a damaged frame anywhere in a pull is harmless or a violation, and nothing else', async () => {
  const outcomes = new Set<unknown>()
  const damage = fc.record({ frame: fc.nat(11), at: fc.oneof(fc.nat(50), fc.nat()), byte: fc.nat(255) })
  await fc.assert(
    fc.asyncProperty(damage, fc.constantFrom(0, 90), async ({ frame, at, byte }, held) => {
      let frames = 0
      const pass = (bytes: Uint8Array) => (frames++ === frame ? bytes.with(at % bytes.length, byte) : bytes)
      const ask = async (request: Uint8Array) => pass(await ben.answer(pass(request)))
      const ana = new Replica(all.slice(0, held))
      const genuine = new Set(all.map(({ key }) => key))
      ana.wants = (key) => genuine.has(key)
      const outcome = await ana.pullFrom(ben, { ask }).then(
        () => 'finished',
        (error) => error.code ?? error,
      )
      outcomes.add(outcome)
    }),
    { seed: 7, numRuns: 250 },
  )
  expect(outcomes).toEqual(new Set(['finished', 'PROTOCOL_VIOLATION']))
})
