import { expect, test } from 'vitest'
import { Tasks } from '../../src/base/async.js'
import { silentLogger } from '../../src/base/logger.js'
import { Scheduler } from '../../src/kernel/scheduler.js'
import { ManualClock } from '../support/manual-clock.js'

async function started(work: () => unknown = () => undefined) {
  const clock = new ManualClock()
  const scheduler = new Scheduler(clock, silentLogger, new Tasks(() => undefined))
  let runs = 0
  const job = scheduler.add('job', 60_000, () => (runs++, work()))
  scheduler.start()
  const runsAfter = async (ms: number) => (await clock.pass(ms), runs)
  expect(await runsAfter(0)).toBe(1)
  return { clock, scheduler, job, runsAfter }
}

test('a job runs on its interval until the scheduler stops, which leaves no timer', async () => {
  const { clock, scheduler, job, runsAfter } = await started()
  expect([await runsAfter(59_999), await runsAfter(1)]).toEqual([1, 2])
  scheduler.stop()
  job.soon()
  expect(clock.timers.size).toBe(0)
})

test('a job that is only defined is neither listed nor run, until it is started', async () => {
  const { clock, scheduler } = await started()
  const names = () => scheduler.status().map(({ name }) => name)
  let runs = 0
  const late = scheduler.define('late', 60_000, () => runs++)
  scheduler.add('early', 60_000, () => undefined)
  late.soon()
  await clock.pass(60_000)
  expect([runs, names()]).toEqual([0, ['job', 'early']])

  late.start()
  await clock.pass(0)
  expect([runs, names()]).toEqual([1, ['job', 'early', 'late']])
})

test('a request brings a run forward and never puts it off', async () => {
  const { job, runsAfter } = await started()
  job.soon(100)
  await runsAfter(60)
  job.soon(100)
  expect(await runsAfter(40)).toBe(2)
})

test.each([1e9, -1e9])('a request is met after the clock jumps by %d', async (jumpMs) => {
  const { clock, job, runsAfter } = await started()
  clock.nowMs += jumpMs
  job.soon(100)
  expect(await runsAfter(100)).toBe(2)
})

test('a job never overlaps itself, and requests made during a run bring one more', async () => {
  let finish = () => {}
  const { job, runsAfter } = await started(() => new Promise<void>((resolve) => (finish = resolve)))
  job.soon()
  job.soon()
  expect(await runsAfter(600_000)).toBe(1)
  finish()
  await runsAfter(0)
  expect(await runsAfter(0)).toBe(2)
})

test('a failing job stops no other, shows its error, and is tried again', async () => {
  let failing = true
  const { scheduler, runsAfter } = await started(() => failing && Promise.reject(new Error('no disk')))
  scheduler.add('other', 60_000, () => undefined)
  await runsAfter(0)
  expect(scheduler.status()).toEqual([
    { name: 'job', lastRun: '2030-01-01T00:00:00.000Z', error: 'no disk' },
    { name: 'other', lastRun: '2030-01-01T00:00:00.000Z', error: null },
  ])
  failing = false
  await runsAfter(60_000)
  expect(scheduler.status()[0]).toMatchObject({ lastRun: '2030-01-01T00:01:00.000Z', error: null })
})
