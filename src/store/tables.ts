/** Each table's keys begin with its letter. */
export const TABLES = {
  /** By a chosen address, or by peer id. */
  addresses: 'a',
  /** By the issuer's and the subject's key ids. */
  claims: 'c',
  /** Each sender's latest message ids. */
  delivered: 'd',
  /** The sequence and id of an evicted statement, under its key. */
  evicted: 'e',
  /** For each issuer, the highest sequence among its folded `evicted` records. */
  floors: 'f',
  hold: 'h',
  inbox: 'i',
  /** Those outside a team, by the token's key id. */
  invitations: 'j',
  /** Sealed messages, as `in ID` or `out ID`. */
  letters: 'k',
  /** By name and key id. */
  localVouches: 'l',
  meta: 'm',
  /** By the sender's key id and the nonce. */
  nonces: 'n',
  outbox: 'o',
  /** Managed files, by path. */
  outputs: 'w',
  peers: 'p',
  scores: 'r',
  statements: 's',
  /** The team, the charter adopted, and the last one whose checkpoint is complete. */
  team: 't',
} as const
export type Table = keyof typeof TABLES

/** The tables of bytes. Every other has JSON records, and needs a schema in record-schemas.ts. */
const BYTE_TABLES = ['letters', 'statements'] as const satisfies Table[]
export type RecordTable = Exclude<Table, (typeof BYTE_TABLES)[number]>

export const isRecordTable = (table: Table): table is RecordTable => !BYTE_TABLES.some((one) => one === table)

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
