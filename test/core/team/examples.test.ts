// The examples in the comments of src/core/team, apart from those that roles.test.ts and charters.test.ts tell.
import { describe, expect, test } from 'vitest'
import { fromBinary, toHex } from '../../../src/base/bytes.js'
import { DAY_MS, HOUR_MS } from '../../../src/base/time.js'
import { enrolmentId } from '../../../src/core/kinds/enrolment.js'
import { invitationId, type Terms } from '../../../src/core/kinds/invitation.js'
import { matchesPattern } from '../../../src/core/team/invitations.js'
import { leaversOf } from '../../../src/core/team/leavers.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import { Person } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, seatFor, Site, spareOf, termsFor, useOf } from './support.js'

const { ana, ben, cy, dee, eve, fay } = cast
const token = new Person('token')
/** Both at noon. */
const [MONDAY, FRIDAY] = [NOW + DAY_MS, NOW + 5 * DAY_MS]

const twoOfThree = () => Site.founded([ana, ben, cy], 2)
const newCharter = (site: Site) => site.signs([ana, ben], site.amended({}))
const expiriesOf = (site: Site, { key }: Person) =>
  site.team.roster.assignments.filter((role) => role.key === key).map(({ expiresAt }) => expiresAt)
const waitingExpiries = (site: Site) => site.team.roster.openGrants.map(({ subject }) => subject.expiresAt)
const lapseCauses = (site: Site) => site.team.roster.lapses.map(({ cause }) => cause)
const leavers = ({ team, world, nowMs }: Site) =>
  leaversOf(team.roster, world, nowMs).map(({ name, until }) => [name, until])
const usesLeft = (site: Site) => site.team.roster.invitations.map((one) => one.usesLeft)

function withDeeInProd() {
  const site = twoOfThree()
  site.grants([ana, ben], roleFor(dee, 'prod'))
  return site
}

/** Dee is a member, and the witness. */
function invited(more: Partial<Terms> = {}) {
  const [site, terms] = [withDeeInProd(), termsFor(token, dee, more)]
  site.invites([ana, ben], terms)
  return { site, terms }
}

const joins = (site: Site, who: Parameters<typeof useOf>[1], at = NOW, by = token) =>
  site.signs([nodeOf(dee)], { contents: [useOf(by, who, at)] })

describe('votes', () => {
  test("a revoked key's vote is void, and its spare can cast it again", () => {
    const site = withDeeInProd()
    site.hears([ana.revokes()])
    expect(site.rolesOf(dee)).toEqual([])
    site.grants([spareOf(ana)], roleFor(dee, 'prod'))
    expect(site.rolesOf(dee)).toEqual(['prod'])
  })

  test("of a seat's two votes the longer counts, and a vote beyond the quorum's stays open", () => {
    const site = twoOfThree()
    site.grants([ana], roleFor(dee, 'prod', { expiresAt: FRIDAY }))
    site.grants([spareOf(ana)], roleFor(dee, 'prod', { expiresAt: MONDAY }))
    expect([expiriesOf(site, dee), waitingExpiries(site)]).toEqual([[], [FRIDAY]])
    site.grants([ben], roleFor(dee, 'prod'))
    expect([expiriesOf(site, dee), waitingExpiries(site)]).toEqual([[FRIDAY], [undefined]])
  })

  test('a vote waits for other admins only if it would add something', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod', { expiresAt: FRIDAY }))
    newCharter(site)
    site.grants([ana], roleFor(dee, 'prod', { expiresAt: MONDAY }))
    expect(waitingExpiries(site)).toEqual([])
    site.grants([ana], roleFor(dee, 'prod'))
    expect(waitingExpiries(site)).toEqual([undefined])
    site.hears([dee.revokes()])
    expect(waitingExpiries(site)).toEqual([])
  })

  test('a grant never shortens a role', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod', { expiresAt: FRIDAY }))
    newCharter(site)
    site.grants([ana, ben], roleFor(dee, 'prod', { expiresAt: MONDAY }))
    expect(expiriesOf(site, dee)).toEqual([FRIDAY])
  })

  test('votes for an invitation with different terms do not add up', () => {
    const site = twoOfThree()
    site.invites([ana], termsFor(token, dee, { uses: 1 }))
    site.invites([ben], termsFor(token, dee, { uses: 2 }))
    const { invitations, openInvitations } = site.team.roster
    expect([invitations, openInvitations.map(({ voters }) => voters.length)]).toEqual([[], [1, 1]])
  })
})

