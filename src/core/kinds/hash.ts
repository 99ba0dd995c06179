import { sha256 } from '@noble/hashes/sha2.js'
import { toHex } from '../../base/bytes.js'
import { encodeCbor } from '../cbor.js'

/** SHA-256 in hex. The tag keeps a hash made for one purpose from passing for another. */
export function hashOf(tag: string, value: unknown): string {
  return toHex(sha256(Buffer.concat([Buffer.from(`kith/${tag}\0`), encodeCbor(value)])))
}

/** Works out each object's id only once. Ids are asked for at every change to a team, and content never changes. */
export function remembered<T extends object>(compute: (value: T) => string): (value: T) => string {
  const known = new WeakMap<T, string>()
  return (value) => {
    const id = known.get(value) ?? compute(value)
    known.set(value, id)
    return id
  }
}
