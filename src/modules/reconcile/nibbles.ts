// A nibble is half a byte: one hex digit. Keys are strings with one character a byte, and prefixes are hex.

/** A range: every key whose lower-case hex starts with this text. Prefixes sort as their keys do. */
export type Prefix = string

export function nibbleOfKey(key: string, position: number): number {
  const byte = key.charCodeAt(position >> 1)
  return position & 1 ? byte & 15 : byte >> 4
}

export function nibbleOfPrefix(prefix: Prefix, position: number): number {
  const code = prefix.charCodeAt(position)
  return code - (code < 0x61 ? 0x30 : 0x57)
}

/** The range of the keys that start with these bytes. */
export function prefixOf(binary: string): Prefix {
  return Buffer.from(binary, 'latin1').toString('hex')
}

export function prefixOfClass(keyClass: number): Prefix {
  return prefixOf(String.fromCharCode(keyClass))
}

export function classOf(prefix: Prefix): number {
  return nibbleOfPrefix(prefix, 0) * 16 + nibbleOfPrefix(prefix, 1)
}

export function isWithin(key: string, prefix: Prefix): boolean {
  if (prefix.length > key.length * 2) return false
  for (let position = 0; position < prefix.length; position++) {
    if (nibbleOfKey(key, position) !== nibbleOfPrefix(prefix, position)) return false
  }
  return true
}

/** The first position in `from`..`to` at which two keys differ, or `to` if they agree throughout. */
export function firstDifference(a: string, b: string, from: number, to: number): number {
  let position = from
  while (position < to && nibbleOfKey(a, position) === nibbleOfKey(b, position)) position++
  return position
}
