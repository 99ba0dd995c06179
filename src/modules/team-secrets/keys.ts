// Opening and sealing the keys of secrets. A key is only ever in guarded memory.
import { setImmediate } from 'node:timers/promises'
import { codeOf } from '../../base/errors.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { headerHash, type Secret, type SecretHeader } from '../../core/kinds/secret.js'
import type { SecretKeys } from '../../core/kinds/secret-keys.js'
import type { Pack } from '../../core/secrets/packing.js'
import { KEY_BYTES } from '../../crypto/aead.js'
import { sealTo, type Unsealer } from '../../crypto/sealed-box.js'
import { isKeyOf, lendValue } from '../../crypto/secret-value.js'
import { withScratch, withScratchAsync } from '../../guard/buffer.js'

export const bindingOf = (header: SecretHeader): Buffer => Buffer.from(headerHash(header), 'hex')

/** Lends the first of `sealed` that is this version's key. False if none is. */
export function withKeyOf(
  secret: Secret,
  sealed: readonly Uint8Array[],
  unseal: Unsealer,
  use: (key: Buffer) => unknown,
): boolean {
  if (!secret.value || sealed.length === 0) return false
  const [binding, check] = [bindingOf(secret), Buffer.from(secret.value.check, 'hex')]
  return withScratch(KEY_BYTES, (key) => {
    const isFound = sealed.some((one) => unseal(one, key) && isKeyOf(key, binding, check))
    if (isFound) use(key)
    return isFound
  })
}

/** Lends a version's value. False if it does not open. */
export function withValueOf(
  secret: Secret,
  sealed: readonly Uint8Array[],
  unseal: Unsealer,
  use: (value: Buffer) => void,
): boolean {
  let isOpen = false
  withKeyOf(secret, sealed, unseal, (key) => {
    isOpen = secret.value !== undefined && lendValue(key, secret.value.bytes, bindingOf(secret), use)
  })
  return isOpen
}

/** Lends room for so many keys, each by its number. */
export const withKeys = <T>(count: number, use: (keyAt: (at: number) => Buffer) => Promise<T>): Promise<T> =>
  withScratchAsync(Math.max(1, count) * KEY_BYTES, (all) =>
    use((at) => all.subarray(at * KEY_BYTES, (at + 1) * KEY_BYTES)),
  )

/** A key that Kith did not make may be good for signing only. One such reader must not stop the others. */
export function canBeSealedTo(key: KeyId): boolean {
  try {
    return sealTo(keyOf(key).bytes, new Uint8Array(1)).length > 0
  } catch (error) {
    if (codeOf(error) === 'KEY_NOT_USABLE') return false
    throw error
  }
}

export async function sealPacks(
  team: string,
  packs: readonly Pack[],
  keys: ReadonlyMap<string, Buffer>,
): Promise<SecretKeys[]> {
  const contents: SecretKeys[] = []
  for (const { place, versions, to } of packs) {
    const plain = versions.flatMap((id) => keys.get(id) ?? [])
    const recipients = to.map(({ key, label }) => ({
      key,
      label,
      sealed: Buffer.concat(plain.map((one) => sealTo(keyOf(key).bytes, one))),
    }))
    contents.push({ type: 'secret-keys', team, place, versions, to: recipients })
    // A large import for a large fleet takes seconds, and the daemon must go on answering.
    await setImmediate()
  }
  return contents
}
