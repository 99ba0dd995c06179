import { expect, test } from 'vitest'
import { quote } from '../../src/base/text.js'
import { formatTime, parseDuration, parseWhen } from '../../src/base/time.js'

const NOW = Date.UTC(2030, 0, 1)

test.each([
  ['250ms', 250],
  ['1.5s', 1500],
  [' 1h 30m ', 5_400_000],
  ['2w', 1_209_600_000],
])('%j lasts %d ms', (text, ms) => {
  expect(parseDuration(text)).toBe(ms)
})

test.each(['', '15', '0s', '-1d', '6M', '1month', '1h30', '1e3s', '9000y'])('%j is no duration', (text) => {
  expect(() => parseDuration(text)).toThrow('is not a duration')
})

test.each([
  ['90d', '2030-04-01T00:00:00.000Z'],
  ['2032-02-29', '2032-02-29T00:00:00.000Z'],
  ['2031-06-30 17:00', '2031-06-30T17:00:00.000Z'],
  ['2031-06-30t17:00:01.5z', '2031-06-30T17:00:01.500Z'],
  ['2031-06-30T01:00+02:00', '2031-06-29T23:00:00.000Z'],
  ['2031-06-30 17:00 -0130', '2031-06-30T18:30:00.000Z'],
])('%j is the moment %s', (text, moment) => {
  expect(formatTime(parseWhen(text, NOW))).toBe(moment)
})

test.each(['2031-02-29', '2031-13-01', '2031-06-30T25:00', '30/06/2031', '2031', '8000y'])(
  '%j is no moment',
  (text) => {
    expect(() => parseWhen(text, NOW)).toThrow('is neither a date nor a duration')
  },
)

test('quoted text can neither steer a terminal nor run on', () => {
  expect(quote('a\x1b[2J\n\u202eb')).toBe('"a\\u001b[2J\\u000a\\u202eb"')
  expect(quote('abcdef', 3)).toBe('"abc…"')
})
