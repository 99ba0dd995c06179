// Plays generated histories of a team's real commands, and judges each by the six promises of docs/faults.md.
import assert from 'node:assert/strict'
import { failureLines, tallyLines, untestedPromises, untriedDeeds } from '../histories/report.js'
import { range, runHistories } from '../histories/run.js'

const HISTORIES = { full: 10_000, short: 200 }

export default async function histories({ short, seed, seeds, steps, commit, report }) {
  const [from, to] = seeds ?? [seed, seed + HISTORIES[short ? 'short' : 'full'] - 1]
  report(`seeds ${from} to ${to}${commit ? `, on ${commit}` : ''}`)
  const onPlayed = (_history, played, failed) =>
    played % 1000 === 0 && report(`${played} played, ${failed} failed`)
  const { tally, failures } = await runHistories({ seeds: range(from, to), length: steps, commit, onPlayed })
  for (const line of [...tallyLines(tally), ...failureLines(failures)]) report(line)
  assert.ok(failures.length === 0, `${failures.length} of ${to - from + 1} histories failed`)
  // A few seeds, as when one failure is played again, cannot be expected to try everything.
  if (to - from + 1 >= HISTORIES.short)
    assert.deepEqual(
      [...untestedPromises(tally), ...untriedDeeds(tally)],
      [],
      'these were never put to the test',
    )
}
