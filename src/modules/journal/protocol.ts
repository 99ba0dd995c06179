// How a reader fetches a host's journals. It asks what the host has, and then for entries, a page at a time.
import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../../core/cbor.js'
import type { KeyId } from '../../core/keys.js'
import { AUDITOR } from '../../core/kinds/grant.js'
import * as field from '../../core/kinds/fields.js'
import { seatOf } from '../../core/team/charters.js'
import { actsFor } from '../../core/team/devices.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { bytesField, readFrame, type Protocol } from '../../net/frames.js'

export const JOURNAL: Protocol = {
  name: '/kith/journal/1',
  requestBytes: 64,
  responseBytes: 2 * LIMITS.journalEntryBytes + 4096,
}
export const PAGE = { entries: 256, bytes: 2 * LIMITS.journalEntryBytes }

/** Admins, and members with the role `auditor`. */
export function mayReadJournals(team: Team, identity: KeyId): boolean {
  const { charter, roster, world, nowMs } = team
  if (world.isRevoked(identity)) return false
  if (seatOf(charter, identity)?.key === identity) return true
  const holders = actsFor(team, identity)
  return roster.assignments.some(
    (one) => holders.includes(one.key) && one.role === AUDITOR && isInForceAt(nowMs)(one),
  )
}

/** One of a host's journals, as far as it has come. */
export interface Head {
  readonly journal: string
  readonly node: KeyId
  /** Those of its last entry. */
  readonly number: number
  readonly at: number
  readonly hash: string
  /** The numbers of the snapshots that the host still has. */
  readonly snapshots: readonly number[]
  /** `current`: it has every change up to now. `behind`: the host cannot say so. `closed`: it takes no more. */
  readonly status: 'current' | 'behind' | 'closed'
}

export interface Heads {
  /** The host's clock. */
  readonly now: number
  readonly heads: readonly Head[]
}

/** `refused`: the asker is no reader. `held`: the host cannot tell who is. `busy`: it has asked too often. */
export const REFUSALS = ['refused', 'held', 'busy'] as const
export type Refusal = (typeof REFUSALS)[number]

const HEADS = field.record<Heads>(
  {
    now: field.time,
    heads: field.list(
      field.record<Head>({
        journal: field.shortHash,
        node: field.identity,
        number: field.count,
        at: field.time,
        hash: field.hash,
        snapshots: field.list(field.count),
        status: field.plain(z.enum(['current', 'behind', 'closed'])),
      }),
    ),
  },
  ({ heads }) => heads.length <= LIMITS.hostJournals,
)

const REQUEST = z.union([
  z.tuple([z.literal('heads')]),
  z.tuple([z.literal('entries'), field.shortHash.schema, field.count.schema]),
])
const REFUSAL = z.tuple([z.enum(REFUSALS)]).transform(([word]) => word)
const HEADS_REPLY = z.union([
  REFUSAL,
  z.tuple([z.literal('heads'), HEADS.schema]).transform(([, heads]) => heads),
])
const ENTRIES_REPLY = z.union([
  REFUSAL,
  z.tuple([z.literal('entries'), z.array(bytesField()).max(PAGE.entries)]).transform(([, wires]) => wires),
])

export const askForHeads = (): Uint8Array => encodeCbor(['heads'])
export const askForEntries = (journal: string, from: number): Uint8Array =>
  encodeCbor(['entries', field.shortHash.write(journal), from])
export const readRequest = (bytes: Uint8Array): z.output<typeof REQUEST> =>
  readFrame(REQUEST, bytes, 'request for a journal')

export const writeRefusal = (refusal: Refusal): Uint8Array => encodeCbor([refusal])
export const writeHeads = (heads: Heads): Uint8Array => encodeCbor(['heads', HEADS.write(heads)])
export const writeEntries = (wires: readonly Uint8Array[]): Uint8Array => encodeCbor(['entries', wires])
export const readHeads = (bytes: Uint8Array): Heads | Refusal =>
  readFrame(HEADS_REPLY, bytes, 'list of journals')
export const readEntries = (bytes: Uint8Array): Uint8Array[] | Refusal =>
  readFrame(ENTRIES_REPLY, bytes, 'page of a journal')
