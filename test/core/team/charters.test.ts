import { describe, expect, test } from 'vitest'
import { fromBinary, toHex } from '../../../src/base/bytes.js'
import { banSlot } from '../../../src/core/kinds/ban.js'
import { bodyId } from '../../../src/core/kinds/body-id.js'
import { enrolmentId } from '../../../src/core/kinds/enrolment.js'
import { invitationId } from '../../../src/core/kinds/invitation.js'
import { rosterOf } from '../../../src/core/team/roster.js'
import { signStatement, verifyStatement } from '../../../src/crypto/statements.js'
import { draftCharter, draftHealing } from '../../../src/modules/teams/admin/chartering.js'
import { grantOf } from '../../../src/modules/teams/admin/granting.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import { draftAdminRemoval, draftSuccession } from '../../../src/modules/teams/admin/seats.js'
import { Person } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, seatFor, Site, spareOf, TEAM, termsFor, useOf } from './support.js'

const { ana, ben, cy, dee, eve, fay } = cast
const token = new Person('token')
const twoOfThree = () => Site.founded([ana, ben, cy], 2)

describe('adoption', () => {
  test('a charter needs a quorum of the present seats, and a revoked key signs none', () => {
    const site = twoOfThree()
    const next = site.amended({ seats: [seatFor(ana), seatFor(eve)], quorum: 1 })
    site.hears([ben.revokes()])
    site.signs([ana, spareOf(ana), eve, ben], next)
    expect(site.admins).toBe('ana ben cy')
    site.signs([spareOf(ben)], next)
    expect(site.admins).toBe('ana eve')
    site.hears([ana.revokes(), spareOf(ben).revokes()])
    expect(site.admins).toBe('ana eve')
  })

  test.each([1, 2 ** 50])('a removed admin and their spare cannot grant, ban or amend, dated %d', (date) => {
    const site = Site.founded([ana, ben], 1)
    site.grants([ana], roleFor(dee, 'prod'))
    const before = site.copy()
    site.signs([ana], draftAdminRemoval(site.team, 'ben', {}))
    for (const view of [before, site]) {
      const contents = [
        grantOf(view.team, roleFor(eve, 'prod')),
        banOf(view.team, { key: dee.key }, 'dee'),
        ...view.amended({ seats: [seatFor(ben)] }).contents,
      ]
      site.hears([ben, spareOf(ben)].flatMap((one) => contents.map((content) => one.says(content, date))))
    }
    expect([site.admins, site.rolesOf(dee), site.rolesOf(eve)]).toEqual(['ana', ['prod'], []])
  })

  test('a charter that could not reach its quorum is refused, and one that needs every seat is warned of', () => {
    const site = twoOfThree()
    expect(() => draftCharter(site.team, { quorum: 4 })).toThrow('could not reach')
    expect(draftCharter(site.team, { quorum: 3 }).warnings?.join()).toMatch(/every seat.*two of three/)
    for (const change of [{ quorum: 0 }, { quorum: 4 }, { seats: [seatFor(ana), seatFor(ana)] }])
      expect(verifyStatement(signStatement(ana.signer, site.amended(change).charter, 1))).toBe('malformed')
  })

  test('no charter can use up the numbers that later ones need', () => {
    const site = twoOfThree()
    site.signs([cy, ana], site.amended({ number: Number.MAX_SAFE_INTEGER }))
    site.signs([ana, ben], draftAdminRemoval(site.team, 'cy', {}))
    expect(site.admins).toBe('ana ben')
  })

  test('a checkpoint larger than one statement counts only when it is whole', () => {
    const site = Site.founded([ana], 1)
    const options = `command="${'x'.repeat(8000)}"`
    for (let i = 0; i < 20; i++) site.grants([ana], roleFor(dee, `role${i}`, { options }))
    const late = site.copy()
    const [first, ...rest] = site.signs([ana], draftCharter(site.team, {}))
    expect(site.charter.parts).toHaveLength(3)
    late.hears(rest)
    expect(rosterOf(late.charter, late.facts, late.world)).toBeUndefined()
    late.hears([first])
    expect(late.rolesOf(dee)).toHaveLength(20)
  })

  test('with two of three a stolen key is replaced whatever the thief signs, and its bans are undone', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod'))
    for (const { key } of [ana, ben, dee, fay]) site.bans(cy, { key })
    site.signs([cy], site.amended({ seats: [seatFor(cy)], quorum: 1 }))
    site.grants([cy], roleFor(eve, 'prod'))
    site.hears([cy.rotatesTo(eve)])
    const draft = draftSuccession(site.team, site.charter.seats[2], fay.key, { lost: true, undoBans: true })
    site.signs([spareOf(cy)], draft)
    site.bans(cy, { key: dee.key })
    site.signs([ana], draft)
    site.bans(cy, { key: dee.key })
    expect(site.charter.seats.map(({ key }) => key)).toEqual([ana.key, ben.key, fay.key])
    expect([ana, ben, fay, dee, cy, eve].map((one) => site.rolesOf(one).join())).toEqual([
      ...['member', 'member', 'member', 'prod'],
      ...['', ''],
    ])
  })
})

