import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../../src/base/limits.js'
import { LATEST_TIME_MS } from '../../../../src/base/time.js'
import { encodeCbor } from '../../../../src/core/cbor.js'
import { sshFormOf } from '../../../../src/core/keys.js'
import { enrolmentId } from '../../../../src/core/kinds/enrolment.js'
import { invitationId } from '../../../../src/core/kinds/invitation.js'
import { writeBody } from '../../../../src/core/statements/body.js'
import { checkpointOf, partsOf } from '../../../../src/core/team/checkpoint.js'
import { unsettledBans } from '../../../../src/core/team/kept-bans.js'
import { leaversOf } from '../../../../src/core/team/leavers.js'
import {
  ban,
  Desk,
  idOf,
  kept,
  key,
  labelOf,
  NOW,
  onName,
  OTHER_TEAM,
  role,
  TEAM,
  terms,
  unreadable,
} from './desk.js'

const BEN = { key: key('ben') }
const until = (expiresAt: number, more = {}) => role('ben', { expiresAt, ...more })
const voters = ({ voters }) => voters.map(({ name }) => name).join(' ')

describe('votes', () => {
  const twoOfThree = (checkpoint?) => new Desk(['ana', 'cy', 'dee'], 2, checkpoint)

  test('count only from a sound key with a seat, under this charter and for this team', () => {
    for (const [by, more] of [
      ['eve'],
      ['ana-spare'],
      ['dee'],
      ['cy', { charter: idOf('other') }],
      ['cy', { team: OTHER_TEAM }],
    ]) {
      const desk = twoOfThree()
      desk.revoked.add(key('dee'))
      for (const vote of [['ana'], [by, more]]) {
        desk.grants(vote[0], role('ben'), vote[1])
        desk.invites(vote[0], terms(), vote[1])
      }
      const { assignments, invitations, openGrants, openInvitations } = desk.roster
      expect([assignments, invitations, openGrants.map(voters), openInvitations.map(voters)]).toEqual([
        [],
        [],
        ['ana'],
        ['ana'],
      ])
      desk.grants('cy-spare', role('ben'))
      desk.invites('cy-spare')
      expect(desk.roster).toMatchObject({
        assignments: [{ basis: 'grant' }],
        invitations: [{}],
        openGrants: [],
        openInvitations: [],
      })
    }
  })

  test("give a role until the latest expiry of a quorum, by each seat's longest vote", () => {
    const desk = twoOfThree()
    for (const [by, end] of Object.entries({ ana: 10, 'ana-spare': 20, cy: 40, 'cy-spare': 5, dee: 30 }))
      desk.grants(by, until(end))
    const { assignments, openGrants } = desk.roster
    expect([assignments, openGrants]).toMatchObject([
      [{ expiresAt: 30 }],
      [{ subject: { expiresAt: 40 }, voters: [{ name: 'cy' }] }],
    ])
  })

  test('wait as the shortest of them, and only while they would add something', () => {
    const desk = new Desk(['ana', 'cy', 'dee'], 3, { roles: [until(20)] })
    desk.grants('ana', until(20))
    expect(desk.roster.openGrants).toEqual([])
    desk.grants('ana', until(50))
    desk.grants('cy', until(30))
    desk.grants('cy', role('eve', { expiresAt: 0 }))
    expect(desk.roster.openGrants.map((one) => `${voters(one)} ${one.subject.expiresAt}`)).toEqual([
      'ana cy 30',
      'cy 0',
    ])
    desk.revoked.add(BEN.key)
    expect(desk.roster.openGrants).toHaveLength(1)
  })

  test('from before a ban do not add to those that cite it', () => {
    const desk = twoOfThree()
    desk.grants('ana', role('ben'))
    const cites = [desk.bans('dee', BEN).id]
    desk.grants('cy', role('ben', { cites }))
    expect(desk.roster).toMatchObject({ assignments: [], lapses: [{ cause: 'banned', basis: 'grant' }] })
    desk.grants('ana', role('ben', { cites }))
    expect([desk.members, desk.roster.lapses]).toEqual([['ben'], []])
  })

  test('for an invitation wait until it is approved or banned', () => {
    const desk = twoOfThree()
    const [, second] = [1, 2].map((uses) => desk.invites('ana', terms({ uses })))
    desk.bans('cy', { invitation: invitationId(second) })
    expect(desk.roster.openInvitations).toMatchObject([{ subject: { uses: 1 } }])
  })
})

