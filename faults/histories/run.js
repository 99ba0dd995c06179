// Plays the histories of a range of seeds, on several processes.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { FIRST_RELEASE } from '../../scripts/build-release.js'
import { buildInto } from './build.js'

/** Files in memory are several times quicker to write. */
const SCRATCH = existsSync('/dev/shm') ? '/dev/shm' : tmpdir()

export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, at) => from + at)

/** Starts a worker. `ask` sends it a job, and gives its answer. */
async function startWorker(folder, settings, builds) {
  const child = fork(new URL('worker.js', import.meta.url), [folder, JSON.stringify(settings), ...builds], {
    execArgv: ['--max-semi-space-size=64', '--single-threaded-gc'],
    serialization: 'advanced',
  })
  const died = new AbortController()
  const exited = once(child, 'exit').then(([code, signal]) =>
    died.abort(`a worker ended with ${code ?? signal}`),
  )
  const answer = async () => (await once(child, 'message', { signal: died.signal }))[0]
  await answer()
  return {
    ask: (job) => (child.send(job), answer()),
    stop: () => (child.kill(), exited),
  }
}

/**
 * Gives the `tally` of what was tested, and the `failures`, each with its `seed`, its `faults` and the story as
 * it was `told`. The first few that break each promise are shrunk.
 * @param family See families.js.
 * @param settings For every node that runs the tested build.
 * @param commit The Kith to test. By default, the working tree.
 * @param hasOldHosts Some hosts run the first release, which takes git and the clone's history.
 */
export async function runHistories({
  seeds,
  length,
  family,
  settings = {},
  commit,
  hasOldHosts = true,
  shrinks = 3,
  processes = Math.min(availableParallelism(), 8),
  onPlayed,
}) {
  const [built, scratch] = [tmpdir(), SCRATCH].map((place) => mkdtempSync(join(place, 'kith-histories-')))
  const workers = []
  const tidy = () =>
    [built, scratch].forEach((folder) => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  // As on Ctrl-C. A worker ends by itself once this process has gone.
  process.once('exit', tidy)
  try {
    const builds = [
      await buildInto(join(built, 'tested'), commit),
      ...(hasOldHosts ? [await buildInto(join(built, 'old'), FIRST_RELEASE)] : []),
    ]
    for (let count = 0; count < Math.min(processes, seeds.length); count++)
      workers.push(await startWorker(join(scratch, String(count)), settings, builds))
    const shareOut = (items, work) => {
      const waiting = items.values()
      return Promise.all(
        workers.map(async (worker) => {
          for (const item of waiting) await work(worker, item)
        }),
      )
    }

    const [tally, failures] = [{}, []]
    let played = 0
    await shareOut(seeds, async (worker, seed) => {
      const history = await worker.ask({ seed, length, family }).catch((cause) => {
        throw new Error(`the history of seed ${seed} ended its process`, { cause })
      })
      for (const [what, count] of Object.entries({ ...history.tally, steps: history.steps.length }))
        tally[what] = (tally[what] ?? 0) + count
      if (history.faults.length > 0) failures.push({ seed, promise: history.faults[0].promise, ...history })
      onPlayed?.({ seed, ...history }, ++played, failures.length)
    })
    failures.sort((a, b) => a.seed - b.seed)
    const isAmongFirst = (failure) =>
      failures.filter(({ promise }) => promise === failure.promise).indexOf(failure) < shrinks
    await shareOut(failures.filter(isAmongFirst), async (worker, failure) => {
      Object.assign(failure, await worker.ask({ toShrink: failure }), { isShrunk: true })
    })
    return { tally, failures }
  } finally {
    await Promise.all(workers.map((worker) => worker.stop()))
    process.off('exit', tidy)
    tidy()
  }
}
