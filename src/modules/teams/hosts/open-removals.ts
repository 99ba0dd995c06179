// The removals that stand, and that some host has yet to confirm.
import { inSlices } from '../../../base/async.js'
import { formatTime } from '../../../base/time.js'
import { isBanOnName } from '../../../core/kinds/ban.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { endsAccess } from '../../../core/team/pardons.js'
import { reasonsIn } from '../../../core/team/reasons.js'
import { dateOf, markOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import { accessOf, givesRole, standingsOf, type Confirmations } from '../../access/index.js'
import { adminName } from '../admin/admin-names.js'
import type { RemoveOptions } from '../admin/removing.js'
import { removedBy } from '../admin/surviving-logins.js'
import { verdictOn, type Hearing } from './confirmations.js'

export interface Removal {
  name: string
  /** Set if it ended only this role, or only this key. */
  role: string | null
  fingerprint: string | null
  /** Of every key that it was meant to end. */
  fingerprints: string[]
  at: string
  by: string
  reason: string | null
}

/** Removals that wait for the same things. A host that is off holds back every removal that there has been. */
export interface OpenRemovals extends Pick<Confirmations, 'waiting' | 'reasons' | 'stillLogsIn'> {
  /** The newest first. */
  removals: Removal[]
  /** How many hosts have confirmed them. */
  confirmed: number
}

/** Each has the verdict that `team remove` would give if it were run again. The newest come first. */
export async function openRemovalsIn(
  team: Team,
  hearing: Hearing,
  signal: AbortSignal,
): Promise<OpenRemovals[]> {
  const standing = standingRemovals(team)
  if (standing.length === 0) return []
  const [hosts, reasonFor] = [standingsOf(team, hearing.hostList), reasonsIn(team)]
  const open = new Map<string, OpenRemovals>()
  const judge = ({ ban, name, options }: StandingRemoval): void => {
    const removed = removedBy(team, name, options)
    const verdict = verdictOn(removed, team, hearing, hosts)
    const { waiting, reasons, stillLogsIn } = verdict
    if (waiting.length + stillLogsIn.length === 0) return
    const gist = JSON.stringify([waiting, reasons, stillLogsIn])
    const alike = open.get(gist) ?? {
      removals: [],
      waiting,
      reasons,
      stillLogsIn,
      confirmed: verdict.confirmed.length,
    }
    open.set(gist, alike)
    const key = options.key === undefined ? undefined : ban.details?.target.key
    alike.removals.push({
      name,
      role: options.role ?? null,
      fingerprint: key ? fingerprintOf(key) : null,
      fingerprints: [...removed.fingerprints],
      at: formatTime(dateOf(ban)),
      by: ban.by === ban.details?.target.key ? name : (adminName(team, ban.by) ?? keyText(ban.by)),
      reason: reasonFor(ban.by, ban.id) ?? null,
    })
  }
  await inSlices(standing, judge, signal)
  return [...open.values()]
}

interface StandingRemoval {
  readonly ban: KeptBan
  readonly name: string
  readonly options: RemoveOptions
}

/**
 * What each ban took away and has not been given back. Ben is removed, and later let in with a new key. What
 * stands then is the removal of his old key.
 */
function standingRemovals(team: Team): StandingRemoval[] {
  const { holders, logins } = accessOf(team).people
  const found = new Map<string, StandingRemoval>()
  for (const ban of team.roster.bans.all.filter(endsAccess).sort((a, b) => dateOf(b) - dateOf(a))) {
    const purpose = markOf(ban)?.purpose
    if (!ban.details?.target.key || purpose === 'echo' || purpose === 'changed-vote') continue
    const { name, target } = ban.details
    const { key, role } = target
    const isNamed = (one: { name: string }): boolean => one.name === name
    const held = holders.filter(isNamed).filter(givesRole(role ?? MEMBER))
    const isGivenBack =
      role !== undefined ||
      isBanOnName(ban) ||
      held.some((one) => one.key === key) ||
      logins.some((login) => isNamed(login) && login.sshKey === key)
    if (held.length > 0 && isGivenBack) continue
    const options = held.length > 0 ? { key: keyText(ban.details.target.key) } : { role }
    const topic = JSON.stringify([name, options])
    if (!found.has(topic)) found.set(topic, { ban, name, options })
  }
  return [...found.values()]
}
