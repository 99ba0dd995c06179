import { LIMITS } from '../../../base/limits.js'
import { compareText } from '../../../base/text.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import type { BanDetails } from '../../../core/kinds/ban.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Seat } from '../../../core/kinds/charter.js'
import { isDecisionMark } from '../../../core/kinds/decision-marks.js'
import { roleTopic, type Role } from '../../../core/kinds/grant.js'
import { invitationId, type Terms } from '../../../core/kinds/invitation.js'
import type { Leaver } from '../../../core/kinds/part.js'
import type { World } from '../../../core/team/facts.js'
import { isOpen, type LiveInvitation } from '../../../core/team/invitations.js'
import { leaversOf } from '../../../core/team/leavers.js'
import { isPardon } from '../../../core/team/pardons.js'
import { renameIn } from '../../../core/team/renames.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import { planOf } from '../../access/index.js'

/** One thing that a team has before a step and not after, or after and not before. */
export type Difference = {
  readonly gained: boolean
  /** The new charter's checkpoint carries it, though it gives nothing at present. */
  readonly dormant?: boolean
} & (
  | { readonly of: 'role'; readonly role: Role; readonly logins: readonly KeyId[] }
  | { readonly of: 'login'; readonly role: Role; readonly sshKey: KeyId }
  | { readonly of: 'seat'; readonly seat: Seat }
  | { readonly of: 'quorum'; readonly quorum: number }
  | {
      readonly of: 'invitation'
      readonly terms: Terms
      readonly open: boolean
      readonly ended: boolean
      readonly isWitnessNode: boolean
    }
  | {
      readonly of: 'ban'
      readonly name: string
      readonly id: string
      readonly part: string
      readonly isRename: boolean
    }
  | { readonly of: 'leaver'; readonly leaver: Leaver }
)

type Item = Difference extends infer D ? (D extends Difference ? Omit<D, 'gained'> : never) : never

const idOf = (role: Role): string => `${roleTopic(role)} ${role.expiresAt ?? ''}`
const leaverId = ({ key, name, uses, until }: Leaver): string =>
  `5 ${JSON.stringify([name, key, uses, until])}`

/** Words for after a name, if a ban ends less than all of it. */
function partBannedBy(details: BanDetails | undefined): string {
  if (details?.target.role !== undefined) return `'s role ${details.target.role}`
  if (!details?.lost || !details.target.key) return ''
  const { key } = details.target
  return isIdentity(key) ? `'s old key ${keyText(key)}` : `'s key ${fingerprintOf(key)}`
}

function invitationItem(one: LiveInvitation, world: World, nowMs: number): Item {
  const { terms, ended } = one
  const isWitnessNode = world.nodeOf(terms.witness) === terms.witnessNode
  return { of: 'invitation', terms, open: isOpen(one, nowMs), ended, isWitnessNode }
}

/**
 * Everything in a roster that gives anyone anything, so that a proposed charter can hide nothing from those
 * who approve it. Each item's key begins with a digit that sorts it: seats, roles, logins, invitations, bans,
 * leavers. With `names`, it has only their roles and logins.
 */
function itemsOf(
  roster: Roster,
  world: World,
  nowMs: number,
  names?: ReadonlySet<string>,
): Map<string, Item> {
  const items = new Map<string, Item>()
  const logins = new Map<string, KeyId[]>()
  const isWanted = ({ name }: Role): boolean => names?.has(name) ?? true
  for (const login of planOf({ roster, world, nowMs }).logins.filter(isWanted)) {
    logins.set(idOf(login), [...(logins.get(idOf(login)) ?? []), login.sshKey])
    items.set(`2 ${idOf(login)} ${login.sshKey}`, { of: 'login', role: login, sshKey: login.sshKey })
  }
  for (const role of roster.assignments.filter(isWanted).filter(isInForceAt(nowMs)))
    items.set(`1 ${idOf(role)}`, { of: 'role', role, logins: logins.get(idOf(role)) ?? [] })
  for (const seat of roster.charter.seats)
    items.set(`0 ${seat.name} ${seat.key} ${seat.spare ?? ''}`, { of: 'seat', seat })
  items.set(`0~${roster.charter.quorum}`, { of: 'quorum', quorum: roster.charter.quorum })
  for (const one of roster.invitations) {
    // An expired invitation is listed too, since its witness could still backdate a use.
    items.set(`3 ${one.id} ${String(one.ended)} ${one.usesLeft}`, invitationItem(one, world, nowMs))
  }
  // Votes for a policy are told of in policy-effects.ts.
  for (const ban of roster.bans.all.filter((one) => !isPardon(one) && !isDecisionMark(one.details))) {
    const [{ id, slot, by, at, details }, rename] = [ban, renameIn(ban)]
    const name = rename?.to ?? details?.name ?? 'an unknown key'
    items.set(`4 ${JSON.stringify([id, slot, by, at, details])}`, {
      of: 'ban',
      id,
      name,
      part: partBannedBy(details),
      isRename: rename !== undefined,
    })
  }
  for (const leaver of leaversOf(roster, world, nowMs)) items.set(leaverId(leaver), { of: 'leaver', leaver })
  return items
}

