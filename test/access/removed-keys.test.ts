// Which keys hosts look for after a removal, and which of those sshd is told to refuse on every account.
import { expect, test } from 'vitest'
import { banSlot } from '../../src/core/kinds/ban.js'
import { KIND } from '../../src/core/kinds/table.js'
import { signRaw } from '../../src/crypto/statements.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { banOnName } from '../../src/modules/teams/admin/ban-drafts.js'
import { grantOf } from '../../src/modules/teams/admin/granting.js'
import { NOW, roleFor, TEAM } from '../core/team/support.js'
import { Person, sshKey } from '../support/people.js'
import { smallTeam } from './support.js'

/** Ben lists two keys, and has proved the laptop's. */
function withBen() {
  const team = smallTeam()
  team.member(team.ben, ['laptop', 'phone'])
  team.proves(team.ben, 'laptop')
  const banName = (role?: string) =>
    team.site.signs([team.ana], { contents: [banOnName(team.site.team, 'ben', role)] })
  return { ...team, banName }
}
/** One that names none of its signer's keys. */
function resignation({ key, name }: Person) {
  const details = { team: TEAM, target: { key }, name, lost: false, sshKeys: [], keeps: [] }
  return { type: 'ban', slot: banSlot(TEAM, { key }), details } as const
}
const BOTH = ['laptop ben', 'phone ben']

test('nothing is removed while nobody has lost a role', () => {
  const { removed, refused } = withBen()
  expect([removed(), refused()]).toEqual([[], []])
})

test("the keys in an admin's ban are refused, proved or not, and whatever the profile says later", () => {
  const { ben, lists, remove, newCharter, removed, refused } = withBen()
  remove('ben')
  lists(ben, [])
  newCharter()
  expect([removed(), refused()]).toEqual([BOTH, ['laptop', 'phone']])
})

test('a resignation or a revocation has only proved keys refused, and all of them looked for', () => {
  for (const how of ['resigns', 'revokes']) {
    const { site, ben, removed, refused } = withBen()
    if (how === 'resigns') site.bans(ben, { key: ben.key }, 'ben')
    else site.hears([ben.revokes()])
    expect([removed(), refused()]).toEqual([BOTH, ['laptop']])
  }
})

test("an admin's removal after a resignation has the unproved keys refused too", () => {
  const { site, ben, remove, refused } = withBen()
  site.bans(ben, { key: ben.key }, 'ben')
  remove('ben')
  expect(refused()).toEqual(['laptop', 'phone'])
})

test('a granted key that revokes itself is refused', () => {
  const { site, grantKey, refused } = smallTeam()
  grantKey('deploy', 'ci')
  site.hears([new Person('ssh deploy').revokes()])
  expect(refused()).toEqual(['deploy'])
})

test.each([0, 1])(
  'a ban on the name alone removes its granted and listed keys, %d charters on',
  (charters) => {
    const { grantKey, banName, newCharter, removed, refused } = withBen()
    grantKey('deploy', 'ben')
    banName()
    if (charters) newCharter()
    expect([removed(), refused()]).toEqual([
      ['deploy ben', ...BOTH],
      ['deploy', 'laptop'],
    ])
  },
)

test('a ban on one role removes keys from that role alone, and has none refused', () => {
  const { site, ana, cy, member, banName, removed, refused } = withBen()
  member(cy, ['spare'])
  banName('ops')
  site.bans(ana, { key: cy.key, role: 'ops' }, 'cy')
  expect([removed(), refused()]).toEqual([
    ['laptop ben from ops', 'phone ben from ops', 'spare cy from ops'],
    [],
  ])
})

test.each([0, 1])('what a removed member lists afterwards is never refused, %d charters on', (charters) => {
  const { site, ana, ben, lists, remove, newCharter, removed, refused } = withBen()
  remove('ben')
  if (charters) newCharter()
  lists(ben, ['laptop', 'phone', 'spare'])
  const [again] = site.bans(ana, { key: ben.key }, 'ben')
  site.bans(ben, { key: ben.key }, 'ben')
  expect([removed(), refused()]).toEqual([
    [...BOTH, 'spare ben'],
    ['laptop', 'phone'],
  ])
  expect(again.content.details.sshKeys).toEqual([sshKey('laptop'), sshKey('phone')].sort())
})

