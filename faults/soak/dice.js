import { createHash } from 'node:crypto'

/** Choices that follow from a seed. */
export function diceFor(seed) {
  let throws = 0
  const below = (bound) => createHash('sha256').update(`${seed} ${throws++}`).digest().readUInt32BE() % bound
  return { below, pick: (items) => (items.length > 0 ? items[below(items.length)] : undefined) }
}
