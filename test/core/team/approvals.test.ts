// Batches, approving several things at once, and rejections.
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../src/base/limits.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { draftApprovalOfAll, draftApprovals } from '../../../src/modules/teams/admin/approving.js'
import { asBatch, piecesOf } from '../../../src/modules/teams/admin/batches.js'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { grantOf } from '../../../src/modules/teams/admin/granting.js'
import { describeWaiting, mineAmong, sortedOut, waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { bansToInviteBack } from '../../../src/modules/teams/admin/readmissions.js'
import { draftRejection } from '../../../src/modules/teams/admin/rejecting.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { draftAdminRemoval } from '../../../src/modules/teams/admin/seats.js'
import { teamStatus } from '../../../src/modules/teams/admin/status.js'
import { citesOf } from '../../../src/core/team/bans.js'
import { signStatement, verifyStatement } from '../../../src/crypto/statements.js'
import { Person } from '../../support/people.js'
import { teamSamples } from '../../store/team-samples.js'
import { cast, roleFor, Site, termsFor } from './support.js'

const { ana, ben, cy, dee, eve, fay } = cast
const seenBy = (site: Site, admin: Person) => ({ ...site.team, me: admin.key })
const listed = (site: Site, admin = fay) =>
  waitingIn(seenBy(site, admin)).map(({ kind, name }) => `${kind} ${name}`)
const approves = (site: Site, admin: Person, ...words: string[]) =>
  site.signs([admin], draftApprovals(seenBy(site, admin), admin.key, words))
const rejects = (site: Site, admin: Person, what: string) =>
  site.signs([admin], draftRejection(seenBy(site, admin), admin.key, what))
const warningsFor = (site: Site, admin: Person) => teamStatus(seenBy(site, admin), []).warnings.join('\n')
const threeAdmins = () => Site.founded([ana, ben, cy], 2)
const importOf = (site: Site, newcomers: Person[]) =>
  asBatch(site.team, { contents: newcomers.map((one) => grantOf(site.team, roleFor(one, 'ops'))) }, 'import')

function approvesAll(site: Site, admin: Person) {
  const draft = draftApprovalOfAll(seenBy(site, admin), admin.key)
  site.signs([admin], draft)
  return draft.warnings.join('\n')
}

describe('a batch', () => {
  test('is one item, and takes one approval', () => {
    const site = threeAdmins()
    site.signs([ana], importOf(site, [dee, eve]))
    site.grants([ana], roleFor(dee, 'db'))
    expect(listed(site)).toEqual(['grant dee', 'import import'])
    approves(site, ben, 'import')
    expect([site.rolesOf(dee), site.rolesOf(eve), listed(site)]).toEqual([['ops'], ['ops'], ['grant dee']])
  })

  test('is not signed where one admin is a quorum', () => {
    const { contents } = importOf(Site.founded([ana], 1), [dee, eve])
    expect(contents.map(({ type }) => type)).toEqual(['grant', 'grant'])
  })

  test('lets one of its people be approved or rejected by name, and the rest together', () => {
    const [site, gus] = [threeAdmins(), new Person('gus')]
    site.signs([ana], importOf(site, [dee, eve, fay, gus]))
    approves(site, ben, 'dee')
    expect([dee, eve].map((one) => site.rolesOf(one))).toEqual([['ops'], []])
    rejects(site, ben, 'eve')
    approves(site, cy, 'import')
    expect([eve, fay, gus].map((one) => site.rolesOf(one))).toEqual([[], ['ops'], ['ops']])
  })

  test('cannot be approved until all of it has arrived', () => {
    const site = threeAdmins()
    const statements = site.copy().signs([ana], importOf(site, [dee, eve, fay]))
    site.hears(statements.slice(0, -1))
    expect(() => approves(site, ben, 'import')).toThrow('has not all arrived')
    expect(approvesAll(site, ben)).toContain('has not all arrived')
    site.hears(statements.slice(-1))
    approves(site, ben, 'import')
    expect(site.rolesOf(fay)).toEqual(['ops'])
  })

  test("takes in no other admin's proposal, and no change of seats", () => {
    const site = threeAdmins()
    const theirs = importOf(site, [dee, eve])
    site.signs([ben], { contents: theirs.contents.slice(1) })
    site.signs([ana], { contents: theirs.contents.slice(0, 1) })
    const charter = draftCharter(site.team, { quorum: 1 }).contents
    site.signs(
      [ana],
      asBatch(site.team, { contents: [...charter, grantOf(site.team, roleFor(fay, 'ops'))] }, 'import'),
    )
    expect(listed(site)).toEqual(['grant dee', 'grant eve', 'grant fay', 'charter quorum'])
  })

  test('too long for one statement is cut into pieces that fit', () => {
    const ids = Array.from({ length: LIMITS.listedVotes + 1 }, (_, i) => i.toString(16).padStart(32, '0'))
    const pieces = piecesOf(ids)
    expect(pieces.flat()).toEqual(ids)
    const read = pieces.map((votes) =>
      verifyStatement(signStatement(ana.signer, { ...teamSamples().batch, votes }, 5)),
    )
    expect(read).toMatchObject(pieces.map((votes) => ({ content: { votes } })))
  })
})

describe('approving several', () => {
  test('signs all that are named, or none', () => {
    const site = threeAdmins()
    for (const one of [dee, eve, fay]) site.grants([ana], roleFor(one, 'ops'))
    expect(() => approves(site, ben, 'dee', 'gus')).toThrow('nothing waits under "gus"')
    approves(site, ben, 'dee', 'eve', 'dee')
    expect(listed(site)).toEqual(['grant fay'])
  })

  test('refuses a charter among them, which would leave the others behind', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    site.signs([ana], draftCharter(site.team, { quorum: 1 }))
    expect(() => approves(site, ben, 'dee', 'quorum')).toThrow('would leave behind')
  })
})

