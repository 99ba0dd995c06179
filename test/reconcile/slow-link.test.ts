import { expect, onTestFinished, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { many, Replica } from './replica.js'

test('pages grow no larger than a slow link can carry before a request times out', async () => {
  const BYTES_PER_MS = 5
  let nowMs = 0
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => nowMs)
  onTestFinished(() => clock.mockRestore())
  const [ana, ben] = [new Replica(), new Replica(many(8000))]
  let longestMs = 0
  const answer = async (request: Uint8Array) => {
    const response = await ben.answer(request)
    nowMs += response.length / BYTES_PER_MS
    longestMs = Math.max(longestMs, response.length / BYTES_PER_MS)
    return response
  }

  expect(await ana.pullFrom({ answer })).toMatchObject({ complete: true, fetched: 8000 })
  expect(longestMs).toBeLessThan(LIMITS.requestTimeoutMs)
})
