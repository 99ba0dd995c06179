import { expect, onTestFinished, test, vi } from 'vitest'
import { inBackground, inSlices } from '../../src/base/async.js'

/** How many items are visited between one turn of the event loop and the next, if each takes an eighth of a millisecond. */
async function slicesOf(visitAll: typeof inSlices, items: number): Promise<number[]> {
  let [nowMs, isDone] = [0, false]
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => nowMs)
  onTestFinished(() => clock.mockRestore())
  const slices = [0]
  const turn = () => {
    if (isDone) return
    slices.push(0)
    setImmediate(turn)
  }
  setImmediate(turn)
  await visitAll(new Array(items), () => {
    nowMs += 1 / 8
    slices[slices.length - 1]++
  })
  isDone = true
  return slices
}

test('background work yields much sooner than other work, once it has turned out to be long', async () => {
  expect(await slicesOf(inSlices, 37)).toEqual([16, 16, 5])
  expect(await slicesOf(inBackground, 21)).toEqual([16, 2, 2, 1])
})
