// How the bans that a node keeps are written in its record of the team.
import { decodeCbor, encodeCbor } from '../core/cbor.js'
import { keptBanField, type KeptBan } from '../core/kinds/part.js'

export function writeKeptBans(bans: readonly KeptBan[]): string[] | undefined {
  if (bans.length === 0) return undefined
  return bans.map((ban) => Buffer.from(encodeCbor(keptBanField.write(ban))).toString('base64'))
}

const decoded = (text: string): unknown => decodeCbor(Buffer.from(text, 'base64'))

export const isKeptBan = (text: string): boolean => keptBanField.schema.safeParse(decoded(text)).success

/** Throws if one is malformed, since going on without it would let someone back in. */
export function readKeptBans(records: readonly string[] = []): KeptBan[] {
  return records.map((text) => keptBanField.schema.parse(decoded(text)))
}