describe('approving all', () => {
  test('takes grants, invitations and batches, but no change of seats', () => {
    const site = threeAdmins()
    site.signs([ana], importOf(site, [dee, eve]))
    site.grants([ana], roleFor(fay, 'db'))
    site.invites([ana], termsFor(new Person('token'), ana, { name: 'web-*' }))
    site.signs([ana], draftCharter(site.team, { quorum: 1 }))
    expect(approvesAll(site, ben)).toContain('it changes the admins or the quorum')
    expect(listed(site)).toEqual(['charter quorum'])
  })

  test.each(['grant', 'import', 'invitation'])('lifts no removal by way of %s, not even my own', (kind) => {
    const site = threeAdmins()
    site.grants([ana, ben], roleFor(dee, 'ops'))
    site.signs([ben], draftRemoval(site.team, 'dee', {}))
    const cites = citesOf(bansToInviteBack(site.team, { name: 'dee', roles: ['ops'] }))
    if (kind === 'invitation') site.invites([ana], termsFor(new Person('token'), ana, { name: 'dee', cites }))
    else site.signs([ana], importOf(site, kind === 'grant' ? [dee] : [dee, eve]))
    expect(approvesAll(site, ben)).toContain('it lifts the removal of dee')
    expect([site.rolesOf(dee), listed(site).length]).toEqual([[], 1])
  })

  test('takes what is offered again only if a present admin had voted for it', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    site.grants([cy], roleFor(eve, 'ops'))
    site.signs([ana, ben], draftAdminRemoval(site.team, 'cy', {}))
    approvesAll(site, ana)
    expect(approvesAll(site, ben)).toMatch(/grant for eve .* no present admin has signed it/)
    expect([site.rolesOf(dee), site.rolesOf(eve)]).toEqual([['ops'], []])
  })

  test('leaves a rotation to be approved by name', () => {
    const site = threeAdmins()
    site.grants([ana, ben], roleFor(dee, 'ops'))
    site.hears([new Person('dee').rotatesTo(new Person('dee2'))])
    expect(approvesAll(site, ben)).toContain('a thief can rotate')
    expect(listed(site)).toEqual(['rotation dee'])
  })
})

