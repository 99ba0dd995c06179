/** LevelDB has one space of keys, so each table's keys begin with its letter. A letter is never changed or reused. */
export const TABLES = {
  /** Where peers can be found, by an address that the user chose or by peer id. */
  addresses: 'a',
  /** What peers say of each other's reputation, by the issuer's and the subject's key ids. */
  claims: 'c',
  /** Statements of the class that is only sent on request. The first release would take them for damage among the others. */
  confirmations: 'b',
  /** This node's own count of when leases and requests end. */
  deadlines: 'u',
  /** Each sender's latest message ids, so that a message sent again is not received twice. */
  delivered: 'd',
  /** Invitations for my other devices, by the token's key id. */
  deviceInvitations: 'y',
  /** The sequence and id of each statement that was dropped for lack of room, under the key that it had. */
  evicted: 'e',
  /** For an issuer with too many `evicted` records to keep, the highest sequence among them. */
  floors: 'f',
  /** Whether the node waits for a sync after a restore or a rebuild, and with whom. */
  hold: 'h',
  inbox: 'i',
  /** Invitations made outside a team, by the token's key id. */
  invitations: 'j',
  /** The journals that this node holds, its own and others', by a count in hex. Each record is one `Volume`. */
  journals: 'g',
  /** Their entries, by that count and the entry's number. */
  entries: 'q',
  /** Sealed messages, as `in ID` or `out ID`. */
  letters: 'k',
  /** My vouches that are told to nobody, by name and key id. */
  localVouches: 'l',
  /** Single facts, each under its name: the store's format, the last sync, the time. */
  meta: 'm',
  /** When each recent envelope was seen, by the sender's key id and its nonce. */
  nonces: 'n',
  outbox: 'o',
  /** Managed files, by path. */
  outputs: 'w',
  peers: 'p',
  scores: 'r',
  /** The present versions of team secrets as this node took them, still encrypted, by their ids. */
  secrets: 'x',
  statements: 's',
  /** The team, the charter adopted, and the last one whose checkpoint is complete. Also the dropped files. */
  team: 't',
} as const
export type Table = keyof typeof TABLES

/** The tables of bytes. Every other has JSON records, and needs a schema in record-schemas.ts. */
const BYTE_TABLES = ['confirmations', 'entries', 'letters', 'statements'] as const satisfies Table[]
export type RecordTable = Exclude<Table, (typeof BYTE_TABLES)[number]>

export const isRecordTable = (table: Table): table is RecordTable => !BYTE_TABLES.some((one) => one === table)

export const TABLE_NAMES = Object.keys(TABLES) as Table[]

/** Sets a key, or without a value deletes it. Keys are strings of one character a byte. */
export interface Change {
  readonly table: Table
  readonly key: string
  readonly value?: Uint8Array | undefined
}

export interface StoredRecord extends Change {
  readonly value: Uint8Array
}

/** A record as LevelDB and a backup have it: its key begins with its table's letter. */
export type RawRecord = readonly [key: Buffer, value: Uint8Array]

export const letterOf = (table: Table): number => TABLES[table].charCodeAt(0)

export const keyIn = (table: Table, key: string): Buffer => Buffer.from(TABLES[table] + key, 'latin1')

export const recordIn = (table: Table, [key, value]: RawRecord): StoredRecord => ({
  table,
  key: key.toString('latin1', 1),
  value,
})

export function rangeOf(table: Table): { gte: Buffer; lt: Buffer } {
  return { gte: Buffer.of(letterOf(table)), lt: Buffer.of(letterOf(table) + 1) }
}
