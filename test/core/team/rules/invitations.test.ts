import { describe, expect, test } from 'vitest'
import { LATEST_TIME_MS } from '../../../../src/base/time.js'
import { sshFormOf } from '../../../../src/core/keys.js'
import { enrolmentId } from '../../../../src/core/kinds/enrolment.js'
import { formerNode } from '../../../../src/core/kinds/former-node.js'
import { invitationId } from '../../../../src/core/kinds/invitation.js'
import { earliestUses, isOpen, matchesPattern, rolesFrom } from '../../../../src/core/team/invitations.js'
import { ban, Desk, key, NOW, onName, OTHER_TEAM, role, terms, unreadable, use } from './desk.js'

const HUB = { key: key('hub') }

/** Hub is the witness, and a member. It has enrolled Ben, and a moment later Cy. */
function invited(more = {}) {
  const desk = new Desk(['ana'], 1, { roles: [role('hub')] })
  const token = { invitation: invitationId(desk.invites('ana', terms(more))) }
  const [bens, cys] = [desk.enrols('ben', NOW), desk.enrols('cy', NOW + 1)].map(enrolmentId)
  /** Such as `ben cy, open`. */
  const state = () => {
    const [one] = desk.roster.invitations
    return `${one.enrolments.map(({ name }) => name).join(' ')}, ${one.ended ? 'ended' : 'open'}`
  }
  return { desk, token, bens, cys, state }
}

describe('a use', () => {
  test('must be by the witness, for this token and team, in time, and under a name that fits', () => {
    const desk = new Desk()
    desk.invites('ana', terms({ name: 'web-*', uses: 9 }))
    desk.says('hub', use('web-a'))
    for (const more of [{ token: key('other') }, { team: OTHER_TEAM }, { at: NOW + 1000 }])
      desk.enrols('web-b', NOW, more)
    for (const name of ['db', 'web-1:22', 'web-1:23']) desk.enrols(name, NOW + 999)
    expect(desk.roster.assignments).toMatchObject([{ name: 'web-1:23', basis: 'invitation' }])
    desk.options = { rules: 'first-release' }
    expect(desk.members).toEqual(['web-1:22', 'web-1:23'])
  })

  test('may have the port 22 in a name that the admins gave whole', () => {
    const desk = new Desk()
    desk.invites('ana', terms({ name: 'web:22' }))
    desk.enrols('web:22')
    expect(desk.members).toEqual(['web:22'])
  })

  test('counts once, and only if it is among the earliest that are allowed', () => {
    const tied = [use('ben', 2), use('cy', 2)].sort((a, b) => (enrolmentId(a) < enrolmentId(b) ? -1 : 1))
    const uses = [use('eve', 3), tied[1], tied[0], use('dee', 1), use('dee', 1)]
    expect([earliestUses(uses, 2), earliestUses(uses, -1)]).toEqual([[use('dee', 1), tied[0]], []])
  })

  test('gives plain roles, until the sooner of the two ends', () => {
    const given = (more) => rolesFrom(terms({ roles: ['ops'], cites: ['id'], ...more }), use('ben', 10))
    expect(given({})).toEqual([role('ben', { cites: ['id'] })])
    const ends = [
      { accessMs: 5 },
      { accessUntil: 30 },
      { accessMs: 50, accessUntil: 30 },
      { accessMs: LATEST_TIME_MS },
    ]
    expect(ends.map((more) => given(more)[0].expiresAt)).toEqual([15, 30, 30, LATEST_TIME_MS])
  })

  test("takes no name that is another key's at its date", () => {
    const ssh = (name) => role(name, { key: sshFormOf(key(name)), uses: ['login'] })
    const roles = [
      ssh('carried'),
      role('expired', { expiresAt: NOW }),
      role('banned'),
      role('revoked'),
      role('own'),
      ssh('own'),
    ]
    const desk = new Desk(['ana'], 1, { roles })
    for (const given of [ssh('imported'), role('granted', { hostnames: ['alias'] })])
      desk.grants('ana', given)
    desk.bans('ana', { key: key('banned') })
    desk.revoked.add(key('revoked'))
    desk.invites('ana', terms({ uses: 20 }))
    for (const name of ['ana', 'carried', 'granted', 'alias', 'expired', 'banned', 'revoked', 'imported'])
      desk.enrols(name, NOW, { key: key(`new ${name}`) })
    desk.enrols('own')
    const enrolled = desk.roster.assignments.filter(({ basis }) => basis === 'invitation')
    expect(enrolled.map(({ name }) => name)).toEqual(['banned', 'expired', 'imported', 'own', 'revoked'])
  })
})

test('an invitation is open until it ends, is used up or expires', () => {
  const live = { terms: terms(), usesLeft: 1, ended: false }
  expect([
    isOpen(live, NOW + 999),
    isOpen(live, NOW + 1000),
    isOpen({ ...live, usesLeft: 0 }, NOW),
    isOpen({ ...live, ended: true }, NOW),
  ]).toEqual([true, false, false, false])
})

test('invitations are listed in one order, and voting again for a carried one gives back no use', () => {
  const all = [1, 2, 3]
    .map((uses) => terms({ uses }))
    .sort((a, b) => (invitationId(a) < invitationId(b) ? -1 : 1))
  const desk = new Desk(['ana'], 1, { invitations: [{ terms: all[0], spent: [OTHER_TEAM] }] })
  for (const one of all.toReversed()) desk.invites('ana', one)
  expect(desk.roster.invitations.map(({ terms, usesLeft }) => [terms.uses, terms.uses - usesLeft])).toEqual(
    all.map(({ uses }, i) => [uses, i ? 0 : 1]),
  )
})