describe('a rejection', () => {
  test('closes a grant for every admin, and its proposer is told until she withdraws it', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    rejects(site, ben, 'dee')
    expect([ana, ben, cy].flatMap((admin) => listed(site, admin))).toEqual([])
    expect(() => approves(site, cy, 'dee')).toThrow('was rejected by ben')
    const team = seenBy(site, ana)
    const [mine] = mineAmong(team, sortedOut(team).rejected)
    expect(describeWaiting(team, mine)).toMatchObject({ closed: true, rejections: [{ by: 'ben' }] })
    expect(() => approves(site, cy, mine.id)).toThrow('was rejected by ben')
    expect(warningsFor(site, ana)).toContain('ben rejected your grant for dee')
    rejects(site, ana, mine.id)
    expect(warningsFor(site, ana)).not.toContain('rejected')
  })

  test('holds when the same name is given a further role, and through a change of charter', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'root'))
    rejects(site, ben, 'dee')
    site.grants([ana], roleFor(dee, 'ops'))
    approves(site, cy, 'dee')
    expect(site.rolesOf(dee)).toEqual(['ops'])
    site.signs([ana, cy], draftCharter(site.team, { quorum: 1 }))
    expect(listed(site, cy)).toEqual([])
  })

  test('lapses when the thing is proposed again, which is then approved only by name', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    rejects(site, ben, 'dee')
    site.grants([ana], roleFor(dee, 'ops'))
    expect(approvesAll(site, cy)).toContain('ben rejected it')
    expect(draftApprovals(site.team, cy.key, ['dee'])).toMatchObject({ needsConfirmation: true })
    approves(site, cy, 'dee')
    expect(site.rolesOf(dee)).toEqual(['ops'])
  })

  test('can be taken back by its signer, who must give the id', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    const [{ id }] = waitingIn(site.team)
    rejects(site, ben, id)
    expect(() => approves(site, ben, 'dee')).toThrow('was rejected by ben')
    approves(site, ben, id)
    expect([site.rolesOf(dee), warningsFor(site, ben)]).toEqual([
      ['ops'],
      expect.not.stringContaining('rejected'),
    ])
  })

  test('does not bind an admin who has not heard of it, and its signer is warned for a while', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    const behind = site.copy()
    const [{ sequence }] = rejects(site, ben, 'dee')
    site.hears(approves(behind, cy, 'dee'))
    expect(site.team.roster.assignments).toEqual(rosterByFirstRelease(site.team).assignments)
    expect(warningsFor(site, ben)).toContain('what you rejected for dee has been granted')
    site.nowMs = sequence + LIMITS.overruledMs
    expect(warningsFor(site, ben)).not.toContain('rejected')
  })

  test('lets no admin stop a proposal to unseat him, nor dismiss it once it is left behind', () => {
    const site = threeAdmins()
    site.signs([ana], draftAdminRemoval(site.team, 'cy', {}))
    rejects(site, cy, 'cy')
    expect([listed(site, cy), listed(site, ben)]).toEqual([[], ['charter cy']])
    site.signs([ben, cy], site.amended({}))
    expect(listed(site, ben)).toEqual(['charter cy'])
    approves(site, ben, 'cy')
    approves(site, ana, 'cy')
    expect(site.admins).toBe('ana ben')
  })

  test('closes a change of seats once its signer withdraws it, or no quorum is left', () => {
    const withdrawn = threeAdmins()
    withdrawn.signs([ana], draftCharter(withdrawn.team, { quorum: 3 }))
    const refused = withdrawn.copy()
    rejects(withdrawn, ana, 'quorum')
    for (const admin of [ben, cy]) rejects(refused, admin, 'quorum')
    expect([listed(withdrawn), listed(refused)]).toEqual([[], []])
  })

  test('dismisses an offer, but not a removal that a charter left out', () => {
    const site = Site.founded([ana, ben], 1)
    site.grants([ana], roleFor(eve, 'ops'))
    const charter = draftAdminRemoval(site.team, 'ben', {})
    site.grants([ben], roleFor(dee, 'ops'))
    site.signs([ben], draftRemoval(site.team, 'eve', {}))
    site.signs([ana], charter)
    rejects(site, ana, 'dee')
    expect([listed(site), warningsFor(site, ana)]).toEqual([['ban eve'], expect.not.stringContaining('dee')])
    expect(() => rejects(site, ana, 'eve')).toThrow('one admin cannot dismiss it')
  })

  test('counts only from a present admin', () => {
    const site = threeAdmins()
    site.grants([ana], roleFor(dee, 'ops'))
    expect(() => rejects(site, eve, 'dee')).toThrow('has no seat')
    site.signs([eve], draftRejection(site.team, ben.key, 'dee'))
    expect(listed(site)).toEqual(['grant dee'])
  })
})