describe('roles', () => {
  test('given twice last as long as the longer, and are listed in one order', () => {
    const desk = new Desk(['ana'], 1, {
      roles: [role('dee', { expiresAt: 10 }), role('cy', { expiresAt: 20 }), until(30)],
    })
    for (const name of ['ben', 'cy', 'dee']) desk.grants('ana', role(name, { expiresAt: 20 }))
    expect(desk.roster.assignments.map((one) => `${one.name} ${one.basis} ${one.expiresAt}`)).toEqual([
      'ben checkpoint 30',
      'cy checkpoint 20',
      'dee grant 20',
    ])
  })

  test('end with a revocation, or once a later key on any branch has had one', () => {
    const desk = new Desk(['ana'], 1, { roles: ['ben', 'cy', 'dee', 'eve'].map((name) => role(name)) })
    for (const line of ['ben x', 'ben y ben2', 'cy z cy', 'dee dee2']) desk.rotates(...line.split(' '))
    desk.revoked.add(key('eve'))
    desk.grants('ana', role('ben2'))
    desk.bans('ana', { key: key('ben2') })
    expect(desk.members).toEqual(['cy', 'dee'])
    expect(desk.roster.lapses.map(({ name, cause }) => `${name} ${cause}`)).toEqual([
      'ben moved',
      'ben2 banned',
      'eve revoked',
    ])
  })

  test('are followed through only so many rotations', () => {
    for (const [count, members] of [
      [LIMITS.rotations, ['last']],
      [LIMITS.rotations + 1, ['ben', 'last']],
    ]) {
      const desk = new Desk(['ana'], 1, { roles: [role('ben'), role('last')] })
      desk.rotates('ben', ...Array.from({ length: count - 1 }, (_, i) => `key ${i}`), 'last')
      expect(desk.members).toEqual(members)
    }
  })
})

describe('a role that the first release carried, forgetting that it cites the ban on its name', () => {
  const removal = kept('removal', onName('ben'))
  const back = role('ben', { cites: [removal.id] })
  function carried(roles, bans = [removal], admins?) {
    const desk = new Desk(['ana'], 1, {
      roles: [back, role('cy', { ...BEN, role: 'db', cites: [removal.id] })],
      bans: [removal],
    })
    desk.adopts({ roles, bans }, admins)
    desk.options = { kept: [removal] }
    return desk.roster.assignments.map((one) => `${labelOf(one.key)} ${one.role} ${one.cites.length}`)
  }
  const [newKey, newRole] = [role('ben', { key: key('ben2') }), role('ben', { role: 'db' })]

  test('stands, and no other key or role under that name does', () => {
    expect(carried([role('ben'), newKey, newRole, role('cy', { ...BEN, role: 'db' })])).toEqual([
      'ben ops 1',
      'ben db 0',
    ])
    expect(carried([back, newKey])).toEqual(['ben ops 1'])
  })

  test("moves with an admin's seat", () => {
    expect(carried([newKey, { ...newKey, role: 'db' }], [removal], ['ana', 'ben2'])).toEqual(['ben2 ops 1'])
  })

  test("does not stand while the earlier charter's checkpoint is missing", () => {
    const desk = new Desk()
    desk.charter = desk.signs(['ana'], [desk.charter], { parts: [idOf('missing')] })
    desk.adopts({ roles: [role('ben')], bans: [removal] })
    expect([desk.members, unsettledBans(desk.team)]).toEqual([[], []])
  })

  test('does not stand if the checkpoint lacks the ban, or there was no charter before', () => {
    expect(carried([role('ben')], [])).toEqual([])
    expect(new Desk(['ana'], 1, { roles: [role('ben')], bans: [removal] }).members).toEqual([])
  })
})

describe('leavers', () => {
  const leavers = (desk: Desk) =>
    leaversOf(desk.roster, desk.world, NOW).map(({ name, until }) => `${name} ${until}`)
  const leaver = (name: string, until: number) => ({ key: key(name), name, uses: [], until })

  test('are those with no role left, each until their last one ended', () => {
    const roles = [
      until(30),
      until(20, { role: 'db' }),
      role('cy', { expiresAt: 5 }),
      role('cy', { role: 'db' }),
      role('dee', { expiresAt: NOW }),
    ]
    const desk = new Desk(['ana'], 1, {
      roles,
      leavers: [leaver('eve', 0), leaver('ben', 10), leaver('cy', 1), { ...leaver('ben', 7), name: 'bea' }],
    })
    expect(leavers(desk)).toEqual(['bea 7', 'ben 30', `dee ${NOW}`, 'eve 0'])
  })

  test('keep their latest date, in whatever order the dates come', () => {
    const desk = new Desk(['ana'], 1, { leavers: [leaver('ben', 20), leaver('ben', 10)] })
    expect(leavers(desk)).toEqual(['ben 20'])
  })

  test('left at the earliest ban that ended their role, or at its expiry', () => {
    const desk = new Desk()
    const cites = [desk.bans('ana', onName('ben'), {}, 5).id]
    for (const given of [role('ben', { cites }), role('cy', { expiresAt: 8 }), role('dee'), role('eve')])
      desk.grants('ana', given)
    desk.bans('ana', onName('ben'), {}, 20)
    for (const name of ['ben', 'cy']) desk.bans('ana', { key: key(name) }, {}, 30)
    desk.bans('ana', { key: key('dee') }, {}, 2 ** 52)
    desk.rotates('eve', 'dee')
    expect(leavers(desk)).toEqual(['ben 20', 'cy 8', `dee ${LATEST_TIME_MS}`])
  })

  test('left at the ban if only one of a quorum has cited it', () => {
    const desk = new Desk(['ana', 'cy'], 2)
    const { id } = desk.bans('ana', onName('ben'), {}, 5)
    desk.grants('ana', role('ben'))
    desk.grants('cy', role('ben', { cites: [id] }))
    expect(leavers(desk)).toEqual(['ben 5'])
  })

  test('do not include a key that may be in other hands', () => {
    const desk = new Desk(['ana'], 1, { leavers: ['ben', 'cy', 'dee', 'eve'].map((name) => leaver(name, 1)) })
    for (const lost of [false, true]) desk.bans('ana', BEN, { lost })
    desk.says('ana', unreadable(ban({ key: key('cy') })))
    desk.revoked.add(key('dee'))
    expect(leavers(desk)).toEqual(['eve 1'])
  })
})