test.each([
  ['web', 'web', 'web-1'],
  ['web-*', 'web-', 'my-web-1'],
  ['*-db', 'a-db', 'a-db-1'],
  ['ab*ba', 'abba', 'aba'],
  ['*a*b*', 'ab', 'ba'],
  ['*ab*ab', 'abab', 'xab'],
  ['a*a*', 'aa', 'ab'],
])('%s matches %s, and not %s', (pattern, yes, no) => {
  expect([matchesPattern(pattern, yes), matchesPattern(pattern, no)]).toEqual([true, false])
})

describe('once an invitation is ended', () => {
  test('by a plain ban or a copy of one, only the uses that every ban lists stand', () => {
    for (const mark of [undefined, ['copy', NOW + 5]]) {
      const { desk, token, bens, cys, state } = invited()
      expect(state()).toBe('ben cy, open')
      desk.bans('ana', token, { keeps: [bens, cys], mark })
      expect(state()).toBe('ben cy, ended')
      desk.bans('ana', token, { keeps: [cys], mark })
      expect(state()).toBe('cy, ended')
      desk.says('ana', unreadable(ban(token)))
      expect(state()).toBe(', ended')
    }
  })

  test('by the removal of a user, the uses dated up to it stand too', () => {
    const { desk, token, state } = invited()
    desk.bans('ana', token, { mark: ['removal', NOW] })
    expect(state()).toBe('ben, ended')
    desk.revoked.add(HUB.key)
    expect(state()).toBe(', ended')
  })

  test('by the removal of its witness, dates count for nothing and the witness has no more say', () => {
    const { desk, token, bens, cys, state } = invited()
    desk.bans('ana', HUB, { mark: ['removal', NOW + 5], keeps: [cys] })
    desk.bans('ana', token, { keeps: [bens, cys] })
    desk.bans('hub', HUB)
    desk.revoked.add(HUB.key)
    expect(state()).toBe('cy, ended')
  })

  test('by its witness alone, or by a plain ban on it, a revocation ends every use', () => {
    for (const [by, mark] of [['hub', ['removal', NOW]], ['ana'], []]) {
      const { desk, bens, state } = invited()
      if (by) desk.bans(by, HUB, { mark, keeps: [bens] })
      expect(state()).toBe(by ? 'ben, ended' : 'ben cy, open')
      desk.revoked.add(HUB.key)
      expect(state()).toBe(', ended')
    }
  })

  test('by a ban on its witness, a new one that cites the ban works', () => {
    const desk = new Desk()
    desk.invites('ana', terms({ cites: [desk.bans('ana', HUB).id] }))
    desk.enrols('ben')
    expect(desk.members).toEqual(['ben'])
  })
})

describe('a ban on the name of someone who joined', () => {
  test('closes the token from its date, but for the uses that an admin has listed', () => {
    const { desk, token, cys, state } = invited()
    desk.bans('ana', onName('ben'), { mark: ['removal', NOW + 1] })
    expect(state()).toBe('ben cy, ended')
    desk.bans('ana', onName('ben'), { mark: ['removal', NOW] })
    expect([state(), desk.roster.invitations[0].closedBy.length]).toEqual(['ben, ended', 2])
    desk.bans('ana', token, { mark: ['removal', NOW + 9], keeps: [cys] })
    desk.bans('ana', token, { mark: ['removal', NOW + 9] })
    expect(state()).toBe('ben cy, ended')
  })

  test('closes nothing if it keeps tokens, has no mark, is from before the use, or is cited', () => {
    const { desk, state } = invited()
    for (const mark of [['removal-keeping-tokens', NOW], undefined, ['removal', NOW - 1]])
      desk.bans('ana', onName('ben'), { mark })
    expect(state()).toBe('ben cy, open')
    const again = new Desk()
    again.invites('ana', terms({ cites: [again.bans('ana', onName('ben'), { mark: ['removal', NOW] }).id] }))
    again.enrols('ben')
    expect([again.members, again.roster.invitations[0].ended]).toEqual([['ben'], false])
  })
})

describe('a witness that has moved to another node', () => {
  const FORMER = formerNode(key('hub-node'))

  test('ends the invitation from when it last said so, once it names the other', () => {
    const { desk, state } = invited()
    desk.bans('hub', { invitation: FORMER.invitation.replace(/.$/, 'x') }, {}, NOW + 5)
    for (const at of [NOW - 5, NOW, NOW - 1]) desk.bans('hub', FORMER, {}, at)
    expect(state()).toBe('ben cy, open')
    desk.names('hub')
    expect(state()).toBe('ben cy, open')
    desk.names('hub', 'restored')
    expect(state()).toBe('ben, ended')
    desk.options = { rules: 'first-release' }
    expect(state()).toBe('ben cy, open')
  })

  test('must say so itself, or by its heir', () => {
    const { desk, state } = invited()
    desk.rotates('hub', 'hub2')
    desk.names('hub2')
    desk.bans('eve', FORMER)
    expect(state()).toBe('ben cy, open')
    desk.bans('hub2', FORMER)
    expect(state()).toBe('ben, ended')
  })

  test('takes back no use that an admin has listed, and keeps none by listing it itself', () => {
    for (const [by, expected] of [
      ['ana', 'ben cy, ended'],
      ['hub', 'ben, ended'],
    ]) {
      const { desk, token, bens, cys, state } = invited()
      desk.names('hub', 'restored')
      desk.bans('hub', FORMER)
      desk.bans(by, HUB, { keeps: [bens, cys] })
      desk.bans('ana', token, { mark: ['removal', NOW + 9] })
      expect(state()).toBe(expected)
    }
  })
})
