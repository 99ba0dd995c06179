// What a node says to its users about requests. Fields may be added; none is ever changed.
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import { durationText, formatTime } from '../../base/time.js'
import type { Request } from '../../core/kinds/request.js'
import { isLiveAt, requestsOf, type StandingRequest, type Stop } from '../../core/policy/requests.js'
import type { Team } from '../../core/team/team.js'
import { shortId, type StepOptions } from '../teams/index.js'

export interface RequestOptions extends StepOptions {
  /** How long the role is wanted for, such as `4h`. */
  for: string
  reason: string
}

export interface AccessRequest {
  id: string
  name: string
  role: string
  reason: string
  for: string
  askedAt: string
  /** `expired`: its time is over. `ended`: something stopped it before then, which `note` names. */
  state: 'waiting' | 'approved' | 'expired' | 'ended'
  approvedBy: string[]
  /** Null if the policy does not allow it. */
  needed: number | null
  /** Null until it has all of its approvals. */
  startsAt: string | null
  /** Until it has been approved, this is its latest end. */
  endsAt: string
  note: string | null
}

/** Those that are not a day past their latest end. After that, their approvers may have dropped their answers. */
export function listRequests(team: Team): AccessRequest[] {
  return requestsOf(team)
    .filter(({ fact }) => fact.content.latestEnd + LIMITS.requestWaitMs > team.nowMs)
    .map((request) => describe(request, team.nowMs))
}

function describe(request: StandingRequest, nowMs: number): AccessRequest {
  const { id, fact, terms, stop, approvals, startsAt, endsAt } = request
  const { name, role, reason, forMs, at } = fact.content
  const live = startsAt === undefined ? 'waiting' : 'approved'
  return {
    ...{ id: shortId(id), name, role, reason, for: durationText(forMs), askedAt: formatTime(at) },
    state: stop ? 'ended' : endsAt <= nowMs ? 'expired' : live,
    approvedBy: approvals.map((approval) => approval.name),
    needed: terms?.approvals ?? null,
    startsAt: startsAt === undefined ? null : formatTime(startsAt),
    endsAt: formatTime(endsAt),
    note: stop ? stopText(stop, request) : (lostApprovalText(request) ?? null),
  }
}

function stopText(stop: Stop, { fact: { content } }: StandingRequest): string {
  switch (stop.cause) {
    case 'answer': {
      const { name, reason } = stop.answer
      return `${name} ended it${reason === '' ? '' : `: ${quote(reason, LIMITS.reasonLength)}`}`
    }
    case 'removal':
      return `${content.name} has since lost the role ${content.role}, or the role by which they asked`
    case 'policy':
      return `the policy's terms for the role ${content.role} are not those that it was made under`
    case 'fork':
      return 'this node waits at a fork between rival charters, where no request counts'
  }
}

export function lostApprovalText({ startsAt, lostApprovals }: StandingRequest): string | undefined {
  if (startsAt !== undefined || lostApprovals.length === 0) return undefined
  const names = lostApprovals.map(({ name }) => name)
  return `it was approved by ${listOf(names, 'and')}, who may approve no longer`
}

/** One person's other requests for a role, which whoever makes or ends one could overlook. */
export function otherRequestTexts(
  team: Team,
  { name, role }: Pick<Request, 'name' | 'role'>,
  except?: string,
): string[] {
  return requestsOf(team)
    .filter(isLiveAt(team.nowMs))
    .filter(({ id, fact }) => id !== except && fact.content.name === name && fact.content.role === role)
    .map(({ id, startsAt, endsAt }) => {
      const state =
        startsAt === undefined ? 'waits for approval' : `gives them that role until ${formatTime(endsAt)}`
      return `${name} has another request for ${role}, which ${state}; "kith team reject ${shortId(id)}" ends it`
    })
}
