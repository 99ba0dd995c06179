// What has become of each request for a role. The time plays no part, as in a roster. In the examples
// Cy, who has `dev`, asks for four hours of `oncall`, and one holder of `ops` must approve.
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { isIdentity, type KeyId } from '../keys.js'
import type { TeamFact } from '../kinds/content.js'
import type { Request } from '../kinds/request.js'
import type { RequestTerms } from './policy.js'
import { termsSince } from './request-terms.js'
import { policyOf } from './state.js'
import { shortIdOf } from '../statements/short-id.js'
import type { Bans } from '../team/bans.js'
import { perRoster } from '../team/per-roster.js'
import { isAnyOf, Panel, type GivenAnswer } from './request-answers.js'
import { endOf, type RoleAssignment } from '../team/roles.js'
import type { Team } from '../team/team.js'

/** Why a request gives nothing, whoever approves it. */
export type Stop =
  | { readonly cause: 'answer'; readonly answer: GivenAnswer }
  /** `removal`: the requester has lost the role that let them ask, or has been banned from the one asked for. */
  | { readonly cause: 'removal' | 'policy' | 'fork' }

export interface StandingRequest {
  readonly id: string
  readonly fact: TeamFact<Request>
  /** Undefined if the policy does not allow it. */
  readonly terms: RequestTerms | undefined
  readonly stop: Stop | undefined
  /** The approvals that count, the earliest first. */
  readonly approvals: readonly GivenAnswer[]
  /** The date of the last approval that it needed. Undefined while it lacks any. */
  readonly startsAt: number | undefined
  /** Those whose signers may approve no longer. */
  readonly lostApprovals: readonly GivenAnswer[]
  /** When its time is up. Until it has been approved, that is its latest end. */
  readonly timeUpAt: number
  /** The same, or sooner if a role that it rests on expires. */
  readonly endsAt: number
  /** What it gives, from `startsAt`. Empty if it is stopped or lacks approvals. */
  readonly roles: readonly RequestedRole[]
}

/** A role by request. It is never among a roster's assignments, so it counts only where a rule asks for it. */
export interface RequestedRole extends RoleAssignment {
  readonly expiresAt: number
  /** The id of the request. */
  readonly request: string
  readonly startsAt: number
}

export const requestId = shortIdOf

export const panelOf = perRoster((team) => new Panel(team))

/** The requests of present and former members, the oldest first. */
export const requestsOf = perRoster((team): readonly StandingRequest[] => {
  if (policyOf(team).status === 'none') return []
  const { charter, facts, roster } = team
  const panel = panelOf(team)
  const made = panel.identities
    .flatMap((key) => facts.by(key, 'request'))
    .filter(({ issuer, content }) => content.team === charter.team && panel.hasName(issuer, content.name))
    .sort((a, b) => a.content.at - b.content.at || compareText(a.id, b.id))
  if (made.length === 0) return []

  const answers = panel.answers()
  const byName = new MultiMap<string, RoleAssignment>()
  for (const role of roster.assignments) byName.add(role.name, role)
  return made.map((fact) =>
    standingOf(team, fact, [...answers.get(requestId(fact))], [...byName.get(fact.content.name)]),
  )
})

/** The roles that requests give at this moment. */
export function requestedRoles(team: Team): RequestedRole[] {
  const { nowMs } = team
  return requestsOf(team)
    .flatMap(({ roles }) => roles)
    .filter(({ startsAt, expiresAt }) => startsAt <= nowMs && nowMs < expiresAt)
}

/** Whether it gives its role, or may yet. */
export const isLiveAt =
  (nowMs: number) =>
  ({ stop, endsAt }: StandingRequest): boolean =>
    stop === undefined && endsAt > nowMs

/** `own` are the roles under the requester's name. */
function standingOf(
  team: Team,
  fact: TeamFact<Request>,
  answers: readonly GivenAnswer[],
  own: readonly RoleAssignment[],
): StandingRequest {
  const [id, panel, { issuer, content: request }] = [requestId(fact), panelOf(team), fact]
  const terms = termsSince(team, request.role, request.policies)
  const waiting = {
    ...{ id, fact, terms, approvals: [], lostApprovals: [], roles: [] },
    ...{ startsAt: undefined, timeUpAt: request.latestEnd, endsAt: request.latestEnd },
  }
  if (!terms || request.forMs > terms.longestMs)
    return { ...waiting, terms: undefined, stop: { cause: 'policy' } }

  const { approvers, approvals: needed } = terms
  const heard = answers.filter((one) => panel.hasSay(one.fact.issuer, approvers, request))
  const yeses = heard.filter(({ verdict }) => verdict === 'yes')
  // The clock starts once, and approvers who have since left count for that. Ben approves at noon and Dee at one.
  // It ends at four, and still does if Ben is removed.
  const clockStart = panel.oneEach(yeses, issuer)[needed - 1]?.at ?? Infinity
  const timeUpAt = Math.min(request.latestEnd, clockStart + request.forMs)
  const lastsUntil = (one: GivenAnswer): number => panel.approvesUntil(one.fact.issuer, approvers)
  const approvals = panel.oneEach(
    yeses.filter((one) => one.at < Math.min(timeUpAt, lastsUntil(one))),
    issuer,
  )
  // An approval counts from its date, so one that is dated tomorrow gives nothing today.
  const startsAt = approvals[needed - 1]?.at

  const askers = panel.holdersFor(issuer)
  const grounds = groundsOf(request, askers, terms, own, team.roster.bans).filter((role) =>
    panel.counts(role),
  )
  const refusal = heard.find(({ verdict }) => verdict === 'no')
  const mayAsk = grounds.some(({ key }) => askers.includes(key))
  // At a fork a node takes nothing new that gives access, and a date would not show which requests are new.
  const cause = !mayAsk ? 'removal' : team.charters.isFork(team.charter) ? 'fork' : undefined
  const stop: Stop | undefined = refusal ? { cause: 'answer', answer: refusal } : cause && { cause }
  const lostApprovals = panel.oneEach(yeses, issuer).filter((one) => one.at >= lastsUntil(one))
  const standing = { ...waiting, stop, approvals, lostApprovals, startsAt, timeUpAt, endsAt: timeUpAt }
  if (stop || startsAt === undefined) return standing

  // A date is its signer's word, so an approval lasts no longer than its signer's role.
  const supportedUntil = approvals.map(lastsUntil).sort((a, b) => Math.sign(b - a) || 0)[needed - 1] ?? 0
  const asksUntil = Math.max(...grounds.filter(({ key }) => askers.includes(key)).map(endOf))
  const until = Math.min(timeUpAt, supportedUntil, asksUntil)
  const roles = grounds.map((role) => {
    return { ...role, role: request.role, expiresAt: Math.min(until, endOf(role)), startsAt, request: id }
  })
  return { ...standing, endsAt: until, roles }
}

/**
 * The roles that a request rests on: those by which its signer may ask, and the same roles of SSH keys that were
 * granted under that name. The requested role takes their options, so it never gets round a `from=`.
 *
 * The request must cite every ban on them, and on the role asked for. Ana removes Cy and then lets her back in.
 * The request that Cy made before stays ended.
 */
function groundsOf(
  { role, cites }: Request,
  askers: readonly KeyId[],
  { by }: RequestTerms,
  own: readonly RoleAssignment[],
  bans: Bans,
): RoleAssignment[] {
  return own
    .filter(({ key }) => askers.includes(key) || !isIdentity(key))
    .filter(isAnyOf(by))
    .filter((one) => [one.role, role].every((its) => bans.against({ ...one, role: its, cites }).length === 0))
}
