// The removals that stand, and that some host has yet to confirm.
import { inSlices } from '../../../base/async.js'
import { formatTime } from '../../../base/time.js'
import type { KeyId } from '../../../core/keys.js'
import { isBanOnName } from '../../../core/kinds/ban.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { endsAccess } from '../../../core/team/pardons.js'
import { reasonsIn } from '../../../core/team/reasons.js'
import { dateOf, markOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import { accessOf, givesRole, standingsOf, type Confirmations } from '../../access/index.js'
import { adminName } from '../admin/admin-names.js'
import type { RemoveOptions } from '../admin/removing.js'
import { devicesUnder } from '../admin/removing-devices.js'
import { removedBy, type Removed } from '../admin/surviving-logins.js'
import { verdictOn, type Hearing } from './confirmations.js'

export interface Removal {
  name: string
  /** Set if it ended only this role, only this key, or only the device with this label. */
  role: string | null
  fingerprint: string | null
  device: string | null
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
  const standing = [...standingBans(team), ...ownRemovals(team)].sort((a, b) => b.atMs - a.atMs)
  if (standing.length === 0) return []
  const hosts = standingsOf(team, hearing.hostList)
  const open = new Map<string, OpenRemovals>()
  const judge = ({ atMs, removedOf, ...removal }: StandingRemoval): void => {
    const removed = removedOf()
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
    alike.removals.push({ ...removal, fingerprints: [...removed.fingerprints], at: formatTime(atMs) })
  }
  await inSlices(standing, judge, signal)
  return [...open.values()]
}

interface StandingRemoval extends Omit<Removal, 'fingerprints' | 'at'> {
  readonly atMs: number
  readonly removedOf: () => Removed
}

/**
 * What each ban took away and has not been given back. Ben is removed, and later let in with a new key. What
 * stands then is the removal of his old key.
 */
function standingBans(team: Team): StandingRemoval[] {
  const reasonFor = reasonsIn(team)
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
    const options: RemoveOptions = held.length > 0 ? { key: keyText(ban.details.target.key) } : { role }
    const topic = JSON.stringify([name, options])
    if (found.has(topic)) continue
    const only = held.length > 0 ? key : undefined
    const device = only && devicesUnder(team, name).find((one) => one.key === only)
    found.set(topic, {
      name,
      role: options.role ?? null,
      fingerprint: only ? fingerprintOf(only) : null,
      device: device ? device.label : null,
      atMs: dateOf(ban),
      by: ban.by === key ? name : (adminName(team, ban.by) ?? keyText(ban.by)),
      reason: reasonFor(ban.by, ban.id) ?? null,
      removedOf: () => removedBy(team, name, device ? { device: keyText(device.key) } : options),
    })
  }
  return [...found.values()]
}

/** The devices that members have removed themselves. One that an admin has banned too is among the bans. */
function ownRemovals(team: Team): StandingRemoval[] {
  const { roster, world } = team
  const found = new Map<KeyId, StandingRemoval>()
  for (const { name, key: person } of roster.assignments) {
    for (const { key, label, removal } of world.devicesOf(person)) {
      if (!removal || roster.bans.on({ key }).length > 0) continue
      found.set(key, {
        ...{ name, role: null, fingerprint: fingerprintOf(key), device: label },
        ...{ atMs: removal.at, by: name, reason: null },
        removedOf: () => underOwnName(name, removedBy(team, name, { device: keyText(key) })),
      })
    }
  }
  return [...found.values()]
}

/** Any member can list Ana's key on a device and then remove that. It must not mark her key as removed for good. */
const underOwnName = (name: string, removed: Removed): Removed => ({
  ...removed,
  survivorsUnder: (roster) => removed.survivorsUnder(roster).filter((one) => one.name === name),
})
