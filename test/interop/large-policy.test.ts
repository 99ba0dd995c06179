// The size that a policy is meant to reach. Going through every person on every host would not end in time.
import { expect, test } from 'vitest'
import { identityId, sshFormOf } from '../../src/core/keys.js'
import { accessChanges, accessOf, assumedHost } from '../../src/modules/access/index.js'
import { draftApply } from '../../src/modules/teams/admin/applying.js'
import { policyWith, rule } from '../core/policy/support.js'
import { Desk, key, role } from '../core/team/rules/desk.js'

const count = <T>(length: number, each: (at: number) => T) => Array.from({ length }, (_, at) => each(at))

test('5,000 people, 1,000 hosts that all differ, and 500 rules are drafted and compared', () => {
  const grants = count(5000, (at) => {
    const sshKey = sshFormOf(identityId(Buffer.from(String(at).padEnd(32))))
    return [at % 50, 50 + (at % 47)].map((n) =>
      role(`p${at}`, { key: sshKey, role: `r${n}`, uses: ['login'] }),
    )
  }).flat()
  const hosts = count(1000, (at) => assumedHost(`h${at}`))
  const rules = count(500, (at) =>
    rule({
      roles: [`r${at % 97}`],
      accounts: [`a${at % 5}`],
      hosts: hosts.filter((_, n) => (n * 7 + at) % (20 + (at % 31)) === 0).map(({ name }) => name),
    }),
  )
  const { team } = new Desk(['ana', 'ben'], 2)
  const { after } = draftApply(team, key('ana'), {
    policy: policyWith(rules),
    grants,
    removals: [],
    readmit: [],
  })
  const access = accessOf(after)
  const gains = accessChanges(accessOf(team), access, hosts)
  const gained = gains
    .filter((one) => one.hosts.includes('h7') && one.account === 'a1')
    .flatMap(({ names }) => names)
  expect(gained.length).toBeGreaterThan(0)
  expect(access.loginsAt(hosts[7], 'a1').map(({ name }) => name)).toEqual(gained)

  const losses = accessChanges(access, accessOf(after, policyWith(rules.slice(1))), hosts)
  expect(new Set(losses.map(({ change, account }) => `${change} ${account}`))).toEqual(new Set(['loses a0']))
})
