// Which of the keys in a member's profile share the member's roles.
import { describe, expect, test } from 'vitest'
import { identityFormOf } from '../../src/core/keys.js'
import { rosterByFirstRelease } from '../../src/core/team/roster-views.js'
import { loginsWithRole } from '../../src/modules/access/plan/plan.js'
import { listingNote } from '../../src/modules/teams/admin/listing-notes.js'
import { NOW } from '../core/team/support.js'
import { Person, proofBy, sshKey } from '../support/people.js'
import { labelOf, smallTeam } from './support.js'

const FORCED = 'command="backup"'

/** Each ends the role `deploy` of the key of that label. */
const ENDINGS = {
  'has expired': ({ site }) => (site.nowMs = NOW + 10),
  'was taken': ({ site, ana }) => site.bans(ana, { key: sshKey('deploy'), role: 'deploy' }),
}
const ENDED = Object.keys(ENDINGS).flatMap((how) => [0, 1, 2].map((charters) => [how, charters] as const))

describe.each(ENDED)('a granted key whose role %s, %d charters ago', (how, charters) => {
  function linesAfter(name: string, options: string) {
    const team = smallTeam()
    team.member(team.ben, ['deploy'])
    team.grantKey('deploy', name, { role: 'deploy', options, expiresAt: NOW + 10 })
    expect(team.lines()).toEqual([`deploy ${name} ${options}`.trim()])
    ENDINGS[how](team)
    for (let i = 0; i < charters; i++) team.newCharter()
    return team.lines()
  }

  test("ignores another name's listing", () => {
    expect([linesAfter('ci', FORCED), linesAfter('ci', '')]).toEqual([[], []])
  })

  test("passes to its own name's listing only if it had no options", () => {
    expect([linesAfter('ben', FORCED), linesAfter('ben', '')]).toEqual([[], ['deploy ben']])
  })
})

describe('a listing', () => {
  test('covers a key only for the uses that it gives', () => {
    const { ben, grant, grantKey, lists, plan, lines } = smallTeam()
    grant(ben)
    lists(ben, ['laptop'], { uses: ['host', 'sign'] })
    grantKey('deploy', 'db', { uses: ['host'] })
    expect(lines()).toEqual([])
    expect(plan().hostKeys.map((one) => `${labelOf(one.sshKey)} ${one.claim}`)).toEqual([
      'laptop listed',
      'deploy granted',
    ])
  })

  test("does not let another name's host key log in", () => {
    const { ben, member, grantKey, lines } = smallTeam()
    grantKey('deploy', 'db', { uses: ['host'] })
    member(ben, ['deploy'])
    expect(lines()).toEqual([])
  })

  test("gives a key none of the lister's roles while it has a role of its own", () => {
    const { site, ben, member, grantKey, lines } = smallTeam()
    member(ben, ['laptop'])
    grantKey('laptop', 'ben', { role: 'db', expiresAt: NOW + 10 })
    expect([lines('ops'), lines('db')]).toEqual([[], ['laptop ben']])
    site.nowMs = NOW + 10
    expect([lines('ops'), lines('db')]).toEqual([['laptop ben'], []])
  })

  test('that does not count is explained by "team why"', () => {
    const { site, ana, ben, cy, member, grantKey, proves } = smallTeam()
    const labels = ['laptop', 'phone', 'deploy', 'spare', 'revoked']
    member(ben, labels)
    member(cy, ['laptop'])
    proves(cy, 'laptop')
    grantKey('phone', 'ben', { options: FORCED })
    grantKey('deploy', 'ci')
    site.bans(ana, { key: sshKey('spare') })
    site.hears([new Person('ssh revoked').revokes()])
    const reasons = [
      'cy has proved',
      'with options',
      'granted to ci',
      'removed by itself',
      'removed by itself',
    ]
    expect(labels.map((label) => listingNote(site.team, ben.key, sshKey(label)))).toEqual(
      reasons.map((reason) => expect.stringContaining(reason)),
    )
  })

  test('is held back by options only where they were for logins', () => {
    const { site, ben, grant, lists, grantKey, lines, plan } = smallTeam()
    grant(ben)
    lists(ben, ['laptop', 'phone'], { uses: ['host', 'login'] })
    grantKey('laptop', 'ben', { uses: ['sign'], options: FORCED })
    grantKey('phone', 'ben', { uses: ['host', 'login'], options: FORCED, expiresAt: NOW + 10 })
    grantKey('phone', 'ben', { role: 'db', expiresAt: NOW + 10 })
    site.nowMs = NOW + 10
    expect([lines(), plan().hostKeys.length]).toEqual([['laptop ben'], 2])
  })

  test('does not cover a key that is revoked, or is banned from that role', () => {
    const { site, ana, ben, member, grant, lines } = smallTeam()
    member(ben, ['laptop', 'phone'])
    grant(ben, 'db')
    site.hears([new Person('ssh laptop').revokes()])
    expect(site.world.isRevoked(identityFormOf(sshKey('laptop')))).toBe(true)
    site.bans(ana, { key: sshKey('phone'), role: 'db' })
    expect([lines('ops'), lines('db')]).toEqual([['phone ben'], []])
  })
})

