import { expect, test } from 'vitest'
import { confirmationLines, hostDetails, hostLines } from '../../src/cli/support/host-lines.js'
import { setupLines } from '../../src/cli/support/setup-lines.js'

test('setup advises on each sort of key that it found, and never offers to import a removed one', () => {
  const said = (...keys: [fingerprint: string, inTeam: boolean][]) =>
    setupLines(
      {
        ...{ done: true, changed: true, steps: [], name: 'web-1', key: null, team: 'acme' },
        ...{ accounts: [], hostnames: [], warnings: [] },
        keys: keys.map(([fingerprint, inTeam]) => ({
          account: 'app',
          file: 'f',
          line: 1,
          comment: '',
          fingerprint,
          inTeam,
        })),
      },
      [],
      new Set(['gone']),
    ).join('\n')
  const advice = (text: string) =>
    ['Delete its line', '--adopt', 'team import'].filter((one) => text.includes(one))
  expect(said(['gone', false])).toMatch(/gone +removed/)
  expect(advice(said(['gone', false]))).toEqual(['Delete its line'])
  expect(advice(said(['ana', true]))).toEqual(['--adopt'])
  expect(advice(said(['stranger', false]))).toEqual(['team import'])
})

test("a host's accounts take one line, and warnings come last", () => {
  const file = (account: string, role = '@policy') => ({ account, role, path: `/keys/${account}` })
  expect(
    hostDetails([
      { name: 'db-1', files: [file('root'), file('app')], warnings: ['is odd'] },
      { name: 'web-1', files: [file('git', 'dev')], warnings: [] },
    ]),
  ).toEqual([
    'db-1: the policy says who logs in as app and root',
    'web-1: /keys/git lets in the role dev as git',
    'db-1: is odd',
  ])
})

test('a rebuilt host is named once among those that confirm, and the old machine shows no role', () => {
  const [confirmed] = confirmationLines(
    { confirmed: ['db-1', 'web-5', 'web-5'], waiting: [], stillSees: [] },
    true,
  )
  expect(confirmed).toContain('by db-1 and web-5 (2 machines).')
  const host = {
    name: 'web-5',
    current: true,
    failing: false,
    lastSeen: '2031-01-01T00:00:00Z',
    stillSees: [],
  }
  const [, old, rebuilt] = hostLines([{ ...host, member: false }, host], [['web-5', 'backup', '']])
  expect([old.includes('backup'), rebuilt.includes('backup')]).toEqual([false, true])
})
