// Stands in for node:crypto and Math.random, so that keys, ids and delays follow from a seed.
import { Dice } from '../../fuzz/dice.js'

export * from 'node:crypto'

// Keys have dice of their own. So they stay the same when a shorter story has fewer delays before them.
let [forBytes, forDelays] = [new Dice(1), new Dice(2)]

export function reseed(seed) {
  ;[forBytes, forDelays] = [new Dice(seed, 1), new Dice(seed, 2)]
}

export const random = () => forDelays.below(2 ** 30) / 2 ** 30

export function randomBytes(length) {
  const bytes = Buffer.alloc(length)
  for (let at = 0; at < length; at++) bytes[at] = forBytes.below(256)
  return bytes
}
