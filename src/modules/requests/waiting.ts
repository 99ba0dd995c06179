// Requests as `team pending` lists them, and as `team approve` and `team reject` answer them.
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Answer, Answers } from '../../core/kinds/answers.js'
import { answersBy, withAnswers } from '../../core/policy/answering.js'
import type { RequestTerms } from '../../core/policy/policy.js'
import { isLiveAt, panelOf, requestsOf, type StandingRequest } from '../../core/policy/requests.js'
import { dateOf } from '../../core/team/removals.js'
import type { Team } from '../../core/team/team.js'
import { shortId, type Draft, type TeamEffect, type Waiting } from '../teams/index.js'
import { gainText, onSshKeyOnly } from './asking.js'
import { lostApprovalText, otherRequestTexts } from './views.js'

export function waitingRequests(team: Team): Waiting[] {
  return requestsOf(team)
    .filter(isLiveAt(team.nowMs))
    .flatMap((request) => (request.terms ? [asWaiting(team, request, request.terms)] : []))
}

function asWaiting(team: Team, request: StandingRequest, terms: RequestTerms): Waiting {
  const { id, fact, approvals, endsAt } = request
  const { name, role, reason } = fact.content
  const removal = removalText(team, request)
  const note = [lostApprovalText(request), removal].filter(Boolean).join('; ')
  return {
    ...{ id: shortId(id), kind: 'request', name, voters: [] },
    isInForce: hasStarted(team, request),
    ...(removal !== undefined && { notInBulk: removal }),
    draft: (signer) => ({
      contents: [answerTo(team, signer, request, { verdict: 'yes', reason: '' })],
      effects: [
        effectOf(
          'gains',
          request,
          `${gainText(fact.content, endsAt)}: ${quote(reason, LIMITS.reasonLength)}`,
        ),
      ],
      ...(removal !== undefined && { needsConfirmation: true, warnings: [removal] }),
    }),
    panel: {
      needed: terms.approvals,
      signedBy: approvals.map((approval) => approval.name),
      ...(note !== '' && { note }),
      whyNot: (signer) => whyNotApprove(team, signer, request, terms),
      reject(signer, why): Draft {
        requireMayEnd(team, signer, request, terms)
        const isRunning = hasStarted(team, request)
        const text = isRunning
          ? `${name} loses the requested role ${role}, which was to last until ${formatTime(endsAt)}`
          : `${name}'s request for the role ${role} is turned down`
        return {
          contents: [answerTo(team, signer, request, { verdict: 'no', reason: why.trim() })],
          effects: [effectOf('loses', request, text)],
          takesNoAccess: !isRunning,
          warnings: otherRequestTexts(team, fact.content, id),
        }
      },
    },
  }
}

/** An approval that is dated well ahead gives nothing yet, so others may still give theirs. */
const hasStarted = ({ nowMs }: Team, { startsAt = Infinity }: StandingRequest): boolean =>
  startsAt <= nowMs + LIMITS.clockSkewMs

function effectOf(effect: TeamEffect['effect'], { fact }: StandingRequest, text: string): TeamEffect {
  return { effect, of: 'request', name: fact.content.name, role: fact.content.role, fingerprint: null, text }
}

function answerTo(
  team: Team,
  signer: KeyId,
  { id, fact }: StandingRequest,
  said: Pick<Answer, 'verdict' | 'reason'>,
): Answers {
  const answer = { ...said, request: id, at: Math.floor(team.nowMs), until: fact.content.latestEnd }
  return withAnswers(team, signer, [answer])
}

/** Approvers are told if admins have taken this very role from the requester before. */
function removalText({ roster }: Team, { fact: { issuer, content } }: StandingRequest): string | undefined {
  const { name, role } = content
  const dates = roster.bans
    .toBeCitedBy({ key: issuer, name, role })
    .filter(({ details }) => details?.target.role === role)
    .map(dateOf)
  return dates.length === 0
    ? undefined
    : `an admin took the role ${role} from ${name} on ${formatTime(Math.max(...dates)).slice(0, 10)}`
}

function whyNotApprove(
  team: Team,
  signer: KeyId,
  request: StandingRequest,
  { approvers }: RequestTerms,
): string | undefined {
  const [panel, { fact, approvals }] = [panelOf(team), request]
  const { name, latestEnd, forMs } = fact.content
  if (panel.areOnePerson(signer, fact.issuer)) return 'nobody can approve their own request'
  if (panel.approvesUntil(signer, approvers) <= team.nowMs)
    return `only holders of the role ${listOf(approvers, 'or')}, under a name that admins signed, can approve ${name}'s request${onSshKeyOnly(team, signer, approvers)}`
  if (approvals.some((approval) => panel.areOnePerson(approval.fact.issuer, signer)))
    return 'you have approved that request already'
  if (latestEnd > team.nowMs + LIMITS.requestWaitMs + forMs + LIMITS.clockSkewMs)
    return `${name}'s request is dated in the future, so their clock or yours is wrong`
  if (answersBy(team, signer).length >= 0.9 * LIMITS.answers)
    return 'you have answered too many requests in the last days, so another approver must take this one'
  return undefined
}

function requireMayEnd(
  team: Team,
  signer: KeyId,
  { id, fact }: StandingRequest,
  { approvers }: RequestTerms,
): void {
  const [panel, { name, role }] = [panelOf(team), fact.content]
  const hint = `an admin can end it with "kith team remove ${name} --role ${role}"`
  if (!panel.hasName(signer, name) && panel.approvesUntil(signer, approvers) <= team.nowMs) {
    const message = `only ${name}, or a holder of the role ${listOf(approvers, 'or')}, can end that request${onSshKeyOnly(team, signer, approvers)}`
    throw new KithError('REFUSED', { message, hint })
  }
  if (answersBy(team, signer).filter(({ request }) => request !== id).length >= LIMITS.answers)
    throw new KithError('REFUSED', { message: 'you have answered too many requests in the last days', hint })
}
