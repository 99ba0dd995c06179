// A rule with a lease gives lines that expire, and that admins' heartbeats renew. So a host that is cut off from
// the team, and may have missed a removal, stops letting people in.
import { LIMITS } from '../../base/limits.js'
import { HOUR_MS } from '../../base/time.js'
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import type { TeamFact } from '../kinds/content.js'
import { isDecisionMark } from '../kinds/decision-marks.js'
import { hashOf } from '../kinds/hash.js'
import type { Heartbeat } from '../kinds/heartbeat.js'
import { idAndSlot } from '../team/bans.js'
import { perRoster } from '../team/per-roster.js'
import { hexIdOf } from '../team/reasons.js'
import { isResignation } from '../team/removals.js'
import type { Team } from '../team/team.js'
import type { AllowRule } from './policy.js'
import { policyOf } from './state.js'

/** What a node has kept count of. Statements alone do not say when they arrived. */
export interface LeaseCount {
  readonly team: string
  /** When its leases last began. */
  readonly fromMs: number
  /** The shortest lease in the policy when it last looked. */
  readonly shortestMs: number | undefined
  /** For each heartbeat that it holds, by id: its date, or when it arrived if that was sooner. */
  readonly dates: Readonly<Record<string, number>>
}

export function shortestLeaseIn(rules: readonly AllowRule[]): number | undefined {
  const shortestMs = rules.reduce((least, { leaseMs = Infinity }) => Math.min(least, leaseMs), Infinity)
  return shortestMs === Infinity ? undefined : shortestMs
}

export const shortestLeaseOf = (team: Team): number | undefined =>
  shortestLeaseIn(policyOf(team).policies.flatMap(({ rules }) => rules))

/** Each heartbeat makes hosts rewrite their files, so a lease of a week is renewed only once an hour. */
export const beatEveryMs = (leaseMs: number): number => Math.min(leaseMs / 10, HOUR_MS)

/** Half of a lease has gone, though it should have been renewed several times by then. */
export const isRunningOut = (endsAt: number, leaseMs: number, nowMs: number): boolean =>
  endsAt - nowMs < leaseMs / 2

/** The node keys whose heartbeats count. */
export function adminNodesOf({ charter, world }: Team): KeyId[] {
  return charter.seats.flatMap(({ key }) => (world.isRevoked(key) ? [] : (world.nodeOf(key) ?? [])))
}

export function heartbeatsIn(team: Team): TeamFact<Heartbeat>[] {
  return adminNodesOf(team)
    .flatMap((node) => team.facts.by(node, 'heartbeat'))
    .filter(({ content }) => content.team === team.charter.team)
}

/**
 * The bans in force that the charter does not carry. A member can sign a resignation again at will, so that one goes
 * by whom it ends. Votes are left out: the policy's id covers those that take anything away.
 */
const bansBeyondCharter = perRoster(({ charter, roster }) => {
  const carried = new Set(roster.checkpoint.bans.map(idAndSlot))
  const ids = roster.bans.all
    .filter((ban) => !carried.has(idAndSlot(ban)) && !isDecisionMark(ban.details))
    .map((ban) => (isResignation(charter.team, ban) ? ban.slot : ban.id.slice(0, 32)))
  const sorted = [...new Set(ids)].sort()
  return { ids: new Set(sorted), hash: hashOf('heartbeat-bans', sorted) }
})

/**
 * Whether this node holds all that a heartbeat names. Ana removes Ben, and someone passes her heartbeats on to web-1
 * but not the ban. They renew nothing there. It does no harm that web-1 holds a ban which Ana has yet to hear of.
 */
function holds(team: Team, { charter, policy, bans, bansHash }: Heartbeat): boolean {
  const [{ id, status }, held] = [policyOf(team), bansBeyondCharter(team)]
  if (charter !== bodyId(team.charter) || team.charters.isFork(team.charter)) return false
  if (policy !== id || status !== 'in-force') return false
  return bans ? bans.every((ban) => held.ids.has(ban)) : bansHash === held.hash
}

/** The date of the latest vote for the policy in force. */
export const policyDateOf = (team: Team): number =>
  Math.max(0, ...policyOf(team).heads.flatMap(({ votes }) => votes.map(({ ban }) => ban.at)))

/**
 * Brings a node's count up to date. Undefined for a team that has never had a lease.
 *
 * A heartbeat that has counted goes on counting when the team moves on, or every removal would lock everyone out
 * until the next. One that is dated next year counts from its arrival, once. A policy that brings the first lease,
 * or a shorter one, counts as a heartbeat itself, so that nobody is cut off while a real one is on its way.
 */
export function countAfter(earlier: LeaseCount | undefined, team: Team): LeaseCount | undefined {
  const { charter, nowMs } = team
  const last = earlier?.team === charter.team ? earlier : undefined
  const shortestMs = shortestLeaseOf(team)
  if (shortestMs === undefined && !last) return undefined
  const beats = heartbeatsIn(team).map((fact) => {
    const id = hexIdOf(fact)
    return {
      id,
      counts: holds(team, fact.content),
      date: Math.min(last?.dates[id] ?? fact.content.at, nowMs),
    }
  })
  const isTighter = (shortestMs ?? Infinity) < (last?.shortestMs ?? Infinity)
  const starts = [
    last?.fromMs ?? 0,
    isTighter ? policyDateOf(team) : 0,
    ...beats.filter(({ counts }) => counts).map(({ date }) => date),
  ]
  return {
    ...{ team: charter.team, shortestMs, fromMs: Math.min(Math.max(...starts), nowMs) },
    dates: Object.fromEntries(beats.map(({ id, date }) => [id, date])),
  }
}

/**
 * What an admin's node would sign now, and when that is due. Undefined unless a policy with a lease is in force.
 * Any admin's heartbeat will do if it says the same, so a team of ten admins sends no more of them than a team of one.
 */
export function nextHeartbeat(
  team: Team,
  count: LeaseCount,
): { heartbeat: Heartbeat; dueMs: number } | undefined {
  const [{ id: policy, status }, { ids, hash }] = [policyOf(team), bansBeyondCharter(team)]
  if (policy === undefined || status !== 'in-force' || count.shortestMs === undefined) return undefined
  const heartbeat: Heartbeat = {
    ...{ type: 'heartbeat', team: team.charter.team, at: Math.floor(team.nowMs) },
    ...{ charter: bodyId(team.charter), policy, bansHash: hash },
    bans: ids.size <= LIMITS.heartbeatBans ? [...ids] : undefined,
  }
  const alike = heartbeatsIn(team).filter(
    ({ content }) =>
      content.charter === heartbeat.charter && content.policy === policy && content.bansHash === hash,
  )
  const lastMs = Math.max(...alike.map((fact) => count.dates[hexIdOf(fact)] ?? -Infinity))
  return { heartbeat, dueMs: lastMs + beatEveryMs(count.shortestMs) }
}
