import { describe, expect, test } from 'vitest'
import { encodeCbor } from '../../../src/core/cbor.js'
import { banSlot } from '../../../src/core/kinds/ban.js'
import { enrolmentId } from '../../../src/core/kinds/enrolment.js'
import { invitationId } from '../../../src/core/kinds/invitation.js'
import { KIND } from '../../../src/core/kinds/table.js'
import { writeBody } from '../../../src/core/statements/body.js'
import { signRaw, signStatement, verifyStatement } from '../../../src/crypto/statements.js'
import { accessPlan, loginsWithRole } from '../../../src/modules/access/plan/plan.js'
import { mustVerify } from '../../../src/modules/identity/author.js'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { draftGrants, grantOf } from '../../../src/modules/teams/admin/granting.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { Person, sshKey } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, Site, spareOf, TEAM, termsFor, useOf } from './support.js'

const { ana, ben, cy, dee, eve, fay } = cast
const token = new Person('token')
const twoOfThree = () => Site.founded([ana, ben, cy], 2)
const logins = (site: Site, role: string) =>
  loginsWithRole(accessPlan({ roster: site.team.roster, world: site.world, nowMs: site.nowMs }), role).map(
    (one) => [one.sshKey, one.options],
  )

describe('grants', () => {
  test('at quorum 2 one admin cannot grant, alone or with their spare, but can ban', () => {
    const site = twoOfThree()
    site.grants([ana, spareOf(ana), eve], roleFor(dee, 'prod'))
    expect(site.rolesOf(dee)).toEqual([])
    site.grants([spareOf(ben)], roleFor(dee, 'prod'))
    expect(site.rolesOf(dee)).toEqual(['prod'])
    site.bans(eve, { key: dee.key })
    expect(site.rolesOf(dee)).toEqual(['prod'])
    site.bans(cy, { key: dee.key })
    expect(site.rolesOf(dee)).toEqual([])
  })

  test('votes with different options do not add up', () => {
    const site = twoOfThree()
    site.grants([ana], roleFor(dee, 'prod', { options: 'no-pty' }))
    site.grants([ben], roleFor(dee, 'prod'))
    expect(site.rolesOf(dee)).toEqual([])
    site.grants([cy], roleFor(dee, 'prod', { options: 'no-pty' }))
    expect(site.team.roster.assignments.filter(({ key }) => key === dee.key)).toMatchObject([
      { options: 'no-pty' },
    ])
  })

  test('a role lasts until the latest expiry that a quorum supports', () => {
    const site = twoOfThree()
    site.grants([ana], roleFor(dee, 'prod'))
    site.grants([ben], roleFor(dee, 'prod', { expiresAt: NOW + 20 }))
    site.grants([cy], roleFor(dee, 'prod', { expiresAt: NOW + 10 }))
    site.nowMs = NOW + 19
    expect(site.rolesOf(dee)).toEqual(['prod'])
    site.nowMs = NOW + 20
    expect(site.rolesOf(dee)).toEqual([])
  })

  test('a charter carries finished roles, which outlive their signers, and never single votes', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod'))
    site.grants([cy], roleFor(eve, 'prod'))
    site.signs([ana, ben], site.amended({}))
    site.grants([ben], roleFor(eve, 'prod'))
    site.grants([ana, ben], roleFor(fay, 'prod'))
    site.bans(ana, { key: cy.key })
    site.hears([ana.revokes()])
    expect([dee, eve, fay, cy].map((one) => site.rolesOf(one))).toEqual([['prod'], [], [], []])
  })

  test("a role covers a profile's login keys, except one granted directly", () => {
    const site = twoOfThree()
    const [own, shared] = [sshKey('own'), sshKey('shared')]
    site.hears([dee.lists([own, shared].sort())])
    site.grants([ana, ben], roleFor(dee, 'prod'))
    site.grants(
      [ana, ben],
      roleFor({ key: shared, name: 'ci' }, 'prod', { uses: ['login'], options: 'no-pty' }),
    )
    expect(logins(site, 'member')).toEqual([
      [own, ''],
      [shared, 'no-pty'],
    ])
    expect(logins(site, 'db')).toEqual([])
  })

  test('two keys under one name both keep their roles', () => {
    const site = twoOfThree()
    for (const { key } of [dee, eve]) site.grants([ana, ben], roleFor({ key, name: 'dee' }, 'prod'))
    expect([site.rolesOf(dee), site.rolesOf(eve)]).toEqual([['prod'], ['prod']])
  })

  test.each([
    'no-pty\nssh-ed25519 AAAA',
    'command="a\nb"',
    'command="a\rb"',
    'command="a\0"',
    'no-pty ssh-ed25519 AAAA',
    'command="a\\"',
    'command="a",command="b"',
    'cert-authority',
    'no-pty,CERT-AUTHORITY',
    'principals="root"',
    'no-pty,',
    '#',
  ])('the options %j are refused on the wire, in a grant and in a checkpoint', (options) => {
    const site = twoOfThree()
    const read = (text: string) => {
      const role = roleFor(dee, 'prod', { options: text })
      const [part] = site.amended({}, () => ({ roles: [role] })).contents
      return [grantOf(site.team, role), part].map((one) => verifyStatement(signStatement(ana.signer, one, 1)))
    }
    expect(read(options)).toEqual(['malformed', 'malformed'])
    expect(read('command="a \\"b\\"",no-pty')).toMatchObject([{ issuer: ana.key }, { issuer: ana.key }])
  })
})

