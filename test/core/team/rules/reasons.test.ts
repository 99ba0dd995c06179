import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../../src/base/limits.js'
import {
  hexIdOf,
  parseReason,
  reasonsAbout,
  reasonsIn,
  reasonsWithComments,
} from '../../../../src/core/team/reasons.js'
import { Desk, key, NOW, OTHER_TEAM, role, TEAM } from './desk.js'

const step = (label: string | number) => ({ id: String(label).padEnd(32, '-') })
const shortId = (one: { id: string }) => Buffer.from(one.id).toString('hex').slice(0, 32)

describe('a reason that is typed', () => {
  test('is optional, is trimmed, and loses what UTF-8 cannot hold', () => {
    const longest = 'x'.repeat(LIMITS.reasonLength)
    expect([undefined, ' left ', longest, 'a\ud83d😀'].map(parseReason)).toEqual([
      undefined,
      'left',
      longest,
      'a\ufffd😀',
    ])
  })

  test.each([
    ['the reason is empty', '  '],
    ['the reason is over 500 characters long', 'x'.repeat(LIMITS.reasonLength + 1)],
  ])('is refused if %s', (message, text) => {
    const hint = expect.stringContaining('leave out --reason')
    expect(() => parseReason(text)).toThrow(expect.objectContaining({ code: 'BAD_USAGE', message, hint }))
  })
})

test('a reason names every statement of its step, 3,000 at a time', () => {
  const steps = Array.from({ length: 3001 }, (_, i) => step(i))
  const reasons = reasonsAbout(TEAM, steps, 'audit')
  expect(reasons.map(({ about }) => about.length)).toEqual([3000, 1])
  expect(reasons[1]).toEqual({ type: 'reason', team: TEAM, text: 'audit', about: [shortId(steps[3000])] })
  expect(reasonsAbout(TEAM, steps, undefined)).toEqual([])
})

test("an imported key's comment is quoted in a reason for its grant alone, and is cut to fit", () => {
  const desk = new Desk()
  const steps = [
    { ...step('a'), content: desk.grants('ana', role('ben')).content },
    { ...step('b'), content: desk.grants('ana', role('cy')).content },
    { ...step('c'), content: desk.enrols('ben') },
  ]
  const [a, b, c] = steps.map(shortId)
  const given = (text?: string) =>
    reasonsWithComments(TEAM, steps, text, new Map([[key('ben'), 'laptop']])).map((one) => [
      one.text,
      one.about,
    ])
  expect(given('move')).toEqual([
    ['move', [b, c]],
    ['move; imported with the comment "laptop"', [a]],
  ])
  expect(given()).toEqual([['imported with the comment "laptop"', [a]]])
  const longest = 'x'.repeat(LIMITS.reasonLength)
  expect(given(longest)[1]).toEqual([longest, [a]])
})

test("a statement's reason is the earliest that its own signer gave in this team", () => {
  const desk = new Desk()
  const gives = (by: string, text: string, at: number, team = TEAM) =>
    desk.says(by, reasonsAbout(team, [step('a')], text)[0], at)
  gives('ana', 'later', NOW + 1)
  gives('ana', 'first', NOW)
  gives('ana', 'last', NOW + 2)
  gives('ana', 'elsewhere', 1, OTHER_TEAM)
  gives('eve', 'forged', 1)
  const reasonFor = reasonsIn(desk.team)
  expect(['a', 'b'].map((label) => reasonFor(key('ana'), hexIdOf(step(label))))).toEqual(['first', undefined])
})
