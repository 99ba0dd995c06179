// The causes of a line that a request gives.
import type { GivenAnswer } from '../../core/policy/request-answers.js'
import { requestId, requestsOf, type StandingRequest } from '../../core/policy/requests.js'
import { hexIdOf } from '../../core/team/reasons.js'
import type { Team } from '../../core/team/team.js'
import type { Cause, Line } from './notes.js'

/** An answer's statement is replaced by its signer's next, so the journal has the only lasting record of it. */
export function answerCause({ fact, name, at, verdict, reason }: GivenAnswer): Cause {
  const kind = verdict === 'yes' ? 'approval' : 'request-end'
  return { kind, id: hexIdOf(fact), by: fact.issuer, signer: name, at, reason: reason || undefined }
}

export function requestCauses({ fact, approvals }: StandingRequest): Cause[] {
  const { name, at, reason } = fact.content
  return [
    { kind: 'request', id: hexIdOf(fact), by: fact.issuer, signer: name, at, reason },
    ...approvals.map(answerCause),
  ]
}

export const isRequested = ({ causes }: Line): boolean => causes.some(({ kind }) => kind === 'request')

/** The request that gave a line, if one did and it has not been replaced since. */
export function requestOfLine(team: Team, { causes }: Line): StandingRequest | undefined {
  const id = causes.find(({ kind }) => kind === 'request')?.id
  return id === undefined ? undefined : requestsOf(team).find(({ fact }) => id.startsWith(requestId(fact)))
}
