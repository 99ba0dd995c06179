// Shows that the histories can fail: the same seeds must find the faults of the first release.
import assert from 'node:assert/strict'
import { FIRST_RELEASE } from '../../scripts/build-release.js'
import { failureLines, seedsByPromise } from '../histories/report.js'
import { range, runHistories } from '../histories/run.js'

const HISTORIES = { full: 1_000, short: 80 }
/** Promise 6 is about a later release's treatment of this one. */
const BROKEN = [1, 2, 3, 4, 5].map((promise) => `promise ${promise}`)

export default async function oldHistories({ short, commit = FIRST_RELEASE, report }) {
  const to = HISTORIES[short ? 'short' : 'full']
  const { failures } = await runHistories({ seeds: range(1, to), commit, shrinks: short ? 0 : 1 })
  report(`${failures.length} of ${to} histories fail on ${commit.slice(0, 7)}`)
  for (const line of failureLines(failures)) report(line)
  const found = seedsByPromise(failures)
  assert.deepEqual(
    BROKEN.filter((promise) => !found.has(promise)),
    [],
    'no history broke these',
  )
}