describe('bans', () => {
  test('re-admitting someone takes a fresh quorum, and brings back no old role', () => {
    const site = twoOfThree()
    for (const role of ['db', 'prod']) site.grants([ana, ben], roleFor(dee, role))
    site.bans(cy, { key: dee.key })
    site.grants([ana], roleFor(dee, 'db'))
    expect(site.rolesOf(dee)).toEqual([])
    site.grants([ben], roleFor(dee, 'db'))
    expect(site.rolesOf(dee)).toEqual(['db'])
    site.signs([ana, ben], site.amended({}))
    expect(site.rolesOf(dee)).toEqual(['db'])
  })

  test('a ban ends one role or one SSH key, and leaves the rest', () => {
    const site = twoOfThree()
    const [laptop, phone] = [sshKey('laptop'), sshKey('phone')]
    site.hears([dee.lists([laptop, phone].sort())])
    for (const role of ['db', 'prod']) site.grants([ana, ben], roleFor(dee, role))
    site.bans(ana, { key: dee.key, role: 'db' })
    site.bans(ana, { key: phone })
    expect([logins(site, 'db'), logins(site, 'prod')]).toEqual([[], [[laptop, '']]])
  })

  test('the SSH keys that a ban lists never affect another member', () => {
    const site = twoOfThree()
    const [hers, his] = [sshKey('hers'), sshKey('his')]
    site.hears([dee.lists([hers]), eve.lists([hers, his].sort())])
    for (const one of [dee, eve]) site.grants([ana, ben], roleFor(one, 'prod'))
    site.bans(ana, { key: eve.key })
    expect(logins(site, 'prod')).toEqual([[hers, '']])
    expect(accessPlan({ roster: site.team.roster, world: site.world, nowMs: NOW }).refused).toEqual([his])
  })

  test('no ban touches a seat', () => {
    const site = twoOfThree()
    expect(() => draftRemoval(site.team, 'ben', {})).toThrow(
      expect.objectContaining({ code: 'IS_ADMIN', hint: expect.stringContaining('team admin remove') }),
    )
    site.bans(cy, { key: ben.key })
    site.grants([ana, ben], roleFor(dee, 'prod'))
    expect(site.rolesOf(dee)).toEqual(['prod'])
  })

  test('a ban too new to read still takes away, and is carried', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod'))
    const slot = Buffer.from(banSlot(TEAM, { key: dee.key }), 'hex')
    const parts = { version: 2, kind: KIND.ban, slot, sequence: 1, body: encodeCbor('new') }
    site.hears([mustVerify(signRaw(cy.signer, parts))])
    expect(site.rolesOf(dee)).toEqual([])
    site.signs([ana, ben], site.amended({ seats: site.charter.seats.slice(0, 2) }))
    expect(site.team.roster.bans.on({ key: dee.key })).toHaveLength(1)
  })

  test('a resignation that fills a statement does not keep the next charter from being signed', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod'))
    const ban = banOf(site.team, { key: dee.key }, 'dee')
    const room = 65_536 - 130 - encodeCbor(writeBody(ban)).length
    const keeps = Array.from({ length: Math.floor(room / 17) }, () => TEAM)
    site.signs([dee], { contents: [{ ...ban, details: { ...ban.details, keeps } }] })
    site.signs([ana, ben], draftCharter(site.team, { quorum: 3 }))
    expect([site.charter.quorum, site.rolesOf(dee)]).toEqual([3, []])
  })

  test('a member cannot list so many keys that the ban would not fit', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod'))
    const keys = Array.from({ length: 1200 }, () => ({ key: sshKey('x'), uses: ['login' as const] }))
    const world = { ...site.world, profileOf: () => ({ type: 'profile' as const, name: 'dee', keys }) }
    site.signs([ana], draftRemoval({ ...site.team, world }, 'dee', {}))
    expect(site.rolesOf(dee)).toEqual([])
  })
})

