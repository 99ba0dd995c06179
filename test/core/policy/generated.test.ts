import fc from 'fast-check'
import { expect, test } from 'vitest'
import { accessChanges, accessOf, assumedHost } from '../../../src/modules/access/index.js'
import { Person } from '../../support/people.js'
import { keyRole, policyWith, rule, staffed } from './support.js'

const ana = new Person('ana')

test('logins, refusals and changes agree with a plain reading of generated policies', () => {
  const site = staffed([ana])
  site.grants([ana], keyRole('dan', 'ops'))
  const { team } = site
  const held = { olga: ['ops'], dan: ['dev', 'ops'], quin: ['qa'] }
  const [names, hosts, accounts] = [Object.keys(held), ['web-1', 'web-2', 'db-1'], ['deploy', 'root']]
  const some = <T>(all: T[]) => fc.subarray(all)
  const patterns = some(['web-*', '*-1', 'db-1', 'web-2'])
  const rules = fc.record({
    ...{ roles: some(['ops', 'dev', 'qa']), people: some(names), groups: some(['g']), hosts: patterns },
    ...{ accounts: some(accounts), options: fc.constantFrom('', 'no-pty') },
  })
  const policies = fc
    .tuple(fc.array(rules, { maxLength: 4 }), patterns)
    .map(([list, members]) => policyWith(list.map(rule), { groups: [{ name: 'g', hosts: members }] }))
  const allows = (policy, name: string, host: string, account: string) =>
    policy.rules.some(
      (one) =>
        one.accounts.includes(account) &&
        (one.people.includes(name) || held[name].some((role) => one.roles.includes(role))) &&
        [...one.hosts, ...(one.groups.length > 0 ? policy.groups[0].hosts : [])].some((pattern) =>
          new RegExp(`^${pattern.replace('*', '.*')}$`).test(host),
        ),
    )
  const triples = names.flatMap((name) =>
    hosts.flatMap((host) => accounts.map((account) => [name, host, account] as const)),
  )
  const property = fc.property(policies, policies, (before, after) => {
    const [was, is] = [accessOf(team, before), accessOf(team, after)]
    for (const [name, host, account] of triples) {
      const isIn = is.loginsAt(assumedHost(host), account).some((login) => login.name === name)
      const refusals = is.whyNot(name, assumedHost(host), account).map(({ reason }) => reason)
      expect([isIn, refusals]).toEqual(allows(after, name, host, account) ? [true, []] : [false, ['no-rule']])
    }
    const told = accessChanges(was, is, hosts.map(assumedHost))
      .filter(({ isPartial }) => !isPartial)
      .flatMap((one) =>
        one.names.flatMap((name) => one.hosts.map((host) => `${one.change} ${name},${host},${one.account}`)),
      )
    const changed = triples.filter((one) => allows(before, ...one) !== allows(after, ...one))
    expect(told.sort()).toEqual(
      changed.map((one) => `${allows(after, ...one) ? 'gains' : 'loses'} ${one.join()}`).sort(),
    )
  })
  fc.assert(property, { seed: 13, numRuns: 150 })
})
