// What one `access apply` does to people, beside its rules. A ban counts as soon as one admin signs it, so a
// proposal only lists its removals, and they are signed once it has its quorum.
import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { decodeCbor, encodeCbor } from '../cbor.js'
import type { KeyId } from '../keys.js'
import type { Revision } from '../kinds/decision-marks.js'
import * as field from '../kinds/fields.js'
import { hasFittingUses, ROLE_FIELDS, type Role } from '../kinds/grant.js'
import type { Bans } from '../team/bans.js'
import type { TeamFacts } from '../team/facts.js'
import { markOf, removalId } from '../team/removals.js'
import { joinPieces, type Unread } from './text.js'

/** With neither a key nor a role, it removes the name from the team. */
export interface Removal {
  readonly name: string
  readonly key?: KeyId | undefined
  readonly role?: string | undefined
}

export interface ListedRemoval extends Removal {
  /** A grant of the same proposal takes its place, on narrower terms. */
  readonly isReplaced: boolean
}

export interface Removals {
  /** When they were proposed. */
  readonly at: number
  readonly removals: readonly ListedRemoval[]
}

const VERSION = 1

const GRANTS: field.Fields<{ grants: readonly Role[] }> = {
  grants: field.list(field.record(ROLE_FIELDS, hasFittingUses)),
}

const REMOVALS: field.Fields<Removals> = {
  at: field.time,
  removals: field.list(
    field.record<ListedRemoval>({
      name: field.name,
      key: field.optional(field.anyKey),
      role: field.optional(field.roleName),
      isReplaced: field.plain(z.boolean()),
    }),
  ),
}

const NOTHING = new Uint8Array()

export const writeGrants = (grants: readonly Role[]): Uint8Array =>
  grants.length === 0 ? NOTHING : encodeCbor({ version: VERSION, ...field.writeFields(GRANTS, { grants }) })

export const writeRemovals = (list: Removals): Uint8Array =>
  list.removals.length === 0
    ? NOTHING
    : encodeCbor({ version: VERSION, ...field.writeFields(REMOVALS, list) })

function read<T extends object>(
  fields: field.Fields<T>,
  facts: TeamFacts,
  ids: readonly string[],
): T | Unread {
  const pieces = facts.pieces(ids)
  if (!pieces) return 'incomplete'
  const bytes = joinPieces(pieces, LIMITS.policyPeopleBytes)
  const raw = bytes && decodeCbor(bytes)
  const list =
    raw instanceof Map && raw.get('version') === VERSION ? field.readFields(fields, raw) : undefined
  return list ?? 'unreadable'
}

export function grantsOf(facts: TeamFacts, { grants }: Revision): readonly Role[] | Unread {
  const list = grants.length === 0 ? { grants: [] } : read(GRANTS, facts, grants)
  return typeof list === 'string' ? list : list.grants
}

export function removalsOf(facts: TeamFacts, { removals }: Revision): Removals | Unread {
  return removals.length === 0 ? { at: 0, removals: [] } : read(REMOVALS, facts, removals)
}

/**
 * Whether any admin has signed a revision's removals. Their ids end as `removalId(date, revisionId)` does. So a
 * proposer cannot give them the id of some other removal, for the proposal's grants to lift.
 */
export function areRemovalsSigned(bans: Bans, revisionId: string): boolean {
  const ending = removalId(0, revisionId).slice(-20)
  return bans.all.some((ban) => markOf(ban)?.removal.endsWith(ending))
}

/** Whether a removal ends a role. */
export const ends = ({ name, key, role }: Removal, held: Pick<Role, 'name' | 'key' | 'role'>): boolean =>
  name === held.name && (key ?? held.key) === held.key && (role ?? held.role) === held.role
