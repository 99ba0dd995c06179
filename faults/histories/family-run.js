// The body of a case that plays one family of histories.
import assert from 'node:assert/strict'
import { failureLines, tallyLines } from './report.js'
import { range, runHistories } from './run.js'

/**
 * @param counts How many histories a `full` and a `short` run play.
 * @param mustBeTried The counts of the tally that may not be zero.
 */
export async function playFamily(
  family,
  counts,
  mustBeTried,
  { short, seed, seeds, steps, report },
  settings,
) {
  const [from, to] = seeds ?? [seed, seed + counts[short ? 'short' : 'full'] - 1]
  report(`seeds ${from} to ${to}`)
  const { tally, failures } = await runHistories({ seeds: range(from, to), length: steps, family, settings })
  for (const line of [...tallyLines(tally), ...failureLines(failures)]) report(line)
  assert.ok(failures.length === 0, `${failures.length} of ${to - from + 1} histories failed`)
  // A few seeds, as when one failure is played again, cannot be expected to try everything.
  if (to - from + 1 < counts.short) return
  const untried = mustBeTried.filter((what) => !tally[what])
  assert.deepEqual(untried, [], 'these were never put to the test')
}
