import { ed25519, ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js'
import { numberToBytesLE } from '@noble/curves/utils.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { isUsableKey } from '../../src/crypto/points.js'

const { Point } = ed25519

function nobleAccepts(bytes: Uint8Array): boolean {
  try {
    return !Point.fromBytes(bytes, false).isSmallOrder()
  } catch {
    return false
  }
}

test('an Ed25519 key is usable exactly when @noble/curves reads it as a point of large order', () => {
  const torsion = ED25519_TORSION_SUBGROUP.map((hex) => Point.fromHex(hex))
  const aroundTheEnds = Array.from({ length: 40 }, (_, i) => [BigInt(i), 2n ** 255n - 1n - BigInt(i)]).flat()
  const candidates = [
    ...torsion.flatMap((point) => [point.toBytes(), point.add(Point.BASE).toBytes()]),
    ...aroundTheEnds.flatMap((y) => [y, y + 2n ** 255n]).map((y) => numberToBytesLE(y, 32)),
    ...fc.sample(fc.uint8Array({ minLength: 32, maxLength: 32 }), { seed: 1, numRuns: 500 }),
  ]
  const verdicts = candidates.map((bytes) => isUsableKey({ type: 'kith', bytes }))
  expect(verdicts).toEqual(candidates.map(nobleAccepts))
  expect(new Set(verdicts)).toEqual(new Set([true, false]))
})
