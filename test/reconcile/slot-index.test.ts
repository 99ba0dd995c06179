import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { prefixOf } from '../../src/modules/reconcile/nibbles.js'
import { SlotIndex, type SlotHeader } from '../../src/modules/reconcile/slot-index.js'

const sha256 = (text: string) => createHash('sha256').update(text, 'latin1').digest().toString('latin1')
const byKey = (a: SlotHeader, b: SlotHeader) => (a.key < b.key ? -1 : 1)

// Few issuers, alike up to their last bytes, so that paths are compressed, forked and joined again.
const ISSUERS = ['\0'.repeat(32), `${'\0'.repeat(31)}\x01`, `${'\0'.repeat(15)}${'\xf0'.repeat(17)}`]
const keys = fc
  .tuple(fc.constantFrom(0, 2, 2, 2, 2), fc.constantFrom(...ISSUERS), fc.nat(70))
  .map(([keyClass, issuer, n]) => {
    const slot = n === 0 ? '' : String.fromCharCode(n * 3)
    return `${String.fromCharCode(keyClass)}${issuer}\x01${String.fromCharCode(slot.length)}${slot}`
  })
const entries = fc
  .tuple(keys, fc.maxSafeNat())
  .map(([key, sequence]): SlotHeader => ({ key, sequence, id: sha256(key + sequence) }))

/** Runs of sets, each followed by deleting most of what starts like some key. */
const histories = fc.array(
  fc.record({
    sets: fc.array(entries, { maxLength: 400, size: 'max' }),
    like: keys,
    length: fc.constantFrom(0, 1, 20, 33, 36),
    spare: fc.nat(40),
  }),
  { minLength: 1, maxLength: 4 },
)

function replay(history: typeof histories extends fc.Arbitrary<infer T> ? T : never) {
  const index = new SlotIndex<SlotHeader>()
  const model = new Map<string, SlotHeader>()
  for (const { sets, like, length, spare } of history) {
    for (const entry of sets) {
      index.set(entry)
      model.set(entry.key, entry)
    }
    index.digest() // fills the caches that later changes must empty
    const doomed = [...model.keys()].filter((key) => key.startsWith(like.slice(0, length))).slice(spare)
    for (const key of [...doomed, like]) {
      index.delete(key)
      model.delete(key)
    }
    index.digest()
  }
  return { index, model, sorted: [...model.values()].sort(byKey) }
}

/** The rule as docs/protocol.md states it, with no trie. */
function hashByTheRule(sorted: SlotHeader[]): string {
  if (sorted.length <= 32) {
    const uint64 = (n: number) => Buffer.from(n.toString(16).padStart(16, '0'), 'hex').toString('latin1')
    const rows = sorted.map((e) => String.fromCharCode(e.key.length) + e.key + uint64(e.sequence) + e.id)
    return sha256(`\0${rows.join('')}`)
  }
  const hex = sorted.map(({ key }) => prefixOf(key))
  const depth = [...hex[0]!].findIndex((digit, at) => digit !== hex.at(-1)![at])
  const parts = [...'0123456789abcdef'].map((digit) => sorted.filter((_, n) => hex[n]![depth] === digit))
  return sha256(`\x01${parts.map((part) => (part.length > 0 ? hashByTheRule(part) : '')).join('')}`)
}

test('the index holds what a Map would, in key order', () => {
  fc.assert(
    fc.property(histories, fc.array(keys, { minLength: 5 }), (history, probes) => {
      const { index, model, sorted } = replay(history)
      expect(index.size).toBe(model.size)
      expect([...index.entries()]).toEqual(sorted)
      expect(sorted.every((entry) => index.get(entry.key) === entry)).toBe(true)
      for (const [n, key] of probes.entries()) {
        const start = key.slice(0, [1, 17, 33, 35, 36][n % 5])
        expect(index.get(key)).toBe(model.get(key))
        expect([...index.entries(start)]).toEqual(sorted.filter((entry) => entry.key.startsWith(start)))
        expect(index.list(['00', '02'], 40, key)).toEqual(
          sorted.filter((entry) => entry.key > key).slice(0, 40),
        )
      }
    }),
    { seed: 1, numRuns: 60 },
  )
})

test('the digest depends on the set alone, not on the sets and deletes that led to it', () => {
  fc.assert(
    fc.property(histories, (history) => {
      const { index, sorted } = replay(history)
      const fresh = new SlotIndex<SlotHeader>()
      for (const entry of sorted.toReversed()) fresh.set(entry)
      expect(index.digest()).toBe(fresh.digest())
      expect(index.digest()).toBe(prefixOf(hashByTheRule(sorted)))
    }),
    { seed: 2, numRuns: 60 },
  )
})

test('a range and its parts have the fingerprints of the entries within them', () => {
  fc.assert(
    fc.property(histories, keys, fc.constantFrom(1, 2, 33, 65, 66, 71), (history, key, length) => {
      const { index, sorted } = replay(history)
      const expected = (prefix: string) => {
        const within = sorted.filter((entry) => prefixOf(entry.key).startsWith(prefix))
        return { prefix, count: within.length, fingerprint: hashByTheRule(within).slice(0, 24) }
      }
      const whole = expected(prefixOf(key).slice(0, length))
      expect(index.summarize(whole.prefix)).toEqual(whole)
      if (whole.count < 2) return
      const parts = index.split(whole.prefix)
      expect(parts.length).toBeGreaterThan(1)
      expect(parts).toEqual(parts.map(({ prefix }) => expected(prefix)))
      expect(parts.reduce((sum, { count }) => sum + count, 0)).toBe(whole.count)
    }),
    { seed: 3, numRuns: 60 },
  )
})

test('deleting entries while iterating skips none', () => {
  const index = new SlotIndex<SlotHeader>()
  for (let n = 0; n < 1000; n++)
    index.set({ key: `\x02${sha256(`${n}`)}\x01\0`, sequence: n, id: sha256('') })
  let seen = 0
  for (const { key } of index.entries()) {
    index.delete(key)
    seen++
  }
  expect(seen).toBe(1000)
  expect(index.digest()).toBe(new SlotIndex().digest())
})
