// What a charter that unseats a key, or pardons one, tells its signer about that key's work.
import { listOf } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { TeamFact } from '../../../core/kinds/content.js'
import { roleTopic, type Grant, type Role } from '../../../core/kinds/grant.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { isInForceAt } from '../../../core/team/roles.js'
import { rosterOf, type Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { roleText } from './effects.js'
import type { Doubt } from './stolen-seats.js'
import { unrevoked } from './stolen-work.js'

export const namesOn = (bans: readonly KeptBan[]): string =>
  listOf([...new Set(bans.map(({ details }) => details?.name ?? 'an unknown key'))].sort(), 'and')

export function undoneWhateverTheDate(undone: readonly KeptBan[]): string[] {
  if (undone.length === 0) return []
  return [
    `this undoes the removal of ${namesOn(undone)}, even where the key's owner made it; --since WHEN keeps earlier removals, and --keep-ban NAME keeps one`,
  ]
}

/** The keys' votes for roles under the present charter. */
const grantsBy = ({ charter, facts }: Team, keys: readonly KeyId[]): TeamFact<Grant>[] =>
  keys.flatMap((key) => facts.by(key, 'grant')).filter(({ content }) => content.charter === bodyId(charter))

/** Names those who stay by the keys' votes, and those who are left out because one of the keys is revoked. */
export function lettersIn(team: Team, keys: readonly KeyId[], basis: Roster): string[] {
  const { charter, facts, world, roster, nowMs } = team
  const namesIn = ({ assignments }: Roster, which: (key: KeyId) => boolean): string[] => [
    ...new Set(assignments.filter(isInForceAt(nowMs)).flatMap(({ key, name }) => (which(key) ? name : []))),
  ]
  const granted = new Set(grantsBy(team, keys).map(({ content }) => content.key))
  const staying = namesIn(basis, (key) => granted.has(key))
  const ifUnrevoked = keys.some((key) => world.isRevoked(key))
    ? rosterOf(charter, facts, unrevoked(world, keys), { kept: roster.keptBans })
    : undefined
  const present = new Set([...keys, ...basis.assignments.map(({ key }) => key)])
  const lost = ifUnrevoked ? namesIn(ifUnrevoked, (key) => !present.has(key)) : []
  return [
    ...(staying.length > 0
      ? [`the departing key helped to let in ${listOf(staying, 'and')}, who stay; remove any that should not`]
      : []),
    ...(lost.length > 0
      ? [
          `${listOf(lost, 'and')} lost access when the key was revoked, and stay out; sign with --since WHEN to bring back those it let in before then, or approve each in "kith team pending" afterwards`,
        ]
      : []),
  ]
}

/** A thief can give a statement any date, so each role that stays on the strength of its date is listed. */
export function keptOnTheirDates(
  team: Team,
  { keys, lastSound }: Doubt,
  basis: Roster,
  isUndone: (role: Role) => boolean,
): string[] {
  const dates = new Map(
    grantsBy(team, keys).map(({ sequence, content }) => [`${content.key} ${content.role}`, sequence]),
  )
  for (const { terms, enrolments } of basis.invitations)
    for (const { key, at } of enrolments) for (const role of terms.roles) dates.set(`${key} ${role}`, at)
  // The thief's charters carry whatever the thief liked, so what they add to the last sound one is listed too.
  const firstGranted = new Map(
    keys
      .flatMap((key) => team.facts.by(key, 'grant'))
      .sort((a, b) => b.sequence - a.sequence)
      .map(({ sequence, content }) => [roleTopic(content), sequence]),
  )
  const earlier = lastSound && new Set(team.facts.checkpointOf(lastSound)?.roles.map(roleTopic))
  const roles = basis.assignments.filter(isInForceAt(team.nowMs)).flatMap((role) => {
    if (isUndone(role)) return []
    if (role.basis === 'checkpoint') {
      if (!earlier || earlier.has(roleTopic(role))) return []
      const grantedMs = firstGranted.get(roleTopic(role))
      const why =
        grantedMs === undefined
          ? 'which no charter from before the theft carries'
          : `dated ${formatTime(grantedMs)}`
      return [`${role.name} keeps ${roleText(role)}, ${why}`]
    }
    const atMs = dates.get(`${role.key} ${role.role}`)
    return atMs === undefined ? [] : [`${role.name} keeps ${roleText(role)}, dated ${formatTime(atMs)}`]
  })
  const ownCharters = team.facts
    .signaturesOf(bodyId(team.charter))
    .filter(({ issuer }) => keys.includes(issuer))
  // The first charter is from before any theft, since the spare names it or a later one.
  const carried = (team.charter.number > 1 ? ownCharters : [])
    .slice(0, 1)
    .map(
      ({ sequence }) =>
        `the key signed the present charter at ${formatTime(sequence)}; it may carry a role that no grant shows, so read "kith team status" too`,
    )
  const advice =
    'a thief can backdate a grant, so check these, and end any that is wrong with "kith team remove"'
  return [...(roles.length > 0 ? [advice, ...roles] : []), ...carried]
}