describe('invitations', () => {
  const witnessed = (site: Site, ...uses: ReturnType<typeof useOf>[]) =>
    site.signs([nodeOf(dee)], { contents: uses })
  function invited(more = {}) {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'host'))
    const terms = termsFor(token, dee, more)
    site.invites([ana, ben], terms)
    return { site, terms }
  }

  test("a use needs a quorum's invitation and its witness's node", () => {
    const site = twoOfThree()
    site.invites([ana, spareOf(ana)], termsFor(token, dee, { uses: 2, accessMs: 50 }))
    witnessed(site, useOf(token, eve))
    site.signs([dee, nodeOf(ana)], { contents: [useOf(token, fay)] })
    expect(site.rolesOf(eve)).toEqual([])
    site.invites([ben], termsFor(token, dee, { uses: 2, accessMs: 50 }))
    expect([site.rolesOf(eve), site.rolesOf(fay)]).toEqual([['web'], []])
    site.nowMs += 50
    expect(site.rolesOf(eve)).toEqual([])
  })

  test('a witness cannot go beyond the pattern, the end, the uses or the token', () => {
    const { site } = invited({ name: 'web-*' })
    witnessed(site, useOf(token, eve), useOf(token, { key: eve.key, name: 'web-1' }, NOW + 1000))
    witnessed(
      site,
      useOf(token, { key: fay.key, name: 'web-2' }),
      useOf(token, { key: eve.key, name: 'web-3' }, NOW + 1),
    )
    expect([site.rolesOf(eve), site.rolesOf(fay)]).toEqual([[], ['web']])
    const forged = { ...useOf(token, fay), key: eve.key }
    expect(verifyStatement(signStatement(nodeOf(dee).signer, forged, 1))).toBe('bad-signature')
  })

  test.each(['ana', 'dee', 'ci', 'db.example'])(
    'a witness cannot enrol a key as %s, which is taken',
    (name) => {
      const { site } = invited()
      const ci = roleFor({ key: sshKey('ci'), name: 'ci' }, 'prod', {
        uses: ['host'],
        hostnames: ['db.example'],
      })
      site.grants([ana, ben], ci)
      site.signs([ana, ben], site.amended({}))
      witnessed(site, useOf(token, { key: eve.key, name }))
      expect(site.rolesOf(eve)).toEqual([])
    },
  )

  test('an SSH key granted under an enrolled name cuts nobody off, and a grant to both asks first', () => {
    const { site } = invited()
    witnessed(site, useOf(token, eve))
    site.grants([ana, ben], roleFor({ key: sshKey('eve'), name: 'eve' }, 'web', { uses: ['login'] }))
    expect(site.rolesOf(eve)).toEqual(['web'])
    expect(draftGrants(site.team, ana.keyring, 'eve', { roles: ['prod'] }).needsConfirmation).toBe(true)
  })

  test.each(['invitation', 'witness'])(
    'a ban on the %s keeps the uses that it lists, and no backdated one',
    (what) => {
      const { site, terms } = invited({ uses: 5 })
      witnessed(site, useOf(token, eve))
      site.bans(cy, what === 'witness' ? { key: dee.key } : { invitation: invitationId(terms) })
      witnessed(site, useOf(token, fay, 1))
      expect([site.rolesOf(eve), site.rolesOf(fay)]).toEqual([['web'], []])
    },
  )

  test('a witness that has left can still be removed, so that it cannot resign again with more uses', () => {
    const { site } = invited({ uses: 5 })
    site.bans(dee, { key: dee.key }, 'dee')
    site.signs([ana], draftRemoval(site.team, 'dee', {}))
    const [use, ban] = [useOf(token, fay), banOf(site.team, { key: dee.key }, 'dee')]
    witnessed(site, use)
    site.signs([dee], { contents: [{ ...ban, details: { ...ban.details, keeps: [enrolmentId(use)] } }] })
    expect(site.rolesOf(fay)).toEqual([])
  })

  test("pending says when an invitation's uses would be signed by another node than its witness's", () => {
    const site = twoOfThree()
    site.hears([dee.says({ type: 'node', nodeKey: nodeOf(dee).signer.publicKey, addresses: [] })])
    site.invites([cy], termsFor(token, dee, { name: 'a' }))
    site.invites([cy], termsFor(token, dee, { name: 'b', witnessNode: nodeOf(cy).key }))
    expect(site.pending().map((text) => text.includes("not known as that witness's node"))).toEqual([
      false,
      true,
    ])
  })
})