describe('bans', () => {
  test('a ban outlives the revocation of its signer', () => {
    const site = withDeeInProd()
    site.bans(cy, { key: dee.key })
    site.hears([cy.revokes()])
    expect(site.rolesOf(dee)).toEqual([])
  })

  test('the ban of an admin who loses their seat is shared if the checkpoint carries it, and else only kept', () => {
    const site = withDeeInProd()
    site.bans(cy, { key: dee.key })
    const [carrying, omitting] = [site, site.copy()]
    const seats = [ana, ben].map(seatFor)
    carrying.signs([ana, ben], carrying.amended({ seats }))
    omitting.signs(
      [ana, ben],
      omitting.amended({ seats }, () => ({ bans: [] })),
    )
    expect([carrying, omitting].map(({ team }) => team.roster.bans.all.length)).toEqual([1, 1])
    expect([carrying, omitting].map(({ team }) => team.roster.keptBans.length)).toEqual([0, 1])
  })

  test("only a member's latest resignation is taken, and never a stranger's", () => {
    const site = withDeeInProd()
    site.bans(dee, { key: dee.key })
    const [second] = site.bans(dee, { key: dee.key })
    site.bans(eve, { key: eve.key })
    expect(site.team.roster.bans.all.map(({ id }) => id)).toEqual([toHex(fromBinary(second.id))])
    expect(site.rolesOf(dee)).toEqual([])
  })

  test("a ban's own statement is believed over what a checkpoint says of it", () => {
    const { site, terms } = invited()
    site.bans(ben, { invitation: invitationId(terms) })
    const keeps = [enrolmentId(useOf(token, eve))]
    const doctored = site.amended({}, ({ bans }) => ({
      invitations: [{ terms, spent: [] }],
      bans: bans.map((ban) => ({ ...ban, details: ban.details && { ...ban.details, keeps } })),
    }))
    site.signs([ana, cy], doctored)
    joins(site, eve)
    expect([site.charter.number, site.rolesOf(eve)]).toEqual([2, []])
  })

  test('a ban ends a carried role, and a ban on the key ends them all', () => {
    const site = withDeeInProd()
    site.grants([ana, ben], roleFor(dee, 'db'))
    newCharter(site)
    site.bans(cy, { key: dee.key, role: 'db' })
    expect(site.rolesOf(dee)).toEqual(['prod'])
    site.bans(cy, { key: dee.key })
    expect(site.rolesOf(dee)).toEqual([])
  })
})

describe('revocation and rotation', () => {
  test('a revoked key has no roles, whoever votes for it', () => {
    const site = withDeeInProd()
    site.hears([dee.revokes()])
    site.grants([ana, ben, cy], roleFor(dee, 'prod'))
    expect(site.rolesOf(dee)).toEqual([])
  })

  test('a role lapses as banned, and then as revoked', () => {
    const site = withDeeInProd()
    site.bans(cy, { key: dee.key })
    expect(lapseCauses(site)).toEqual(['banned'])
    site.hears([dee.revokes()])
    expect(lapseCauses(site)).toEqual(['revoked'])
  })

  test('a rotated key keeps its roles until a later key has any, and a second rotation gets none back', () => {
    const [site, newKey, thief] = [withDeeInProd(), new Person('dee-new'), new Person('thief')]
    site.grants([ana, ben], roleFor(dee, 'db'))
    site.hears([dee.rotatesTo(newKey)])
    expect(site.rolesOf(dee)).toEqual(['db', 'prod'])
    site.grants([ana, ben], roleFor({ key: newKey.key, name: 'dee' }, 'db'))
    site.hears([dee.rotatesTo(thief)])
    expect([dee, newKey, thief].map((one) => site.rolesOf(one))).toEqual([[], ['db'], []])
    expect(lapseCauses(site)).toEqual(['moved', 'moved'])
  })
})

