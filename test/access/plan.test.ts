// The lines of a file, how long a plan lasts, and the digest by which hosts confirm it.
import { describe, expect, test } from 'vitest'
import { rosterByFirstRelease } from '../../src/core/team/roster-views.js'
import { loginsWithRole } from '../../src/modules/access/plan/plan.js'
import { NOW } from '../core/team/support.js'
import { Person, sshKey } from '../support/people.js'
import { labelOf, smallTeam } from './support.js'

test('an expired role leaves the file, and the plan says until when it holds', () => {
  const { site, ben, member, grantKey, lines, plan } = smallTeam()
  member(ben, ['laptop'], { expiresAt: NOW + 10 })
  grantKey('deploy', 'ci', { expiresAt: NOW + 20 })
  const at = (ms: number) => ((site.nowMs = NOW + ms), [lines(), plan().untilMs - NOW])
  expect([at(9), at(10), at(20)]).toEqual([
    [['laptop ben', 'deploy ci'], 10],
    [['deploy ci'], 20],
    [[], Infinity],
  ])
})

test('a file has one line for a key and its options, with the latest expiry', () => {
  const { ben, lists, grant, plan } = smallTeam()
  lists(ben, ['laptop'])
  for (const [role, ms] of Object.entries({ a: 10, b: 30, c: 30, d: 20 }))
    grant(ben, role, { expiresAt: NOW + ms })
  expect(loginsWithRole(plan(), 'member')).toMatchObject([{ role: 'b', expiresAt: NOW + 30 }])
  expect(loginsWithRole(plan(), 'd')).toMatchObject([{ expiresAt: NOW + 20 }])
})

test('lines without options come first, and the rest go by name, key and options', () => {
  const { ben, cy, dee, member, grant, lines } = smallTeam()
  member(ben, ['laptop', 'phone'], { role: 'a', options: 'restrict' })
  grant(ben, 'b', { options: 'no-pty' })
  member(cy, ['deploy'], { options: 'no-pty' })
  member(dee, ['spare'])
  const bens = [sshKey('laptop'), sshKey('phone')].sort().map(labelOf)
  expect(lines()).toEqual([
    'spare dee',
    ...bens.flatMap((label) => [`${label} ben no-pty`, `${label} ben restrict`]),
    'deploy cy no-pty',
  ])
})

test('the order of lines does not follow that of the keys', () => {
  for (const [first, second] of [
    ['laptop', 'phone'],
    ['phone', 'laptop'],
  ]) {
    const { grantKey, lines } = smallTeam()
    grantKey(first, 'ben', { options: 'no-pty' })
    grantKey(second, 'cy')
    expect(lines()).toEqual([`${second} cy`, `${first} ben no-pty`])
  }
})

describe('the digest', () => {
  test('changes with whatever decides a login', () => {
    const { site, ana, ben, cy, dee, plan, ...team } = smallTeam()
    const steps = [
      () => team.member(ben, ['laptop']),
      () => team.lists(ben, ['phone']),
      () => team.proves(ben, 'phone'),
      () => team.grantKey('deploy', 'ci', { expiresAt: NOW + 10 }),
      () => team.grantKey('deploy', 'ci', { expiresAt: NOW + 20 }),
      () => site.bans(ana, { key: dee.key }),
      () => team.newCharter(),
      () => team.member(cy, ['spare']),
      () => site.hears([cy.revokes()]),
      // These only move the key into RevokedKeys, or keep it out.
      () => team.proves(cy, 'spare'),
      () => team.grantKey('spare', 'db', { uses: ['host'] }),
      () => team.grantKey('spare', 'db', { uses: ['sign'] }),
    ]
    let last = plan().digest
    for (const step of steps) {
      step()
      expect(plan().digest, String(step)).not.toBe(last)
      last = plan().digest
    }
  })

  test('is the same at any time, and whatever keys there are for signing', () => {
    const { site, ben, member, grantKey, plan } = smallTeam()
    member(ben, ['laptop'], { expiresAt: NOW + 10 })
    const { digest } = plan()
    grantKey('deploy', 'ci', { uses: ['host', 'sign'] })
    site.nowMs = NOW + 10
    expect(plan().digest).toBe(digest)
  })

  // Hosts of every release compare these, so neither may change.
  test("is the first release's for a roster by its rules, and another under the present ones", () => {
    const { site, ana, ben, cy, member, grant, grantKey, lists, proves, plan } = smallTeam()
    member(ben, ['laptop', 'phone', 'deploy', 'spare'])
    grant(cy)
    lists(cy, ['laptop'], { uses: ['sign'] })
    grantKey('deploy', 'ci', { options: 'no-pty', expiresAt: NOW + 10 })
    grantKey('laptop', 'db', { uses: ['host'] })
    site.bans(ana, { key: sshKey('phone') })
    site.hears([new Person('ssh spare').revokes()])
    proves(ben, 'laptop')
    const old = () => plan(rosterByFirstRelease(site.team))
    const logins = () => old().logins.map((one) => `${labelOf(one.sshKey)} ${one.name} ${one.claim}`)
    expect(logins()).toEqual(['laptop ben listed', 'deploy ci granted'])
    site.nowMs = NOW + 10
    expect(logins().sort()).toEqual(['deploy ben listed', 'laptop ben listed'])
    expect([old().digest, plan().digest]).toEqual([
      '0241dbc835d456d3318560ecaf87da2a6f25e5314d47d3b7d5b0b0aed0b55059',
      '5304e7118c3e3f0c92a18e786a56958e92f7a091ade8dc4bbfa51f6374dcd187',
    ])
  })
})
