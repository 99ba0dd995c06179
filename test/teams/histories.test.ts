// A few generated histories. "npm run faults -- histories" plays many more, with hosts on the first release.
import { expect, test } from 'vitest'
import { failureLines } from '../../faults/histories/report.js'
import { runHistories } from '../../faults/histories/run.js'

test('generated histories break no promise, and a seed always tells the same story', async () => {
  // Seeds that are 8 apart have the same opening, which takes longer to make than a history does to play.
  const seeds = [3, 11, 19, 27, 3]
  const played = []
  const { tally, failures } = await runHistories({
    seeds,
    hasOldHosts: false,
    processes: 1,
    shrinks: 1,
    onPlayed: (history) => played.push(history),
  })
  expect(failureLines(failures).join('\n')).toBe('')
  for (const what of [
    'promise 1',
    'promise 2',
    'promise 3',
    'promise 4, removals',
    'promise 5, exit 0',
    'lockouts',
  ])
    expect(tally[what], what).toBeGreaterThan(0)
  expect(played.at(-1)).toEqual(played[0])
  expect(played[1].told).not.toEqual(played[0].told)
})

// In this one a removal that a charter left out must stay on offer while a re-admission waits for its quorum. And a
// restored host must write its file again once another admin has made that removal anew.
test('a restored host follows the removals of an admin who has lost her seat', async () => {
  const { failures } = await runHistories({
    seeds: [295],
    family: 'devices',
    hasOldHosts: false,
    shrinks: 0,
  })
  expect(failureLines(failures).join('\n')).toBe('')
})
