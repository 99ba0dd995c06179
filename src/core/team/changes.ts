import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import { coveredKeys } from './access.js'
import type { Leaver, Role, Seat, Terms } from './content.js'
import type { World } from './facts.js'
import { invitationId, roleTopic } from './ids.js'
import { isOpen } from './invitations.js'
import { holdsAt, leaversOf, type Roster } from './roster.js'

/** One thing that a team has before a step and not after, or after and not before. */
export type Difference = { readonly gained: boolean } & (
  | { readonly of: 'role'; readonly role: Role; readonly logins: readonly KeyId[] }
  | { readonly of: 'login'; readonly role: Role; readonly sshKey: KeyId }
  | { readonly of: 'seat'; readonly seat: Seat }
  | { readonly of: 'quorum'; readonly quorum: number }
  | { readonly of: 'invitation'; readonly terms: Terms; readonly open: boolean; readonly ended: boolean }
  | { readonly of: 'ban'; readonly name: string; readonly id: string }
  | { readonly of: 'leaver'; readonly leaver: Leaver }
)

type Item = Difference extends infer D ? (D extends Difference ? Omit<D, 'gained'> : never) : never

/** Everything in a roster that gives anyone anything, so that nothing can ride along in a charter unseen. */
function itemsOf(roster: Roster, world: World, nowMs: number): Map<string, Item> {
  const items = new Map<string, Item>()
  const idOf = (role: Role): string => `${roleTopic(role)} ${role.expiresAt ?? ''}`
  const logins = new Map<string, KeyId[]>()
  for (const login of coveredKeys(roster, world, nowMs, 'login')) {
    logins.set(idOf(login), [...(logins.get(idOf(login)) ?? []), login.sshKey])
    items.set(`2 ${idOf(login)} ${login.sshKey}`, { of: 'login', role: login, sshKey: login.sshKey })
  }
  for (const role of roster.holdings.filter(holdsAt(nowMs)))
    items.set(`1 ${idOf(role)}`, { of: 'role', role, logins: logins.get(idOf(role)) ?? [] })
  for (const seat of roster.charter.seats)
    items.set(`0 ${seat.name} ${seat.key} ${seat.spare ?? ''}`, { of: 'seat', seat })
  items.set(`0~${roster.charter.quorum}`, { of: 'quorum', quorum: roster.charter.quorum })
  for (const one of roster.invitations) {
    // One that has expired counts too, since its witness chooses the dates of its uses.
    items.set(`3 ${one.id} ${String(one.ended)}`, {
      of: 'invitation',
      terms: one.terms,
      open: isOpen(one, nowMs),
      ended: one.ended,
    })
  }
  for (const { id, slot, details } of roster.bans.all) {
    items.set(`4 ${id} ${slot} ${details?.sshKeys.join() ?? ''}`, {
      of: 'ban',
      id,
      name: details?.name ?? 'an unknown key',
    })
  }
  for (const leaver of leaversOf(roster, world, nowMs))
    items.set(`5 ${JSON.stringify(leaver)}`, { of: 'leaver', leaver })
  return items
}

/** Who would lose or gain what, in going from one roster to another. */
export function differences(before: [Roster, World], after: [Roster, World], nowMs: number): Difference[] {
  const [old, next] = [itemsOf(...before, nowMs), itemsOf(...after, nowMs)]
  const onlyIn = (some: Map<string, Item>, other: Map<string, Item>, gained: boolean): Difference[] =>
    [...some]
      .filter(([id]) => !other.has(id))
      .sort(([a], [b]) => compareText(a, b))
      .map(([, item]) => ({ ...item, gained }))
  const all = [...onlyIn(old, next, false), ...onlyIn(next, old, true)]
  const changed = new Set(all.flatMap((one) => (one.of === 'role' ? [roleTopic(one.role)] : [])))
  const moved = new Set(all.flatMap((one) => (one.of === 'role' ? [`${one.role.name} ${one.role.key}`] : [])))
  const invited = new Set(before[0].invitations.map(({ id }) => id))
  // A role's own entry says already which keys it covers, and that its holder has left or come back.
  return all.filter((one) => {
    if (one.of === 'invitation')
      return one.gained ? !(one.ended && invited.has(invitationId(one.terms))) : one.open
    if (one.of === 'login') return !changed.has(roleTopic(one.role))
    return one.of !== 'leaver' || !moved.has(`${one.leaver.name} ${one.leaver.key}`)
  })
}