describe('invitations', () => {
  test('an invitation waits for other admins until it is banned', () => {
    const [site, terms] = [twoOfThree(), termsFor(token, dee)]
    site.invites([ana], terms)
    expect(site.team.roster.openInvitations).toHaveLength(1)
    site.bans(cy, { invitation: invitationId(terms) })
    expect(site.team.roster.openInvitations).toEqual([])
  })

  test('voting again for a carried invitation gives back no use', () => {
    const { site, terms } = invited({ uses: 2 })
    joins(site, eve)
    newCharter(site)
    site.invites([ana, ben], terms)
    expect(site.team.roster.invitations).toMatchObject([{ usesLeft: 1, enrolments: [] }])
  })

  test('revoking a witness ends the roles that it enrolled, unless a checkpoint has carried them', () => {
    const { site } = invited({ uses: 2 })
    joins(site, fay)
    newCharter(site)
    joins(site, eve)
    expect(site.rolesOf(eve)).toEqual(['web'])
    site.hears([dee.revokes()])
    expect([site.rolesOf(eve), site.rolesOf(fay)]).toEqual([[], ['web']])
  })

  test('a banned witness can serve an invitation that cites the ban, and no other', () => {
    const [{ site }, second] = [invited(), new Person('second token')]
    site.bans(cy, { key: dee.key })
    const cites = site.team.roster.bans.all.map(({ id }) => id)
    site.invites([ana, ben], termsFor(second, dee, { cites }))
    joins(site, eve)
    joins(site, fay, NOW, second)
    expect([site.rolesOf(eve), site.rolesOf(fay)]).toEqual([[], ['web']])
  })

  test('access ends after its length or at its last date, whichever is first', () => {
    const { site } = invited({ uses: 2, expiresAt: FRIDAY, accessMs: DAY_MS, accessUntil: FRIDAY })
    joins(site, eve, MONDAY)
    joins(site, fay, FRIDAY - 3 * HOUR_MS)
    expect([expiriesOf(site, eve), expiriesOf(site, fay)]).toEqual([[MONDAY + DAY_MS], [FRIDAY]])
  })

  test('a name is free once its owner is banned', () => {
    const { site } = invited()
    site.grants([ana, ben], roleFor(fay, 'db'))
    joins(site, { key: eve.key, name: 'fay' })
    expect(site.rolesOf(eve)).toEqual([])
    site.bans(cy, { key: fay.key })
    expect(site.rolesOf(eve)).toEqual(['web'])
  })

  test('a star matches any run of characters', () => {
    expect(['web-1', 'web-', 'db-1'].map((name) => matchesPattern('web-*', name))).toEqual([
      true,
      true,
      false,
    ])
  })
})

describe('leavers', () => {
  test('a member becomes a leaver when their last role expires', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'db', { expiresAt: MONDAY }))
    site.grants([ana, ben], roleFor(dee, 'prod', { expiresAt: FRIDAY }))
    site.nowMs = MONDAY
    expect(leavers(site)).toEqual([])
    site.nowMs = FRIDAY
    expect(leavers(site)).toEqual([['dee', FRIDAY]])
  })

  test('a banned role ended at the earliest ban', () => {
    const site = withDeeInProd()
    const ban = banOf(site.team, { key: dee.key }, 'dee')
    site.hears([cy.says(ban, MONDAY), ana.says(ban, FRIDAY)])
    expect(leavers(site)).toEqual([['dee', MONDAY]])
  })

  test('a key that is banned as lost is no leaver', () => {
    const site = withDeeInProd()
    site.signs([cy], { contents: [banOf(site.team, { key: dee.key }, 'dee', true)] })
    expect([site.rolesOf(dee), leavers(site)]).toEqual([[], []])
  })
})

describe('checkpoints', () => {
  test('an expired role is not carried', () => {
    const site = twoOfThree()
    site.grants([ana, ben], roleFor(dee, 'prod', { expiresAt: MONDAY }))
    site.nowMs = MONDAY
    newCharter(site)
    expect(expiriesOf(site, dee)).toEqual([])
  })

  test('an invitation is carried with its spent uses, until it has none left', () => {
    const { site, terms } = invited({ uses: 2 })
    joins(site, eve)
    newCharter(site)
    const spent = [enrolmentId(useOf(token, eve))]
    expect([site.team.roster.checkpoint.invitations, usesLeft(site)]).toEqual([[{ terms, spent }], [1]])
    joins(site, fay)
    newCharter(site)
    expect([site.rolesOf(eve), site.rolesOf(fay), usesLeft(site)]).toEqual([['web'], ['web'], []])
  })
})

describe('charters', () => {
  test('a joining node takes a charter whose signer has since been revoked, if its witness shows it', () => {
    const site = twoOfThree()
    const first = site.charter
    newCharter(site)
    site.hears([ben.revokes()])
    const shown = new Set(site.charters.ancestry(site.charter).keys())
    const reached = (...more: [Set<string>?, boolean?]) => site.charters.advance(first, ...more).number
    expect([reached(), reached(shown), reached(undefined, true), reached(shown, true)]).toEqual([1, 1, 1, 2])
  })

  test('a rival is still listed after its signer is revoked', () => {
    const site = Site.founded([ana, ben], 1)
    const rival = site.amended({ seats: [seatFor(ben)] })
    site.signs([ana], site.amended({ seats: [seatFor(ana)] }))
    site.signs([ben], rival)
    site.hears([ben.revokes()])
    expect([site.admins, site.charters.rivalsOf(site.charter)]).toEqual(['ana', [rival.charter]])
  })
})
