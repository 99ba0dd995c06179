/** Each table's keys begin with its letter. */
export const TABLES = {
  addresses: 'a',
  claims: 'c',
  delivered: 'd',
  evicted: 'e',
  floors: 'f',
  hold: 'h',
  inbox: 'i',
  invitations: 'j',
  letters: 'k',
  localVouches: 'l',
  meta: 'm',
  nonces: 'n',
  outbox: 'o',
  outputs: 'w',
  peers: 'p',
  scores: 'r',
  statements: 's',
  team: 't',
} as const
export type Table = keyof typeof TABLES

export const TABLE_NAMES = Object.keys(TABLES) as Table[]

/** Sets a key, or without a value deletes it. Keys are strings of one character a byte. */
export interface Change {
  readonly table: Table
  readonly key: string
  readonly value?: Uint8Array | undefined
}

/** A key with its table's letter, and its value. */
export type RawRecord = readonly [key: Buffer, value: Uint8Array]

export const letterOf = (table: Table): number => TABLES[table].charCodeAt(0)

export const keyIn = (table: Table, key: string): Buffer => Buffer.from(TABLES[table] + key, 'latin1')

export function rangeOf(table: Table): { gte: Buffer; lt: Buffer } {
  return { gte: Buffer.of(letterOf(table)), lt: Buffer.of(letterOf(table) + 1) }
}
