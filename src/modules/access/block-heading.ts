// The comments at the head of a block, which say what state of the team it was written from. A file outlives a
// restore of its node. If its heading is ahead of the node, writing it could let a removed member back in.
import { LIMITS } from '../../base/limits.js'
import { isBanOnName } from '../../core/kinds/ban.js'
import { keysOf } from '../../core/kinds/charter.js'
import { ballotIn } from '../../core/kinds/decision-marks.js'
import type { KeptBan } from '../../core/kinds/part.js'
import { policyOf } from '../../core/policy/state.js'
import { Bans, bansSignedBy } from '../../core/team/bans.js'
import { unsettledBans } from '../../core/team/kept-bans.js'
import { pardonedKeys } from '../../core/team/pardons.js'
import { isResignation, markOf, removalOf } from '../../core/team/removals.js'
import type { Team } from '../../core/team/team.js'
import { isDevicesLine, removedDevicesIn } from './removed-devices.js'

export interface TeamVersion {
  readonly team: string
  /** The charter's number, and then its count of bans, only ever rise. */
  readonly charter: number
  readonly bans: number
  /** How many more bans the first release may have counted: it takes an unreadable resignation for one. */
  readonly leeway: number
  /**
   * The latest removals that no charter has carried yet. The numbers do not show that one is missing if the node
   * has since heard of another, or of a new charter by an admin who was behind.
   */
  readonly removals: readonly string[]
  /** Whether a removal that a file names is in force here, has been made again, or was undone on purpose. */
  accountsFor(removal: string): boolean
  /** For a file of logins: see removed-devices.ts. */
  readonly removedDevices?: readonly string[]
  /** For a file that follows an account: the heads of the policy. */
  readonly policies?: readonly string[]
  /** Whether a policy that a file names binds this node, has been replaced, or was undone on purpose. */
  accountsForPolicy?(id: string): boolean
}

/** The random end of a removal's id. */
const shortIdOf = (ban: KeptBan): string => removalOf(ban).slice(-8)

export function teamVersionOf(team: Team, listsRemovals: boolean, listsPolicies = false): TeamVersion {
  const { charter, charters, roster, facts, movedFrom } = team
  // A resignation can be replaced, or drop out of the roster again, which would make the count fall.
  const resignations = new Set(roster.bans.all.filter((ban) => isResignation(charter.team, ban)))
  const bans = roster.bans.all.filter((ban) => !resignations.has(ban))
  const carried = new Set(roster.checkpoint.bans.map(shortIdOf))
  const uncarried = bans
    .filter((ban) => listsRemovals && markOf(ban) && !carried.has(shortIdOf(ban)))
    .sort((a, b) => a.at - b.at)
  const inForce = new Set(bans.map(shortIdOf))
  // A pardon undoes a key's bans, and so does the user who moves the node away from that key's branch.
  const undoneKeys = (): KeptBan['by'][] => [
    ...pardonedKeys(roster.checkpoint),
    ...(movedFrom && !charters.descends(charter, movedFrom) ? movedFrom.seats.flatMap(keysOf) : []),
  ]
  // A charter has left the removal out, and another admin has since removed the same. Then nobody is offered it again.
  const isRedone = (id: string): boolean => {
    const leftOut = new Bans(
      charter.team,
      unsettledBans(team).filter((ban) => shortIdOf(ban) === id),
    )
    const slots = new Set(bans.map(({ slot }) => slot))
    return (
      leftOut.all.some(isBanOnName) &&
      leftOut.all.every(({ slot }) => slots.has(slot)) &&
      roster.assignments.every((role) => leftOut.against(role).length === 0)
    )
  }
  return {
    team: charter.team,
    charter: charter.number,
    bans: bans.length,
    leeway: [...resignations].filter(({ by }) => facts.by(by, 'ban').some(({ content }) => !content.details))
      .length,
    removals: [...new Set(uncarried.map(shortIdOf))].slice(-LIMITS.headingRemovals),
    accountsFor: (id) =>
      inForce.has(id) ||
      isRedone(id) ||
      bansSignedBy(undoneKeys(), charter.team, facts).some((ban) => shortIdOf(ban) === id),
    ...(listsRemovals && { removedDevices: removedDevicesIn(team) }),
    ...(listsPolicies && {
      policies: policyOf(team).heads.map(({ id }) => id.slice(0, 16)),
      accountsForPolicy(id: string) {
        const { heads, replaced } = policyOf(team)
        const isIt = (whole: string | undefined): boolean => whole?.startsWith(id) === true
        return (
          [...heads.map((head) => head.id), ...replaced].some(isIt) ||
          bansSignedBy(undoneKeys(), charter.team, facts).some(({ details }) => isIt(ballotIn(details)?.id))
        )
      },
    }),
  }
}

const VERSION_LINE = /^# team ([0-9a-f]{32}), charter (\d+), bans (\d+)\s*$/
const REMOVALS_LINE = /^# removals((?: [0-9a-f]{8})+)\s*$/
const POLICY_LINE = /^# policy((?: [0-9a-f]{16})+)\s*$/

export function headingOf({ team, charter, bans, removals, policies = [] }: TeamVersion): string[] {
  const version = `# team ${team}, charter ${charter}, bans ${bans}`
  const listing = (word: string, ids: readonly string[]): string[] =>
    ids.length > 0 ? [`# ${word} ${ids.join(' ')}`] : []
  return [version, ...listing('removals', removals), ...listing('policy', policies)]
}

export const teamInHeading = ([first = '']: readonly string[]): string | undefined =>
  VERSION_LINE.exec(first)?.[1]

export function withoutHeading(lines: readonly string[]): string[] {
  if (!VERSION_LINE.test(lines[0] ?? '')) return [...lines]
  const rest = lines.slice(REMOVALS_LINE.test(lines[1] ?? '') ? 2 : 1)
  return rest.slice(POLICY_LINE.test(rest[0] ?? '') ? 1 : 0).filter((line) => !isDevicesLine(line))
}

/** Whether a block was written from a state that this node, which may be in no team, has not reached. */
export function isAhead(
  [first = '', second = '', third = '']: readonly string[],
  mine: TeamVersion | undefined,
): boolean {
  const [, team, charter, bans] = VERSION_LINE.exec(first) ?? []
  if (team === undefined || !mine) return team !== undefined
  if (team !== mine.team) return false
  const removals = REMOVALS_LINE.exec(second)?.[1]?.trim().split(' ') ?? []
  const lead = Number(charter) - mine.charter || Number(bans) - mine.bans - mine.leeway
  const policies = (POLICY_LINE.exec(second) ?? POLICY_LINE.exec(third))?.[1]?.trim().split(' ') ?? []
  return (
    lead > 0 ||
    !removals.every((id) => mine.accountsFor(id)) ||
    !policies.every((id) => mine.accountsForPolicy?.(id) === true)
  )
}
