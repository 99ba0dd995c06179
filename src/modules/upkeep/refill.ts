import { listOf, plural, quote } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { verifyStatement } from '../../crypto/statements.js'
import { keyText } from '../../formats/keys/key-text.js'
import { GAPS, START_HOLD } from '../../kernel/recovery-gate.js'
import { MIGRATIONS } from '../../store/migrations.js'
import type { PeerRecord } from '../../store/record-schemas.js'
import type { Salvage, Salvaged } from '../../store/salvage.js'
import { RecordSieve } from '../../store/sieve.js'
import type { Change, Store } from '../../store/store.js'
import { isRecordTable, TABLE_NAMES, type StoredRecord, type Table } from '../../store/tables.js'
import { FIRST_VERSION, versionIn } from '../../store/version.js'
import { refillJournals } from '../journal/index.js'
import { storing, wireOf } from '../ledger/index.js'

const BATCH_STATEMENTS = 2000
/** A warning names no more records than this. */
const NAMED_RECORDS = 5
/** Without these, an older statement could take the slot of one that was evicted. */
const OF_STATEMENTS: readonly Table[] = ['evicted', 'floors']

/** What to tell the user when records of a table may be lost. The other tables fill again by themselves. */
const LOSSES: Partial<Record<Table, string>> = {
  peers: 'a block or a pin may be missing; check them with "kith peers"',
  addresses: 'an address may be missing; if no peer is found, run "kith connect ADDRESS"',
  team: 'the choice of team may be missing or old, and its bans with it; see "kith team status", and if it is wrong join again with a new invitation',
  outputs:
    'a managed file may no longer be kept, so that no removal reaches it; see "kith output list", and run "kith output add" again',
  localVouches:
    'the local vouches could not be proved current, and were dropped; make them again with "kith add --local"',
  invitations: 'open invitations outside a team were lost; make new ones',
  inbox: 'the inbox was lost',
  outbox: 'the messages that were waiting to be sent were lost',
}

/** What to do about a record that was dropped because it could not be read, while the rest of its table was kept. */
const AFTER_DROPPING: Partial<Record<Table, string>> = {
  peers: LOSSES.peers,
  addresses: LOSSES.addresses,
  team: LOSSES.team,
  outputs: LOSSES.outputs,
  localVouches: 'if you still want such a vouch, make it again with "kith add --local"',
  invitations: 'make a new invitation in its place',
}

export interface Refilled {
  readonly statements: number
  /** Every statement that was in the store is there. */
  readonly complete: boolean
  readonly warnings: string[]
}

/** Fills a new store with what is sound in a damaged one, in the latest format. */
export async function refill(store: Store, salvage: Salvage): Promise<Refilled> {
  const tables = new Map<Table, Salvaged>()
  for (const table of TABLE_NAMES.filter(isRecordTable)) tables.set(table, await salvage.table(table))
  const wasWhole = (table: Table): boolean => tables.get(table)?.isWhole === true
  const version = versionIn(tables.get('meta')?.records ?? [], MIGRATIONS) ?? FIRST_VERSION
  const sieve = new RecordSieve(MIGRATIONS)

  // A local vouch that has since been removed would come back, and no peer could say so.
  if (!wasWhole('localVouches')) tables.delete('localVouches')
  // What is not whole comes from a copy, which may have been made before a migration.
  for (const [table, { records, isWhole }] of tables)
    if (table !== 'journals') await store.write(sieve.pass(records, isWhole ? version : FIRST_VERSION))
  const hasJournals = await refillJournals(
    store,
    salvage,
    sieve.pass(tables.get('journals')?.records ?? [], version),
  )
  const blocked = await blockUnreadablePeers(store, sieve)

  // A letter is kept only with its entry in the inbox or outbox. It is sealed, so damage shows when it is opened.
  const hasEntry = ({ key }: StoredRecord): boolean => {
    const box = key.startsWith('in ') ? 'inbox' : 'outbox'
    return wasWhole(box) && !sieve.refused.get(box)?.has(key.slice(key.indexOf(' ') + 1))
  }
  const hasLetters = await salvage.sift('letters', (page) =>
    store.write(sieve.pass(page.filter(hasEntry), version)),
  )

  const { statements, hasAll } = await refillStatements(store, salvage, (page) => sieve.pass(page, version))
  const isWhole = (table: Table): boolean => wasWhole(table) && !sieve.refused.has(table)
  const complete =
    hasAll && !sieve.refused.has('statements') && salvage.knowsLastWrite && OF_STATEMENTS.every(isWhole)
  if (!complete || !isWhole('team') || !isWhole('hold')) await store.write([START_HOLD, GAPS])

  const warnings = [
    ...TABLE_NAMES.flatMap((table) => (wasWhole(table) ? [] : (LOSSES[table] ?? []))),
    ...Array.from(sieve.refused, ([table, keys]) => droppedFrom(table, [...keys])),
    ...blocked.map(
      (key) =>
        `${keyText(key)} is now blocked, since its record may have been a block; if not, run "kith unblock" on it`,
    ),
  ]
  if (!hasJournals)
    warnings.push(
      'part of a journal may be lost; "kith access list --since" fetches what it can, and names the gaps',
    )
  if (!hasLetters) warnings.push('some messages may be unreadable')
  if (!complete)
    warnings.push(
      'what you signed and no peer has received may be lost; after the sync, check "kith log" for your last removals',
    )
  return { statements, complete, warnings }
}

/** Only to drop a peer's record could lift a block, so a block takes its place. Gives the keys blocked. */
async function blockUnreadablePeers(store: Store, sieve: RecordSieve): Promise<KeyId[]> {
  const keys = [...(sieve.refused.get('peers') ?? [])].filter((key): key is KeyId =>
    /^kith:[0-9a-f]{64}$/.test(key),
  )
  const block: PeerRecord = { state: 'blocked', wasBlocked: true }
  await store.write(keys.map((key) => ({ table: 'peers', key, value: Buffer.from(JSON.stringify(block)) })))
  return keys
}

function droppedFrom(table: Table, keys: readonly string[]): string {
  const named = keys.slice(0, NAMED_RECORDS).map((key) => quote(key, 80))
  if (keys.length > NAMED_RECORDS) named.push(`${keys.length - NAMED_RECORDS} more`)
  const loss = `dropped ${plural(keys.length, 'unreadable record')} from the table of ${table}: ${listOf(named, 'and')}`
  const step = AFTER_DROPPING[table]
  return step === undefined ? loss : `${loss}; ${step}`
}

/** Each statement is verified as if a peer had sent it. */
async function refillStatements(
  store: Store,
  salvage: Salvage,
  migrated: (page: readonly StoredRecord[]) => StoredRecord[],
): Promise<{ statements: number; hasAll: boolean }> {
  const changes: Change[] = []
  let [statements, refused] = [0, 0]
  const keep = async (page: readonly StoredRecord[]): Promise<void> => {
    for (const record of migrated(page)) {
      // A migration may make records of other tables from a statement.
      if (record.table !== 'statements' && record.table !== 'confirmations') {
        changes.push(record)
        continue
      }
      const statement = verifyStatement(wireOf(record.value))
      // Under a damaged key it could be an older one, and would overwrite the slot's own.
      if (typeof statement === 'string' || statement.key !== record.key) refused++
      else {
        changes.push(storing(statement))
        statements++
      }
    }
    if (changes.length >= BATCH_STATEMENTS) await store.write(changes.splice(0))
  }
  const whole = [await salvage.sift('statements', keep), await salvage.sift('confirmations', keep)]
  await store.write(changes)
  return { statements, hasAll: !whole.includes(false) && refused === 0 }
}
