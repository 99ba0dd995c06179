import * as z from 'zod'
import { view } from '../base/bytes.js'
import { newerStore, recordName } from './faults.js'
import { RECORD_SCHEMAS } from './record-schemas.js'
import type { RecordTable } from './tables.js'

/**
 * Parses a stored record and checks it against its table's schema. The value is the JSON itself, not
 * zod's copy, so it keeps the fields that the schema does not list. A fault never quotes the value.
 * It throws for a record that states a later version: that is no damage, and a rebuild must not drop it.
 */
export function readRecord(
  table: RecordTable,
  key: string,
  bytes: Uint8Array,
): { value: unknown; fault?: undefined } | { fault: string } {
  let value: unknown
  try {
    value = JSON.parse(view(bytes).toString())
  } catch {
    return { fault: 'is not JSON' }
  }
  const schema: z.ZodRecord | z.ZodObject = RECORD_SCHEMAS[table]
  if (schema.type === 'record' && !z.safeParse(schema.keyType, key).success)
    return { fault: 'is filed under a bad key' }
  const [issue] = z.safeParse(schemaAt(schema, key), value).error?.issues ?? []
  if (!issue) return { value }
  const { path } = issue
  if (issue.code === 'invalid_value' && path.join() === 'version') {
    const [{ version }, known] = [value as { version: unknown }, Number(issue.values.at(-1))]
    if (typeof version === 'number' && version > known)
      throw newerStore(`a later format of ${recordName({ table, key })}`, known)
  }
  return { fault: path.length > 0 ? `has a missing or bad "${path.join('.')}"` : 'is of the wrong type' }
}

/** A name that the table does not list is left alone, like a field that a record does not list. */
function schemaAt(schema: z.ZodRecord | z.ZodObject, key: string): z.core.$ZodType {
  if (schema.type === 'record') return schema.valueType
  return Object.hasOwn(schema.shape, key) ? (schema.shape[key] as z.ZodType) : z.unknown()
}