test("someone else's removal takes no key out of a ban on one who has resigned", () => {
  const { site, ana, ben, cy, member, remove, refused } = withBen()
  member(cy, [])
  remove('cy')
  site.signs([ben], { contents: [resignation(ben)] })
  site.bans(ana, { key: ben.key }, 'ben')
  expect(refused()).toEqual(['laptop', 'phone'])
})

test('a ban that follows an unreadable one takes only proved keys', () => {
  const { site, ana, ben } = withBen()
  const slot = Buffer.from(banSlot(TEAM, { key: ben.key }), 'hex')
  site.hears([mustVerify(signRaw(ana.signer, { version: 2, kind: KIND.ban, slot, sequence: 1, body: slot }))])
  expect(site.bans(ana, { key: ben.key }, 'ben')[0].content.details.sshKeys).toEqual([sshKey('laptop')])
})

test('a second removal of a name is remembered after a charter, though the first came before the role', () => {
  const { ben2, member, banName, newCharter, removed, site, ana } = withBen()
  site.hears([ana.says(banOnName(site.team, 'ben'), 1)])
  member(ben2, ['spare'], { name: 'ben' })
  banName()
  newCharter()
  expect(removed()).toContain('spare ben')
})

test('the refused keys are in one order, whichever was removed first', () => {
  for (const labels of [
    ['laptop', 'phone'],
    ['phone', 'laptop'],
  ]) {
    const { site, grantKey, plan } = smallTeam()
    labels.forEach((label, i) => grantKey(label, `name-${i}`))
    site.hears(labels.map((label) => new Person(`ssh ${label}`).revokes()))
    expect(plan().refused).toEqual(labels.map(sshKey).sort())
  }
})

test('a ban that follows one on the name alone takes only proved keys', () => {
  const { site, ana, ben, banName } = withBen()
  banName()
  expect(site.bans(ana, { key: ben.key }, 'ben')[0].content.details.sshKeys).toEqual([sshKey('laptop')])
})

test('someone who has lost only a role, or was let back in, is removed with all that they list', () => {
  for (const first of ['ops', undefined]) {
    const { site, ana, ben, lists, remove, refused } = withBen()
    remove('ben', first)
    if (!first) site.signs([ana], { contents: [grantOf(site.team, roleFor(ben, 'db'))] })
    lists(ben, ['spare'])
    remove('ben')
    expect(refused()).toEqual(['laptop', 'phone', 'spare'].slice(first ? 2 : 0))
  }
})

test('the keys that someone adds once they are back are removed only from the roles that they lost', () => {
  const { ben, grant, lists, remove, removed, plan } = withBen()
  remove('ben')
  grant(ben, 'db')
  lists(ben, ['laptop', 'spare'])
  expect(removed().filter((line) => line.startsWith('spare'))).toEqual(['spare ben from ops'])
  expect(plan().contested).toEqual([])
})

test('a role that was given after a removal, and has expired, is no removal', () => {
  const { site, ben2, member, banName, newCharter, removed } = withBen()
  banName()
  member(ben2, ['spare'], { name: 'ben', expiresAt: NOW + 10 })
  site.nowMs = NOW + 10
  newCharter()
  expect(removed()).toEqual(BOTH)
})

test("a rotation removes no key, and a server's host key is not a login to refuse", () => {
  const { site, ben, ben2, cy, grant, lists, remove, removed } = withBen()
  site.hears([ben.rotatesTo(ben2)])
  grant({ key: ben2.key, name: 'ben' })
  grant(cy)
  site.hears([
    cy.says({
      type: 'profile',
      name: 'cy',
      keys: [
        { key: sshKey('deploy'), uses: ['host'] },
        { key: sshKey('spare'), uses: ['host', 'login'] },
      ],
    }),
  ])
  lists(ben2, [])
  remove('cy')
  expect(removed()).toEqual(['spare cy'])
})

test.each(['login', 'sign', 'host'] as const)(
  'a removed key that a member lists for %s is spared, unless the leaver had proved it',
  (use) => {
    const { site, cy, grant, lists, remove, refused } = withBen()
    grant(cy, 'ops', { expiresAt: NOW + 10 })
    lists(cy, ['laptop', 'phone'], { uses: [use] })
    remove('ben')
    expect(refused()).toEqual(['laptop'])
    site.nowMs = NOW + 10
    expect(refused()).toEqual(['laptop', 'phone'])
  },
)
