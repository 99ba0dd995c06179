// The fields that vouches and profiles share. They are read without a schema, since a store has so many of them.
import { isBytes, isList } from '../cbor.js'
import { isWellFormedKey } from '../key-encoding.js'
import { KEY_TYPES, keyId, NO_USES, typeOf, USES, type KeyId, type Use } from '../keys.js'
import { isName } from '../names.js'

export function readName(value: unknown): string | undefined {
  return typeof value === 'string' && isName(value) ? value : undefined
}

export function readKey(value: unknown): KeyId | undefined {
  if (!isList(value, 2)) return undefined
  const [type, bytes] = [KEY_TYPES.find((known) => known === value[0]), value[1]]
  return type && isBytes(bytes) && isWellFormedKey({ type, bytes }) ? keyId({ type, bytes }) : undefined
}

/** An SSH key has at least one use, in order and without repeats. Any other key has none. */
export function readUses(value: unknown, key: KeyId): readonly Use[] | undefined {
  if (!isList(value)) return undefined
  if (typeOf(key) !== 'ssh') return value.length === 0 ? NO_USES : undefined
  const uses = USES.filter((use) => value.includes(use))
  return uses.length > 0 && uses.length === value.length && uses.every((use, i) => use === value[i])
    ? uses
    : undefined
}

export const writeUses = (uses: readonly Use[]): Use[] => USES.filter((use) => uses.includes(use))
