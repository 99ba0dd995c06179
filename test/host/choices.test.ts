import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { isTakenOver, planAdoption } from '../../src/host/found-keys.js'
import { withSettings } from '../../src/host/settings-edit.js'
import { checkSettings } from '../../src/kernel/settings/load.js'
import { accountsToKeep } from '../../src/modules/access/account-folder.js'
import { surveyIn } from '../../src/openssh/key-survey.js'

describe('the accounts that get a file', () => {
  const facts = {
    ...{
      named: ['deploy', 'later', '@self'],
      people: ['ben', 'cy'],
      withKeys: ['debian'],
      present: ['old', 'gone'],
    },
    existing: ['root', 'daemon', 'deploy', 'ben', 'debian', 'old'],
  }

  test.each([
    [['*'], ['ben', 'debian', 'deploy', 'later', 'old', 'root']],
    [
      ['!root', '!de*'],
      ['ben', 'later', 'old'],
    ],
    [['de*', '!debian'], ['deploy']],
    [['daemon', 'cy'], ['daemon']],
    [['nosuch'], ['nosuch']],
    [['d?emon'], ['daemon']],
  ])('with the setting %j are %j', (patterns, kept) => {
    expect(accountsToKeep({ ...facts, patterns })).toEqual(kept)
  })

  test('cannot be chosen by a path, by nothing, or by too long a list', () => {
    for (const accounts of [['../x'], ['a,b'], ['@self'], [], Array(LIMITS.accountPatterns + 1).fill('a')])
      expect(() => checkSettings({ accounts })).toThrow('has a bad value')
  })
})

test.each([
  ['', 'accounts = ["a"]\n'],
  ['# why\n# accounts = ["*"]\nmdns = true\n', '# why\naccounts = ["a"]\nmdns = true\n'],
  ['accounts = [\n  "b",\n  "c",\n]\nmdns = true\n', 'accounts = ["a"]\nmdns = true\n'],
  ["accounts = 'a' # mine\n", "accounts = 'a' # mine\n"],
])('a setting is written into %j, and the rest stays', (before, after) => {
  expect(withSettings(before, { accounts: ['a'] }, 'config.toml')).toBe(after)
})

test('a setting that goes back to its default leaves no line for an earlier release to refuse', () => {
  const before = 'keys_folder = "/var/lib/kith-keys"\nmdns = true\n'
  expect(withSettings(before, { keysFolder: '' }, 'config.toml')).toBe('# keys_folder = ""\nmdns = true\n')
})

test.each(['a', '*'])('a setting that is spelt another way is left to the user to make %s', (account) => {
  expect(() => withSettings('Accounts = ["b"]\n', { accounts: [account] }, 'config.toml')).toThrow(
    'cannot change accounts',
  )
})

describe('an old line', () => {
  const line = (options: string, key = 'one') =>
    ({ key, line: 1, options, certAuthority: options === 'cert-authority' }) as never

  test.each([
    ['', [''], true],
    ['', ['no-pty'], true],
    ['no-pty', ['no-pty,expiry-time="20990101000000Z"'], true],
    ['no-pty', [''], false],
    ['expiry-time="20400101Z"', ['expiry-time="20400101000000Z"'], true],
    ['expiry-time="20400101Z"', [''], false],
    ['no-pty', ['no-pty', ''], false],
    ['', ['expiry-time="20010101000000Z"'], false],
    ['cert-authority', ['cert-authority'], false],
    ['', [], false],
  ])('with %j, beside lines of the block with %j, is taken over: %j', (old, block, is) => {
    const lines = [...block.map((options) => line(options)), line('', 'another')]
    expect(isTakenOver(line(old), lines, Date.parse('2030-01-01'))).toBe(is)
  })

  test('stays if it is a break-glass key, or if another account that reads the file needs it', () => {
    const print = (line: number) => `SHA256:${String(line).repeat(43)}`
    const key = (account: string, line: number, inTeam = true) => ({
      account,
      file: '/keys',
      line,
      fingerprint: print(line),
      comment: '',
      inTeam,
    })
    const keys = [key('a', 1), key('a', 2), key('a', 3), key('b', 1), key('b', 2, false), key('b', 3)]
    const files = new Map([['/keys', { path: '/keys', text: 'one\ntwo\nthree\n' }]])
    const { steps, warnings } = planAdoption({ keys, files, warnings: [] }, [print(3)], 0)
    expect([steps, warnings]).toMatchObject([[{ actions: [{ text: 'two\nthree\n' }] }], []])
    expect(planAdoption({ keys: [key('a', 1)], files, warnings: [] }, [], 0).warnings).toEqual([
      expect.stringContaining('no key is left'),
    ])
  })
})

test("the first version of root's survey is read whole, and a later one is not taken for it", () => {
  const survey = JSON.parse(
    readFileSync(new URL('../fixtures/formats/survey-v1/survey.json', import.meta.url), 'utf8'),
  )
  expect(surveyIn(survey)).toEqual(survey)
  expect(surveyIn({ ...survey, version: 2 })).toBeUndefined()
})
