import { componentsOf } from '../../core/key-encoding.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { ownTypeOf } from '../../core/stand-ins.js'

// age counts a modulus in whole bytes, and its SSH library reads no exponent past 24 bits.
const MIN_MODULUS_BYTES = 2048 / 8
const MAX_EXPONENT_BYTES = 3

/** Whether age can encrypt to a key, written as `keyText` writes it. It may need a plugin for that. */
export function ageAccepts(id: KeyId): boolean {
  const type = ownTypeOf(id)
  if (type !== 'ssh') return type === 'age'
  const fields = componentsOf(keyOf(id))
  if (fields?.algorithm === 'rsa') {
    return fields.modulus.length >= MIN_MODULUS_BYTES && fields.exponent.length <= MAX_EXPONENT_BYTES
  }
  return fields?.algorithm === 'ed25519' && fields.application === undefined
}
