// What answers about logins say of requests, leases, and an `expiry-time` among a line's options.
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { isLiveAt, requestsOf } from '../../core/policy/requests.js'
import type { Team } from '../../core/team/team.js'
import { expiryOf, hasExpired } from '../../openssh/outside.js'
import { leaseStartOn, requestBehind, type AccountLogin, type CoveredKey } from '../access/index.js'
import { shortId } from '../teams/index.js'
import type { Site } from './sites.js'
import type { Login } from './views.js'

export function requestFor(team: Team, login: CoveredKey): Login['request'] {
  const request = requestBehind(team, login)
  if (!request) return null
  const { id, fact, approvals } = request
  return { id: shortId(id), reason: fact.content.reason, approvedBy: approvals.map(({ name }) => name) }
}

/** Such a line stays in its file, and sshd skips it. An imported key may have one, and so may a rule. */
export const isUnexpiredAt =
  (nowMs: number) =>
  ({ options }: CoveredKey): boolean =>
    !hasExpired(options, nowMs)

/** It has passed in some zones and not in others, and the host's zone is not known. */
export const mayHaveExpired = ({ options }: CoveredKey, nowMs: number): boolean =>
  expiryOf(options).earliestMs <= nowMs

export const expiredTexts = (lines: readonly CoveredKey[], nowMs: number): string[] =>
  lines
    .filter((line) => mayHaveExpired(line, nowMs))
    .map(({ name, options }) =>
      hasExpired(options, nowMs)
        ? `the expiry-time among the options of ${name}'s line has passed, so sshd skips that line`
        : `the expiry-time among the options of ${name}'s line may have passed, by the host's own time zone`,
    )

/**
 * When a line's lease runs out on a host, as far as this node can tell. Infinity if it has none. A host is not
 * taken to have a heartbeat from after it was last heard from.
 */
export function leaseEndOn({ team, host, seenMs }: Site): (line: Partial<AccountLogin>) => number {
  let fromMs: number | undefined
  return ({ leaseMs }) =>
    leaseMs === undefined
      ? Infinity
      : (fromMs ??= Math.min(leaseStartOn(team, host).fromMs, seenMs())) + leaseMs
}

/** Sentences on the requests and leases behind one person's lines. With no line, on their requests that wait. */
export function deadlineTexts(site: Site, name: string, lines: readonly AccountLogin[]): string[] {
  const { team } = site
  if (lines.length === 0) {
    return requestsOf(team)
      .filter(isLiveAt(team.nowMs))
      .filter(({ fact, startsAt }) => fact.content.name === name && startsAt === undefined)
      .map(
        ({ id, fact }) =>
          `${name}'s request ${shortId(id)} for the role ${fact.content.role} waits for approval`,
      )
  }
  const leaseEndOf = leaseEndOn(site)
  return lines.flatMap((line) => {
    const [request, endsAt] = [requestFor(team, line), leaseEndOf(line)]
    const verb = endsAt > team.nowMs ? 'runs' : 'ran'
    return [
      request &&
        `${name} has the role ${line.role} by the request ${request.id}, approved by ${listOf(request.approvedBy, 'and')} for the reason ${quote(request.reason, LIMITS.reasonLength)}`,
      endsAt < Infinity &&
        `the lease on ${site.name.name} ${verb} out at about ${formatTime(endsAt)}, unless it has had a heartbeat that this node does not know of`,
    ].filter((text) => typeof text === 'string')
  })
}
