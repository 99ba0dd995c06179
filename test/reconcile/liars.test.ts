import { expect, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { decodeRequest, decodeResponse, encodeFrame } from '../../src/modules/reconcile/frames.js'
import type { Request, Response } from '../../src/modules/reconcile/frames.js'
import { Frontier } from '../../src/modules/reconcile/frontier.js'
import { keyOf, many, Replica, sha256, statement, wireOf } from './replica.js'

// Lower limits, so that a liar reaches them in a moment.
vi.mock('../../src/base/limits.js', async (original) => {
  const { LIMITS } = await original<typeof import('../../src/base/limits.js')>()
  return { LIMITS: { ...LIMITS, syncRounds: 200, syncOpenRanges: 4096, syncSettledRanges: 64 } }
})

const all = many(1000)
const ben = new Replica(all)
const fingerprint = 'f'.repeat(24)
const subrangesOf = (stem: string, digits: string, count = 1000) =>
  [...digits].map((digit) => ({ prefix: stem + digit, count, fingerprint }))

type Lies = { [T in Request['type']]?: (request: Request & { type: T }, truth: Response) => Response }

/** Answers as Ben would, except for the given types of request. */
function liar(lies: Lies) {
  return {
    async answer(bytes: Uint8Array) {
      const request = decodeRequest(bytes)
      const truth = decodeResponse(await ben.answer(bytes))
      return encodeFrame(lies[request.type]?.(request as never, truth) ?? truth)
    },
  }
}

const splitting = (subranges: ReturnType<typeof subrangesOf>): Lies => ({
  compare: ({ queries }) => ({
    type: 'findings',
    findings: queries.map(() => ({ fingerprint, subranges })),
  }),
})
const listing = (headers: typeof all, times = 1): Lies => ({
  compare: () => ({ type: 'findings', findings: Array(times).fill({ fingerprint, headers }) }),
})
const sorted = [...ben.index.entries()]
const wires = sorted.map(wireOf)

test.each<[string, Lies]>([
  ['a response does not match its request', { survey: () => ({ type: 'page', wires: [], next: undefined }) }],
  [
    'a class that was not asked for',
    { survey: () => ({ type: 'classes', summaries: subrangesOf('0', '3') }) },
  ],
  ['a range is malformed', splitting(subrangesOf('../', '01'))],
  ['keys are out of order', splitting(subrangesOf('', '00'))],
  ['has the wrong length', splitting(subrangesOf('', '0'))],
  ['should have listed', splitting(subrangesOf('', '01', 1))],
  ['beyond the longest key', splitting(subrangesOf('0'.repeat(40), '01'))],
  ['a key outside the range', listing([statement(keyOf(1, 0, 0))])],
  ['more headers than', listing(sorted.slice(0, 5))],
  ['keys are out of order', listing(sorted.slice(0, 2).reverse())],
  ['more ranges than', listing([], 2)],
  ['has the wrong length', listing([], 0)],
  ['more statements than', { fetch: () => ({ type: 'statements', wires: wires.slice(0, 2) }) }],
  ['has the wrong length', { fetch: () => ({ type: 'statements', wires: [] }) }],
  ['has the wrong length', { fetch: () => ({ type: 'statements', wires: [new Uint8Array(65_537)] }) }],
])('a comparison is refused: %s (%#)', async (fault, lies) => {
  // The pages of a range that is said to be large are empty, which leaves comparing.
  const peer = liar({ scan: () => ({ type: 'page', wires: [], next: undefined }), ...lies })
  await expect(new Replica(all.slice(1)).pullFrom(peer, { classes: 3 })).rejects.toMatchObject({
    code: 'PROTOCOL_VIOLATION',
    message: expect.stringContaining(fault),
  })
})

test.each<[string, Response]>([
  ['did not advance', { type: 'page', wires: wires.slice(0, 32), next: sorted[31]!.key }],
  ['left the ranges', { type: 'page', wires: wires.slice(0, 32), next: keyOf(3, 0, 0) }],
  ['more statements than', { type: 'page', wires: wires.slice(0, 33), next: undefined }],
])('a page is refused: %s', async (fault, page) => {
  await expect(new Replica().pullFrom(liar({ scan: () => page }))).rejects.toMatchObject({
    code: 'PROTOCOL_VIOLATION',
    message: expect.stringContaining(fault),
  })
})

test('pages that advance but bring nothing new give way to listing', async () => {
  let page = 0
  const ana = new Replica()
  const { types } = await ana.pullFrom(
    liar({ scan: () => ({ type: 'page', wires: wires.slice(0, 1), next: sorted[page++]!.key }) }),
  )
  expect(types.filter((type) => type === 'scan')).toHaveLength(3)
  expect(ana.index.digest()).toBe(ben.index.digest())
})

test('a peer that lists what it does not send is asked once, and the range stays unsettled', async () => {
  const ana = new Replica(all.slice(1))
  const { types, complete } = await ana.pullFrom(
    liar({ fetch: ({ keys }) => ({ type: 'statements', wires: keys.map(() => undefined) }) }),
  )
  expect(complete).toBe(false)
  expect(types.filter((type) => type === 'fetch')).toHaveLength(1)
  expect((await ana.pullFrom(ben)).delivered).toEqual([all[0]])
})

test('a peer that splits without end uses up the rounds, and little memory', async () => {
  const ana = new Replica(all)
  const peer = liar({
    survey: () => ({ type: 'classes', summaries: subrangesOf('0', '2', 10) }),
    compare: ({ queries }) => ({
      type: 'findings',
      findings: queries.map(({ prefix }) =>
        prefix.length < 134
          ? { fingerprint, subranges: subrangesOf('', '0123456789abcdef', 10) }
          : { fingerprint, headers: [] },
      ),
    }),
  })
  let open = 0
  let mostOpen = 0
  const { take, putBack } = Frontier.prototype
  vi.spyOn(Frontier.prototype, 'take').mockImplementation(function (this: Frontier) {
    const taken = take.call(this)
    open -= taken.length
    return taken
  })
  vi.spyOn(Frontier.prototype, 'putBack').mockImplementation(function (this: Frontier, ranges) {
    mostOpen = Math.max(mostOpen, (open += ranges.length))
    putBack.call(this, ranges)
  })
  const result = await ana.pullFrom(peer).finally(() => vi.restoreAllMocks())

  expect(result).toMatchObject({ rounds: LIMITS.syncRounds, complete: false })
  expect(mostOpen).toBeGreaterThan(LIMITS.syncOpenRanges / 2)
  expect(mostOpen).toBeLessThanOrEqual(LIMITS.syncOpenRanges)
  expect(ana.settled.size).toBeLessThanOrEqual(LIMITS.syncSettledRanges)
  expect(ana.settled.has({ prefix: '02', count: 10, fingerprint })).toBe(false)
})

test('a pull that runs out of rounds is carried on by the next', async () => {
  const ana = new Replica(all.filter(({ key }) => sha256(key) < '\xb0'))
  const slow = liar({
    fetch: (_, truth) => ({ type: 'statements', wires: 'wires' in truth ? truth.wires.slice(0, 1) : [] }),
  })
  expect(await ana.pullFrom(slow)).toMatchObject({ rounds: LIMITS.syncRounds, complete: false })
  expect(await ana.pullFrom(slow)).toMatchObject({ complete: true })
  expect(ana.index.digest()).toBe(ben.index.digest())
})

test('findings that are cut short are asked for again', async () => {
  const ana = new Replica(all.slice(20))
  const terse = liar({
    compare: (_, truth) => ({
      type: 'findings',
      findings: 'findings' in truth ? truth.findings.slice(0, 1) : [],
    }),
  })
  expect(await ana.pullFrom(terse)).toMatchObject({ fetched: 20, complete: true })
  expect(ana.index.digest()).toBe(ben.index.digest())
})
