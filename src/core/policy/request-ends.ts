// An approver's newer list of answers replaces the older one, and could date an approval again or leave out a `no`.
// So a host remembers the earliest end that it has seen for each request, and never goes past it.
import { LIMITS } from '../../base/limits.js'
import type { Team } from '../team/team.js'
import { requestsOf } from './requests.js'

/** By the request's id. `until` is its latest end, after which it can be forgotten. */
export type RequestEnds = Readonly<Record<string, { readonly endsAt: number; readonly until: number }>>

export function requestEndsAfter(earlier: RequestEnds, team: Team): RequestEnds {
  const ends = new Map(Object.entries(earlier))
  for (const { id, fact, stop, timeUpAt } of requestsOf(team)) {
    // Any other stop may be for want of a statement that is on its way.
    const endsAt = stop?.cause === 'answer' ? 0 : timeUpAt
    const until = fact.content.latestEnd
    if (endsAt < (ends.get(id)?.endsAt ?? until)) ends.set(id, { endsAt, until })
  }
  // A member can replace a request at will, so of those that have gone, only the newest are kept.
  const present = new Set(requestsOf(team).map(({ id }) => id))
  const current = [...ends].filter(([, { until }]) => until + LIMITS.requestWaitMs > team.nowMs)
  const gone = new Set(current.filter(([id]) => !present.has(id)).slice(0, -LIMITS.answers))
  return Object.fromEntries(current.filter((entry) => !gone.has(entry)))
}
