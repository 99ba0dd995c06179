// Plays generated histories in which admins apply policies too, and hosts keep files that follow an account.
import assert from 'node:assert/strict'
import { failureLines, tallyLines } from '../histories/report.js'
import { range, runHistories } from '../histories/run.js'

const HISTORIES = { full: 2_000, short: 60 }

/** What the judge of policies counts, and what must have been done without a refusal. */
const MUST_BE_TRIED = [
  ...['quorums', 'drops', 'removals', 'confirmations', 'followed', 'offered', 'following', 'lockouts'].map(
    (check) => `policies, ${check}`,
  ),
  'ran application',
]

export default async function policyHistories({ short, seed, seeds, steps, report }) {
  const [from, to] = seeds ?? [seed, seed + HISTORIES[short ? 'short' : 'full'] - 1]
  report(`seeds ${from} to ${to}`)
  const { tally, failures } = await runHistories({
    seeds: range(from, to),
    length: steps,
    family: 'policies',
  })
  for (const line of [...tallyLines(tally), ...failureLines(failures)]) report(line)
  assert.ok(failures.length === 0, `${failures.length} of ${to - from + 1} histories failed`)
  // A few seeds, as when one failure is played again, cannot be expected to try everything.
  if (to - from + 1 >= HISTORIES.short)
    assert.deepEqual(
      MUST_BE_TRIED.filter((what) => !tally[what]),
      [],
      'these were never put to the test',
    )
}