/**
 * What a checkpoint carries that gives nothing at present, and could later. One example is a role for Eve
 * together with a ban on her: she gets the role if that ban is ever dropped.
 */
function dormantIn(
  [roster, world]: [Roster, World],
  isListed: (id: string) => boolean,
  nowMs: number,
): Difference[] {
  const { roles, leavers } = roster.checkpoint
  const items: Item[] = [
    ...roles
      .filter((role) => isInForceAt(nowMs)(role) && !isListed(`1 ${idOf(role)}`))
      .map((role): Item => ({ of: 'role', role, logins: [] })),
    ...roster.invitations
      .filter((one) => !isOpen(one, nowMs))
      .map((one) => invitationItem(one, world, nowMs)),
    ...leavers
      .filter((leaver) => !isListed(leaverId(leaver)))
      .map((leaver): Item => ({ of: 'leaver', leaver })),
  ]
  return items.map((item) => ({ ...item, gained: true, dormant: true }))
}

/**
 * The names whose roles or logins may differ. A role or a login that has not changed is usually the very same
 * object in both lists, and one that is not only costs a closer look.
 */
function namesTouched(before: [Roster, World], after: [Roster, World], nowMs: number): Set<string> {
  const [old, next] = [before, after].map(([roster, world]) => planOf({ roster, world, nowMs }).logins)
  const touched = [
    ...unsharedMiddles(before[0].assignments, after[0].assignments),
    ...unsharedMiddles(old ?? [], next ?? []),
  ]
  return new Set(touched.map(({ name }) => name))
}

/** What is left of two lists without the start and the end that they share. */
function unsharedMiddles<T>(some: readonly T[], others: readonly T[]): T[] {
  const shorter = Math.min(some.length, others.length)
  let [head, tail] = [0, 0]
  while (head < shorter && some[head] === others[head]) head++
  while (head + tail < shorter && some.at(-1 - tail) === others.at(-1 - tail)) tail++
  return [...some.slice(head, some.length - tail), ...others.slice(head, others.length - tail)]
}

/** Who would lose or gain what, in going from one roster to another. */
export function differences(before: [Roster, World], after: [Roster, World], nowMs: number): Difference[] {
  const isSameCharter = bodyId(before[0].charter) === bodyId(after[0].charter)
  const names = isSameCharter ? namesTouched(before, after, nowMs) : undefined
  const [old, next] = [itemsOf(...before, nowMs, names), itemsOf(...after, nowMs, names)]
  const onlyIn = (some: Map<string, Item>, other: Map<string, Item>, gained: boolean): Difference[] =>
    [...some]
      .filter(([id]) => !other.has(id))
      .sort(([a], [b]) => compareText(a, b))
      .map(([, item]) => ({ ...item, gained }))
  const all = [...onlyIn(old, next, false), ...onlyIn(next, old, true)]
  const changed = new Set(all.flatMap((one) => (one.of === 'role' ? [roleTopic(one.role)] : [])))
  const moved = new Set(all.flatMap((one) => (one.of === 'role' ? [`${one.role.name} ${one.role.key}`] : [])))
  const invited = new Set(before[0].invitations.map(({ id }) => id))
  // Leave out what another line says already. A role's line names the login keys that it covers, and implies
  // that its key has left or come back.
  const worthShowing = all.filter((one) => {
    if (one.of === 'invitation')
      return one.gained ? !(one.ended && invited.has(invitationId(one.terms))) : one.open
    if (one.of === 'login') return !changed.has(roleTopic(one.role))
    if (one.of !== 'leaver' || !moved.has(`${one.leaver.name} ${one.leaver.key}`)) return true
    return one.gained && one.leaver.until > nowMs + LIMITS.clockSkewMs
  })
  if (isSameCharter) return worthShowing
  return [...worthShowing, ...dormantIn(after, (id) => old.has(id) || next.has(id), nowMs)]
}
