import { expect, test } from 'vitest'
import { GuardedBuffer } from '../../src/guard/buffer.js'
import { run, scratch } from '../support/cli.js'

const BUILT = new URL('../../dist/guard/buffer.js', import.meta.url).href

test('a buffer starts as zeros and keeps what is written, across nested and failed loans', () => {
  const buffer = new GuardedBuffer(4)
  buffer.lend((outer) => {
    buffer.lend((inner) => (inner[0] = 1))
    outer[1] = 2
  })
  expect(() => buffer.lend(() => JSON.parse('{'))).toThrow(SyntaxError)
  expect(buffer.lend((bytes) => [...bytes])).toEqual([1, 2, 0, 0])
  buffer.destroy()
})

test('destroying waits for a loan that is out, and refuses any new one', async () => {
  const buffer = GuardedBuffer.filled(2, (bytes) => bytes.fill(7))
  const loan = buffer.lendAsync(async (bytes) => (await Promise.resolve(), [...bytes]))
  buffer.destroy()
  buffer.destroy()
  expect(() => buffer.lend(() => 0)).toThrow(expect.objectContaining({ code: 'BUFFER_DESTROYED' }))
  expect(await loan).toEqual([7, 7])
})

test('the bytes cannot be read once the loan has ended', async () => {
  const script = `const { GuardedBuffer } = await import(${JSON.stringify(BUILT)})
    const kept = new GuardedBuffer(8).lend((bytes) => (console.log('lent', bytes[0]), bytes))
    console.log('kept', kept[0])`
  const { stdout, signal } = await run(process.execPath, ['--input-type=module', '-e', script], {
    cwd: scratch(),
  })
  expect(stdout).toBe('lent 0\n')
  expect(['SIGSEGV', 'SIGBUS']).toContain(signal)
})
