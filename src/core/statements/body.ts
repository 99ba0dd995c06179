import type { Content, Readable } from '../kinds/content.js'
import type { Kind, RawBody } from '../kinds/kind.js'
import { kindOf } from '../kinds/table.js'

export function writeBody(content: Readable): Record<string, unknown> {
  return kindOf(content).body.write(content)
}

/** Reads a body of version 1. Undefined if it is malformed. A field of a later release makes it unreadable instead. */
export function readBody(kind: Kind<Readable>, slot: Uint8Array, fields: RawBody): Content | undefined {
  const known: readonly unknown[] = kind.body.fieldNames
  for (const field of fields.keys()) if (!known.includes(field)) return unreadableContent(kind, slot)
  return kind.body.read(fields, slot)
}

/** What a statement still says when its body cannot be read. `kind` is undefined for a kind of a later release. */
export function unreadableContent(kind: Kind<Readable> | undefined, slot: Uint8Array): Content {
  if (kind === undefined || kind.whenUnreadable === 'says-nothing') return { type: 'opaque' }
  return kind.whenUnreadable(slot)
}
