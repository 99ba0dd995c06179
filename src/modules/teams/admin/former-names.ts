// What a rename means for commands and records that still use the old name.
import { isBanOnName } from '../../../core/kinds/ban.js'
import type { Enrolment } from '../../../core/kinds/enrolment.js'
import { SELF } from '../../../core/policy/policy.js'
import { perRoster } from '../../../core/team/per-roster.js'
import { markOf } from '../../../core/team/removals.js'
import { renamed, renamesIn, spares, type Rename } from '../../../core/team/renames.js'
import type { Team } from '../../../core/team/team.js'
import type { AccessChange } from '../../access/index.js'
import { banOnName, marked } from './ban-drafts.js'
import type { Draft } from './steps.js'

const adoptedRenames = perRoster(({ roster }) => renamesIn(roster.checkpoint.bans))

/** A use of an invitation, with the name that its newcomer has today. */
export const enrolledAsToday = (team: Team, use: Enrolment): Enrolment =>
  renamed(
    use,
    adoptedRenames(team).filter(({ at }) => use.at <= at),
  )

/** The present name of whoever last gave this one up, if anyone has. */
export function presentNameOf(team: Team, name: string): string | undefined {
  const renames = adoptedRenames(team)
  const last = renames.findLastIndex(({ from }) => from === name)
  const present = last < 0 ? name : renamed({ name }, renames.slice(last)).name
  return present === name ? undefined : present
}

/**
 * Whom `team remove NAME` is about. Ben has become `benjamin`, so a script that removes `ben` removes him. Once
 * someone else has had the name `ben`, it is about them.
 */
export function nameToRemove(team: Team, name: string): { name: string; warnings: string[] } {
  const present = presentNameOf(team, name)
  if (present === undefined) return { name, warnings: [] }
  const { charter, roster } = team
  const holders = [
    ...[...charter.seats, ...roster.assignments, ...roster.lapses, ...roster.checkpoint.leavers],
    ...[...roster.openGrants, ...roster.openInvitations].map(({ subject }) => subject),
    ...roster.invitations.flatMap(({ terms, ended }) => (ended ? [] : terms)),
  ]
  const last = adoptedRenames(team).findLast(({ from }) => from === name)
  const isTaken =
    holders.some((one) => one.name === name) ||
    roster.bans.onName(name).some((ban) => last && spares(ban, last))
  return isTaken
    ? { name, warnings: [`${present} was once called ${name}, and is not affected`] }
    : { name: present, warnings: [`${name} has been renamed ${present}, so this is about ${present}`] }
}

/**
 * Adds a ban on the name that was typed to the removal of its former holder. Someone whom this node has not heard
 * of may have that name by now.
 */
export function withBanOnFormerName(team: Team, draft: Draft, former: string): Draft {
  const ban = draft.contents.find((content) => content.type === 'ban')
  const mark = ban && isBanOnName(ban) ? markOf(ban) : undefined
  if (!mark || ban?.details?.name === former) return draft
  const onFormer = banOnName(team, former, ban?.details?.target.role, -Infinity)
  return { ...draft, contents: [...draft.contents, marked(onFormer, mark)] }
}

/**
 * A name, and the others that its latest removal has ended. Ana removes `ben`, and only then hears that he has
 * become `benjamin`. No host confirms while `benjamin` logs in there.
 */
export function namesRemovedWith({ roster: { bans } }: Team, name: string, role: string): Set<string> {
  const own = bans.renames.length > 0 ? bans.onName(name, role) : []
  const [latest] = own.filter(({ details }) => details?.name === name).sort((a, b) => b.at - a.at)
  const others = bans.renames
    .map(({ to }) => to)
    .filter((to) => latest && bans.onName(to, role).includes(latest))
  return new Set([name, ...others])
}

/** Leaves out each login that someone loses under an old name, and gains under the new. Their own account differs. */
export function netOfRenames(
  changes: readonly AccessChange[],
  renames: readonly Rename[],
): readonly AccessChange[] {
  if (renames.length === 0) return changes
  const loginOf = ({ change, names, account }: AccessChange, host: string): string => {
    const today = (name: string): string => (change === 'loses' ? renamed({ name }, renames).name : name)
    return JSON.stringify([names.map(today), account, today(host)])
  }
  const loginsThat = (change: AccessChange['change']): Set<string> =>
    new Set(
      changes.flatMap((one) =>
        one.change === change && !one.isPartial && one.account !== SELF
          ? one.hosts.map((host) => loginOf(one, host))
          : [],
      ),
    )
  const opposite = { loses: loginsThat('gains'), gains: loginsThat('loses') }
  return changes
    .map((one) => ({
      ...one,
      hosts: one.hosts.filter((host) => one.isPartial || !opposite[one.change].has(loginOf(one, host))),
    }))
    .filter(({ hosts }) => hosts.length > 0)
}