describe('a proved key', () => {
  function shared() {
    const team = smallTeam()
    team.member(team.ben, ['laptop'], { options: FORCED })
    team.member(team.cy, ['laptop', 'phone'])
    return { ...team, holders: () => team.lines().filter((line) => line.startsWith('laptop')) }
  }
  const [BENS, CYS] = [`laptop ben ${FORCED}`, 'laptop cy']

  test("ignores anyone else's listing, until they prove it too", () => {
    const { ben, cy, proves, holders, plan } = shared()
    proves(ben, 'laptop')
    proves(cy, 'phone')
    expect([holders(), plan().contested]).toEqual([[BENS], []])
    proves(cy, 'laptop', 'phone')
    expect([holders(), plan().contested]).toEqual([[CYS, BENS], []])
    expect(new Set(plan().logins.map(({ claim }) => claim))).toEqual(new Set(['proved']))
  })

  test('is not proved by a signature for another identity, key or purpose', () => {
    const { site, ben, cy, holders } = shared()
    const forged = [
      proofBy('laptop', cy.key),
      { ...proofBy('laptop', cy.key), identity: ben.key },
      { ...proofBy('phone', ben.key), key: sshKey('laptop') },
      proofBy('laptop', ben.key, 'git'),
      { ...proofBy('laptop', ben.key), signature: Uint8Array.of(1) },
    ]
    for (const proof of forged) {
      site.hears([ben.says({ type: 'possession', proofs: [proof] })])
      expect(holders()).toEqual([CYS])
    }
  })

  test('is free again once its owner stops listing it, and takes no notice of a stranger', () => {
    const { ben, dee, proves, lists, holders } = shared()
    for (const one of [ben, dee]) proves(one, 'laptop')
    lists(dee, ['laptop'])
    lists(ben, [])
    expect(holders()).toEqual([CYS])
  })

  test.each([0, 1])('never logs in by a listing once its owner is removed, %d charters on', (charters) => {
    const { ben, proves, remove, newCharter, holders, refused } = shared()
    proves(ben, 'laptop')
    remove('ben')
    if (charters) newCharter()
    expect([holders(), refused()]).toEqual([[], ['laptop']])
  })

  test('stays out when its owner was banned as lost, but comes back with their new identity', () => {
    const { site, ana, ben, ben2, member, proves, newCharter, holders } = shared()
    proves(ben, 'laptop')
    const ban = site.copy().bans(ana, { key: ben.key }, 'ben')[0].content
    site.signs([ana], { contents: [{ ...ban, details: { ...ban.details, lost: true } }] })
    newCharter()
    expect(holders()).toEqual([])
    member(ben2, ['laptop'], { name: 'ben' })
    expect(holders()).toEqual(['laptop ben'])
  })

  test('stays proved through rotations, but not past a fork or a revoked key', () => {
    for (const spoil of ['fork', 'revoke']) {
      const { site, ben, ben2, ben3, dee, lists } = smallTeam()
      const proved = () => site.world.provedKeysOf(ben3.key)
      lists(ben3, ['laptop'])
      site.hears([ben3.says({ type: 'possession', proofs: [proofBy('laptop', ben.key)] })])
      site.hears([ben.rotatesTo(ben2)])
      expect(proved()).toEqual([])
      site.hears([ben2.rotatesTo(ben3)])
      expect(proved()).toEqual([sshKey('laptop')])
      site.hears([spoil === 'fork' ? ben.rotatesTo(dee) : ben2.revokes()])
      expect(proved()).toEqual([])
    }
  })

  test('makes no difference to a host on the first release', () => {
    const { site, ben, proves, plan } = shared()
    proves(ben, 'laptop')
    const lines = loginsWithRole(plan(rosterByFirstRelease(site.team)), 'ops')
    expect(lines.map((one) => `${labelOf(one.sshKey)} ${one.name}`).sort()).toEqual([
      'laptop ben',
      'laptop cy',
      'phone cy',
    ])
  })
})

describe('a key that two members list, and neither has proved', () => {
  test.each([
    ['', FORCED, ['laptop ben']],
    ['no-pty', FORCED, ['laptop ben no-pty']],
    ['no-pty', 'restrict,COMMAND="x"', ['laptop ben no-pty']],
    ['no-pty', 'environment="GL_USER=cy"', ['laptop ben no-pty']],
    ['command="serve ben"', 'command="serve cy"', []],
    [FORCED, `no-pty,${FORCED}`, [`laptop ben ${FORCED}`, `laptop cy no-pty,${FORCED}`]],
    ['no-pty', '', ['laptop cy', 'laptop ben no-pty']],
  ])("with %j and %j gets neither's command from the other", (his, hers, expected) => {
    const { ben, cy, member, lines } = smallTeam()
    member(ben, ['laptop'], { options: his })
    member(cy, ['laptop'], { options: hers })
    expect(lines()).toEqual(expected)
  })

  test('keeps a command that both have, though one has a second role', () => {
    const { ben, cy, member, grant, lines } = smallTeam()
    for (const one of [ben, cy]) member(one, ['laptop'], { options: FORCED })
    grant(cy, 'db', { options: 'command="dump"' })
    expect(lines()).toEqual([`laptop ben ${FORCED}`])
  })

  test("keeps one's line in a file that is not for the other", () => {
    const { ben, cy, member, lines } = smallTeam()
    member(ben, ['laptop'], { role: 'git', options: FORCED })
    member(cy, ['laptop'])
    const own = [`laptop ben ${FORCED}`]
    expect([lines('git'), lines('member', ['ben', 'dee'])]).toEqual([own, own])
  })

  test('is reported, also once one of them is removed', () => {
    const { ben, cy, dee, member, remove, plan } = smallTeam()
    member(dee, ['laptop', 'phone', 'spare'])
    for (const one of [cy, ben]) member(one, ['laptop', 'phone'])
    const both = (names: string[], removedNames: string[]) =>
      [sshKey('laptop'), sshKey('phone')].sort().map((key) => ({ sshKey: key, names, removedNames }))
    expect(plan().contested).toEqual(both(['ben', 'cy', 'dee'], []))
    remove('cy', 'ops')
    expect(plan().contested).toEqual(both(['ben', 'dee'], []))
    for (const name of ['dee', 'cy']) remove(name)
    expect(plan().contested).toEqual(both(['ben'], ['cy', 'dee']))
  })
})
