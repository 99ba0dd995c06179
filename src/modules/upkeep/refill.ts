import { verifyStatement } from '../../crypto/statements.js'
import { GAPS, START_HOLD } from '../../kernel/recovery-gate.js'
import type { Salvage, Salvaged } from '../../store/salvage.js'
import { STORE_VERSION, type Change, type Store } from '../../store/store.js'
import { TABLE_NAMES, type RawRecord, type Table } from '../../store/tables.js'
import { newerStore } from '../../store/tally.js'
import { storing, wireOf } from '../ledger/index.js'

const BATCH_STATEMENTS = 2000
/** Without these, an older statement could take the slot of one that was evicted. */
const OF_STATEMENTS: readonly Table[] = ['evicted', 'floors']

/** What to tell the user when a table is not whole. The others fill again by themselves. */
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

export interface Refilled {
  readonly statements: number
  /** Every statement that the store last held is there. */
  readonly complete: boolean
  readonly warnings: string[]
}

/** Fills a new store with what is sound in a damaged one. */
export async function refill(store: Store, salvage: Salvage): Promise<Refilled> {
  const tables = new Map<Table, Salvaged>()
  for (const table of TABLE_NAMES)
    if (table !== 'statements' && table !== 'letters') tables.set(table, await salvage.table(table))
  const isWhole = (table: Table): boolean => tables.get(table)?.isWhole === true
  requireKnownVersion(tables.get('meta')?.records ?? [])

  // A local vouch that has since been removed would come back, and no peer could say so.
  if (!isWhole('localVouches')) tables.delete('localVouches')
  for (const { records } of tables.values()) await store.putRaw(records)
  // A letter is sealed, so a damaged one shows when it is opened.
  const isListed = ([key]: RawRecord): boolean =>
    isWhole(key.toString('latin1', 1).startsWith('in ') ? 'inbox' : 'outbox')
  const hasLetters = await salvage.sift('letters', (page) => store.putRaw(page.filter(isListed)))

  const { statements, hasAll } = await refillStatements(store, salvage)
  const complete = hasAll && salvage.knowsLastWrite && OF_STATEMENTS.every(isWhole)
  if (!complete || !isWhole('team') || !isWhole('hold')) await store.write([START_HOLD, GAPS])
  const warnings = TABLE_NAMES.flatMap((table) => (isWhole(table) ? [] : (LOSSES[table] ?? [])))
  if (!hasLetters) warnings.push('some messages may be unreadable')
  if (!complete)
    warnings.push(
      'what you signed and no peer has received may be lost; after the sync, check "kith log" for your last removals',
    )
  return { statements, complete, warnings }
}

/** Each statement is verified as if a peer had sent it. */
async function refillStatements(
  store: Store,
  salvage: Salvage,
): Promise<{ statements: number; hasAll: boolean }> {
  const changes: Change[] = []
  let [statements, refused] = [0, 0]
  const hasAll = await salvage.sift('statements', async (page) => {
    for (const [key, stored] of page) {
      const statement = verifyStatement(wireOf(stored))
      // Under a damaged key it could be an older one, and would overwrite the slot's own.
      if (typeof statement === 'string' || statement.key !== key.toString('latin1', 1)) refused++
      else changes.push(storing(statement))
    }
    if (changes.length < BATCH_STATEMENTS) return
    statements += changes.length
    await store.write(changes.splice(0))
  })
  await store.write(changes)
  return { statements: statements + changes.length, hasAll: hasAll && refused === 0 }
}

function requireKnownVersion(meta: readonly RawRecord[]): void {
  const stored = meta.find(([key]) => key.toString('latin1', 1) === 'version')?.[1]
  const version = stored ? Number(Buffer.from(stored).toString()) : STORE_VERSION
  if (version !== STORE_VERSION) throw newerStore(`format ${version}`, STORE_VERSION)
}
