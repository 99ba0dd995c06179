// How the hosts' leases stand, as far as another node can tell. A host does not report each renewal, so this goes by
// the heartbeats that this node holds, and by when it last heard from each host.
import { LIMITS } from '../../base/limits.js'
import { someOf } from '../../base/text.js'
import { formatTime, HOUR_MS } from '../../base/time.js'
import { heartbeatsIn, isRunningOut, policyDateOf, shortestLeaseOf } from '../../core/policy/leases.js'
import { policyOf } from '../../core/policy/state.js'
import type { HostList, ListedHost } from '../../core/team/listed-hosts.js'
import { wordBy } from '../../core/team/node-words.js'
import type { Team } from '../../core/team/team.js'
import { accessOf } from './access-cache.js'
import { leaseAt } from './account-lease.js'
import type { PolicyAccess } from './plan/policy-access.js'
import { policyStandingsOf, type HostPolicy } from './policy-standing.js'

export interface LeaseEnd {
  readonly host: string
  /** When its shortest lease runs out, unless it is renewed. */
  readonly endsAt: number
  /** Half of it has gone, so it is time to warn. */
  readonly isDue: boolean
  /** It has not been heard from, and may be missing heartbeats that this node has. */
  readonly isSilent: boolean
}

/** A host signs a receipt or a confirmation every hour. */
const SILENCE_MS = 2 * HOUR_MS

/** The shortest lease among the accounts that a host has handed to the policy. */
function leaseOn(access: PolicyAccess, { name, files }: HostPolicy): number | undefined {
  const leases = files.flatMap(({ follows, account, accountIs }) =>
    name && account !== null && follows === 'policy'
      ? (leaseAt(access, name, account, accountIs === 'personal') ?? [])
      : [],
  )
  return leases.length > 0 ? Math.min(...leases) : undefined
}

/** When a host's leases are likely to have last begun. */
export function leaseStartOn(team: Team, { nodeKeys }: ListedHost): { fromMs: number; isSilent: boolean } {
  const { nowMs } = team
  const dates = heartbeatsIn(team)
    .map(({ content }) => content.at)
    .filter((at) => at <= nowMs + LIMITS.clockSkewMs)
  const beatMs = dates.length > 0 ? Math.max(...dates) : policyDateOf(team)
  const heardMs = Math.max(
    ...(['receipt', 'confirmation'] as const).map((type) => wordBy(team, nodeKeys[0], type)?.sequence ?? 0),
  )
  const isSilent = heardMs < beatMs - SILENCE_MS
  return { fromMs: isSilent ? heardMs : beatMs, isSilent }
}

/** One for each host that has a leased account. */
export function leaseEnds(team: Team, list: HostList): LeaseEnd[] {
  if (shortestLeaseOf(team) === undefined) return []
  return policyStandingsOf(team, list).flatMap((standing) => {
    const leaseMs = leaseOn(accessOf(team), standing)
    if (leaseMs === undefined) return []
    const { fromMs, isSilent } = leaseStartOn(team, standing.host)
    const endsAt = fromMs + leaseMs
    return [{ host: standing.host.name, endsAt, isDue: isRunningOut(endsAt, leaseMs, team.nowMs), isSilent }]
  })
}

/** What `team status` and `doctor` say of the leases in force. */
export function leaseWarnings(team: Team, list: HostList): string[] {
  if (shortestLeaseOf(team) === undefined) return []
  const due = leaseEnds(team, list).filter(({ isDue }) => isDue)
  const warning = (some: readonly LeaseEnd[], cause: string): string[] => {
    if (some.length === 0) return []
    const soonest = Math.min(...some.map(({ endsAt }) => endsAt))
    const verb = soonest > team.nowMs ? 'start to end' : 'started to end'
    return [
      `leased logins on ${someOf(some.map(({ host }) => host))} ${verb} at about ${formatTime(soonest)}, ${cause}`,
    ]
  }
  return [
    ...warning(
      due.filter(({ isSilent }) => !isSilent),
      policyOf(team).status === 'in-force'
        ? `since no admin's node has been heard from; run "kith daemon" on one`
        : 'since nothing renews them while the policy is not in force',
    ),
    ...warning(
      due.filter(({ isSilent }) => isSilent),
      'since nothing has been heard from there; start the daemon there, or mend its link',
    ),
    ...breakGlassWarnings(team, list),
  ]
}

/** Names the hosts where a lease could run out with no other way in. */
export function breakGlassWarnings(team: Team, list: HostList): string[] {
  if (shortestLeaseOf(team) === undefined) return []
  const access = accessOf(team)
  const names = policyStandingsOf(team, list)
    .filter(
      (one) => leaseOn(access, one) !== undefined && one.files.every(({ outside }) => outside.length === 0),
    )
    .map(({ host }) => host.name)
  if (names.length === 0) return []
  return [
    `no break-glass key is known on ${someOf(names)}, where a lease that runs out can lock everyone out; put a key that is kept offline outside Kith's block there`,
  ]
}
