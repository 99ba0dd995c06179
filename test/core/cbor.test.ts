import { expect, test } from 'vitest'
import { decodeCbor, encodeCbor } from '../../src/core/cbor.js'

const roundTrip = (value: unknown) => decodeCbor(encodeCbor(value))

test("a map's keys are texts or whole numbers, and its values are anything", () => {
  const map = new Map<unknown, unknown>([
    [1, [[], Uint8Array.of(1), new Map()]],
    ['a', new Map([['b', [null, null]]])],
  ])
  expect(roundTrip([map, [], null])).toEqual([map, [], null])
  for (const key of [[], new Map(), Uint8Array.of(1), null]) {
    expect(roundTrip(new Map([[key, 0]]))).toBeUndefined()
    expect(roundTrip([new Map([...map, [key, 0]])])).toBeUndefined()
  }
})
