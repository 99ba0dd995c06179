import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { isVariableName, runWith, variableValue } from '../../src/cli/support/run-with.js'

const withValue = (value: string) => new Map([['A', variableValue('A', Buffer.from(value))]])

test('a command gets its variables exactly, and gives its status or its signal', async () => {
  const value = ' $(x) "é"\n'
  expect(await runWith(['sh', '-c', 'test "$A" = "$1" && exit 7', 'sh', value], withValue(value))).toBe(7)
  expect(await runWith(['sh', '-c', 'kill -TERM $$'], new Map())).toBe(143)
})

test('the largest value reaches the command, and what no variable can hold is refused', async () => {
  const largest = 'x'.repeat(LIMITS.variableBytes - 'A=\0'.length)
  expect(await runWith(['sh', '-c', `test \${#A} = ${largest.length}`], withValue(largest))).toBe(0)
  expect(() => withValue(`${largest}x`)).toThrow('over the 128 KiB')
  expect(() => withValue('a\0b')).toThrow('zero byte')
  expect(() => variableValue('A', Buffer.of(0xff))).toThrow('not UTF-8')
  expect(['A_1', '_', '1A', 'A-B', 'A=B', ''].filter(isVariableName)).toEqual(['A_1', '_'])
})

test('a program that cannot start is named, and no listener is left', async () => {
  const listeners = process.listenerCount('SIGTERM')
  await expect(runWith(['no-such-program'], new Map())).rejects.toThrow('"no-such-program" was not found')
  await expect(runWith(['/'], new Map())).rejects.toThrow('cannot be run (EACCES)')
  await expect(runWith([''], new Map())).rejects.toMatchObject({ code: 'BAD_USAGE' })
  expect(process.listenerCount('SIGTERM')).toBe(listeners)
})