describe('rivals', () => {
  //         ┌─ removal (ana)
  // first ──┤
  //         └─ rival (ben)
  function split() {
    const away = Site.founded([ana, ben], 1)
    const [honest, rogue] = [away.copy(), away.copy()]
    honest.signs([ana], honest.amended({ seats: [seatFor(ana)] }))
    rogue.signs([ben], rogue.amended({ seats: [seatFor(ben)] }))
    return { away, honest, rogue }
  }

  test('a rival changes nothing, and a node that meets both at once follows its peer', () => {
    const { away, honest, rogue } = split()
    honest.hears(rogue.heard, [rogue.charter])
    expect([honest.admins, honest.charters.rivalsOf(honest.charter)]).toEqual(['ana', [rogue.charter]])
    away.hears(honest.heard)
    expect(away.admins).toBe('ana ben')
    away.hears([], [honest.charter])
    expect(away.admins).toBe('ana')
  })

  test('a removed admin cannot win by joining their rival to the charter that removed them', () => {
    const { away, honest, rogue } = split()
    rogue.hears(honest.heard)
    rogue.signs([ben], draftHealing(rogue.team))
    away.hears(rogue.heard)
    honest.hears(rogue.heard)
    expect([away.admins, honest.admins]).toEqual(['ana ben', 'ana'])
  })

  test('a removed admin cannot lead a node past the charter that removed them', () => {
    const { away, honest } = split()
    const leap = honest.amended({ seats: [seatFor(ben)] })
    honest.signs([ben], leap)
    away.hears(honest.heard, [leap.charter])
    expect(away.admins).toBe('ana')
  })

  test("a charter that names both heals each branch that signs it, and a peer's word does for the rest", () => {
    const { away, honest, rogue } = split()
    const told = away.copy()
    honest.hears(rogue.heard)
    const healing = draftHealing(honest.team)
    honest.signs([ana], healing)
    told.hears(honest.heard, [...honest.charters.ancestry(honest.charter).values()])
    rogue.hears(honest.heard)
    expect([told.admins, rogue.admins]).toEqual(['ana', 'ben'])
    rogue.signs([ben], healing)
    away.hears(rogue.heard)
    for (const site of [told, rogue, away]) expect(bodyId(site.charter)).toBe(bodyId(honest.charter))
    expect(rogue.charters.rivalsOf(rogue.charter)).toEqual([])
  })
})

describe('what pending shows of a hand-made checkpoint', () => {
  test('an honest one shows its change and nothing else', () => {
    const site = twoOfThree()
    for (const one of [dee, eve]) site.grants([ana, ben], roleFor(one, 'prod'))
    site.bans(cy, { key: eve.key }, 'eve')
    site.invites([ana, ben], termsFor(token, dee, { uses: 2 }))
    site.signs([nodeOf(dee)], { contents: [useOf(token, fay)] })
    site.signs([ana], draftAdminRemoval(site.team, 'cy', {}))
    expect(site.pending()).toEqual([expect.stringContaining("cy loses an admin's seat")])
  })

  test('a role put in, and one left out', () => {
    const site = twoOfThree()
    site.signs(
      [cy],
      site.amended({}, ({ roles }) => ({ roles: [...roles.slice(1), roleFor(eve, 'prod')] })),
    )
    expect(site.pending().join()).toMatch(/ana loses the role member.*eve gains the role prod/)
  })

  test('a role behind a ban is shown, and a statement with the id of that ban does not lift it', () => {
    const site = twoOfThree()
    const withheld = cy.says(banOf(site.team, { key: fay.key }, 'fay'))
    const [id, slot] = [toHex(fromBinary(withheld.id)), banSlot(TEAM, { key: eve.key })]
    const next = site.amended({}, ({ roles }) => ({
      roles: [...roles, roleFor(eve, 'prod')],
      bans: [{ id, slot, by: cy.key, at: 1, details: undefined }],
    }))
    site.signs([cy], next)
    expect(site.pending().join()).toContain('not in force now: eve gains the role prod')
    site.signs([ana], next)
    site.hears([withheld])
    expect(site.rolesOf(eve)).toEqual([])
  })

  test("a member's key that would verify under another name once it has been removed", () => {
    const site = twoOfThree()
    site.signs(
      [cy],
      site.amended({}, () => ({ leavers: [{ key: cy.key, name: 'ana', uses: [], until: 4e12 }] })),
    )
    expect(site.pending().join()).toContain("verify as ana's")
  })

  test('an invitation that has expired, whose witness could still backdate a use', () => {
    const site = twoOfThree()
    const terms = termsFor(token, cy)
    site.invites([ana, ben], terms)
    site.nowMs = NOW + 5000
    site.signs(
      [cy],
      site.amended({}, () => ({ invitations: [{ terms, spent: [] }] })),
    )
    expect(site.pending().join()).toContain('not in force now: an invitation for *')
  })

  test('a ban that has been given more uses to keep', () => {
    const site = twoOfThree()
    const terms = termsFor(token, cy)
    site.invites([ana, ben], terms)
    site.bans(ben, { invitation: invitationId(terms) }, 'web')
    const keeps = [enrolmentId(useOf(token, eve))]
    const next = site.amended({ seats: [ana, cy].map(seatFor) }, ({ bans }) => ({
      bans: bans.map((ban) => ({ ...ban, details: ban.details && { ...ban.details, keeps } })),
    }))
    site.signs([cy], next)
    expect(site.pending()).toContain('a ban on web is lifted')
  })
})
