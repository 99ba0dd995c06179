// What this node's user should be told of, among the things that wait.
import type { Team } from '../../../core/team/team.js'
import { mineAmong, sortedOut, waitsFor } from './pending.js'
import { rejectionsOf } from './verdicts.js'
import type { Waiting, WaitingSource } from './waiting.js'

export interface Notice extends Pick<Waiting, 'id' | 'kind' | 'name'> {
  /** Who has signed it, or rejected it. */
  readonly by: string[]
}

/** Unlike `team pending`, it works out no effects. */
export function noticesFor(
  team: Team,
  sources: readonly WaitingSource[],
): { toApprove: Notice[]; rejected: Notice[] } {
  const { open, rejected } = sortedOut(team, sources)
  const notice = ({ id, kind, name }: Waiting, by: readonly string[]): Notice => ({
    id,
    kind,
    name,
    by: by.toSorted(),
  })
  return {
    toApprove: open
      .filter((item) => waitsFor(team, team.me, item))
      .map((item) => notice(item, item.panel?.signedBy ?? item.voters.map(({ name }) => name))),
    rejected: mineAmong(team, rejected).map((item) =>
      notice(
        item,
        rejectionsOf(team, item).map(({ seat }) => seat.name),
      ),
    ),
  }
}
