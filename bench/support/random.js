import { hash } from 'node:crypto'

/** 32 bytes that depend on the label alone. */
export const bytesFor = (label) => hash('sha256', label, 'buffer')

/** Like Math.random, but the same for the same seed. */
export function seeded(seed) {
  let draws = 0
  return () => bytesFor(`${seed} ${draws++}`).readUIntBE(0, 6) / 2 ** 48
}
