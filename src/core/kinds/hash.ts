import { sha256 } from '@noble/hashes/sha2.js'
import { toHex } from '../../base/bytes.js'
import { encodeCbor } from '../cbor.js'

/** SHA-256 in hex. The tag keeps a hash made for one purpose from passing for another. */
export function hashOf(tag: string, value: unknown): string {
  return hashOfEncoded(tag, [encodeCbor(value)])
}

/** The same for a value that has been encoded already, in pieces. */
export function hashOfEncoded(tag: string, pieces: readonly Uint8Array[]): string {
  return toHex(sha256(Buffer.concat([Buffer.from(`kith/${tag}\0`), ...pieces])))
}

/**
 * Works something out only once for each object, such as its id. That is asked for at every change to a team, and
 * content never changes. `compute` must depend on nothing but the object.
 */
export function remembered<T extends object, V = string>(compute: (value: T) => V): (value: T) => V {
  const known = new WeakMap<T, V>()
  return (value) => {
    let result = known.get(value)
    if (result === undefined) known.set(value, (result = compute(value)))
    return result
  }
}
