// How a copied home shows. Each report lists the latest runs of the host's process, with how many reports each
// signed. A run's id is drawn at random, so two copies of one home have the same past and different presents.
import { LIMITS } from '../../base/limits.js'
import type { Run } from '../kinds/report.js'

/** The runs for the next report by the run with this id. */
export function nextRuns(id: string, last: readonly Run[]): Run[] {
  const reports = (last.find((run) => run.id === id)?.reports ?? 0) + 1
  return [{ id, reports }, ...last.filter((run) => run.id !== id)].slice(0, LIMITS.reportRuns)
}

export const shareARun = (a: readonly Run[], b: readonly Run[]): boolean =>
  a.some(({ id }) => b.some((run) => run.id === id))

/**
 * Whether two reports have a common past, and neither follows the other. Run A signs two reports, and the home
 * is copied. One machine goes on with B, A:2 and the other with C, A:2.
 *
 * A restart gives B, A:2 after A:2, and so does a crash, since a report is on disk before anyone hears of it.
 * With no run in common nothing is known: the store was rebuilt, or there have been many runs in between.
 */
export function diverge(a: readonly Run[], b: readonly Run[]): boolean {
  const follows = (later: readonly Run[], [head]: readonly Run[]): boolean =>
    later.some(({ id, reports }) => id === head?.id && reports >= head.reports)
  return shareARun(a, b) && !follows(a, b) && !follows(b, a)
}

/** Whether a report was signed by a run that another report has in its past. */
export const isFromEarlierRun = ([head]: readonly Run[], [, ...past]: readonly Run[]): boolean =>
  past.some(({ id }) => id === head?.id)