describe('a checkpoint', () => {
  const checkpoint = (desk: Desk) => checkpointOf(desk.roster, desk.world, NOW)

  test('carries roles in force, each citing the bans that it stands in spite of', () => {
    const desk = new Desk()
    const [first, second] = [BEN, onName('ben')].map((target) =>
      desk.bans('ana', target, { mark: ['removal', NOW] }),
    )
    for (const given of [
      role('ben', { cites: [idOf('kept'), first.id] }),
      role('cy', { expiresAt: NOW, options: 'no-pty' }),
    ])
      desk.grants('ana', given)
    expect(checkpoint(desk)).toMatchObject({
      roles: [{ cites: [idOf('kept'), first.id, second.id] }],
      bans: [first, second],
      leavers: [{ name: 'cy' }],
    })
  })

  test("carries an SSH key's ended role only if it had options, and so that it gives nothing", () => {
    const desk = new Desk()
    const grant = (name, options, expiresAt?) =>
      desk.grants('ana', role(name, { key: sshFormOf(key(name)), uses: ['login'], options, expiresAt }))
        .content
    grant('expired', 'no-pty', 1)
    grant('open', '', 1)
    for (const one of [grant('taken', 'no-pty'), grant('plain', '')])
      desk.bans('ana', { key: one.key, role: 'ops' })
    desk.bans('ana', { key: grant('banned', 'no-pty').key })
    expect(checkpoint(desk).roles.map(({ name, expiresAt }) => `${name} ${expiresAt}`)).toEqual([
      'expired 1',
      'taken 0',
    ])
  })

  test('remembers every spent use of an open invitation, so that none comes back', () => {
    const desk = new Desk()
    desk.invites('ana', terms({ uses: 3 }))
    const spent = ['ben', 'cy'].map((name) => {
      const id = enrolmentId(desk.enrols(name))
      desk.adopts(checkpoint(desk))
      return id
    })
    expect(desk.roster.invitations).toMatchObject([{ spent, enrolments: [], usesLeft: 1 }])
    desk.enrols('dee', NOW + 1)
    desk.enrols('eve', NOW + 2)
    expect([desk.members, checkpoint(desk).invitations]).toEqual([['ben', 'cy', 'dee'], []])
  })

  test('leaves room in each part for a header and a signature', () => {
    const leavers = Array(1400).fill({ ...BEN, name: 'ben', uses: [], until: 1 })
    const [full] = partsOf(TEAM, { roles: [], bans: [], invitations: [], leavers })
    expect(full.leavers.length).toBeLessThan(leavers.length)
    expect(encodeCbor(writeBody(full)).length).toBeLessThanOrEqual(LIMITS.statementBytes - 250)
  })

  test('is cut into as few parts as fit in statements', () => {
    const roles = Array.from({ length: 100 }, (_, i) =>
      role(`n${i}`, { options: `command="${'x'.repeat(1000)}"` }),
    )
    const rest = {
      bans: [kept('ban', BEN)],
      invitations: [{ terms: terms(), spent: [] }],
      leavers: [{ ...BEN, name: 'ben', uses: [], until: 1 }],
    }
    const parts = partsOf(TEAM, { roles, ...rest })
    expect(parts).toMatchObject([{ type: 'part', team: TEAM, bans: [], invitations: [], leavers: [] }, rest])
    expect(parts.flatMap((part) => part.roles)).toEqual(roles)
    const room = LIMITS.statementBytes - encodeCbor(writeBody(parts[0])).length
    expect([room > 200, room < 1400]).toEqual([true, true])
    expect(partsOf(TEAM, { roles: [], bans: [], invitations: [], leavers: [] })).toEqual([])
  })
})
