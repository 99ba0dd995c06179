// Finding the waiting item that a word on the command line means.
import { KithError } from '../../../base/errors.js'
import { listOf, quote } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { requestsOf } from '../../../core/policy/requests.js'
import { policyOf } from '../../../core/policy/state.js'
import type { Team } from '../../../core/team/team.js'
import { shortId, type Waiting } from './waiting.js'

/**
 * The items with this id, name or alias. One person's part of an import can be named too. What waits under this
 * charter comes before what an earlier one left behind.
 */
export function itemsCalled(items: readonly Waiting[], what: string): Waiting[] {
  const word = what.trim().toLowerCase()
  const parts = items.flatMap(({ kind, members }) => (kind === 'import' ? (members ?? []) : []))
  const all = [...new Set([...items, ...parts])].filter(
    ({ id, name, aliases }) => id === word || name === word || aliases?.includes(word),
  )
  const live = all.filter(({ whyAgain }) => whyAgain === undefined)
  return live.length > 0 ? live : all
}

/** It refuses to choose, since another admin could have proposed a second under the same name. */
export function tooMany(items: readonly Waiting[], what: string, verb: string): KithError {
  const ids = items.map(({ id }) => id)
  const list = items.some(({ isInForce }) => isInForce) ? 'access requests' : 'team pending'
  return new KithError('BAD_USAGE', {
    message: `more than one thing waits under ${quote(what)}`,
    hint: `look at "kith ${list}", and ${verb} ${listOf(ids, 'or')} by its id`,
  })
}

/** Where roles can be requested, a member with no seat approves and rejects too. */
export const mayAnswerRequests = (team: Team, signer: KeyId): boolean =>
  team.roster.assignments.some(({ key }) => key === signer) &&
  (requestsOf(team).length > 0 ||
    policyOf(team).policies.some(({ roles }) => roles.some(({ request }) => request)))

export function nothingCalled(team: Team, items: readonly Waiting[], what: string): KithError {
  const word = what.trim().toLowerCase()
  const whole = items.find(({ members }) => members?.some(({ name }) => name === word))
  const isRequest = requestsOf(team).some(
    ({ id, fact }) => shortId(id) === word || fact.content.name === word,
  )
  const otherwise = isRequest
    ? '"kith access requests" shows what has become of that request'
    : 'see what does with "kith team pending"'
  return new KithError('NOT_FOUND', {
    message: `nothing waits under ${quote(what)}`,
    hint: whole ? `${word} is part of the ${whole.kind} ${whole.id}, which is decided as a whole` : otherwise,
  })
}
