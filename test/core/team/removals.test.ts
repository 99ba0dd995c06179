// Removals by admins who are behind, and what does and does not lift them.
import { describe, expect, test } from 'vitest'
import { bodyId } from '../../../src/core/kinds/body-id.js'
import { FOR_HOSTS } from '../../../src/core/kinds/host-marks.js'
import { invitationId } from '../../../src/core/kinds/invitation.js'
import { citesOf } from '../../../src/core/team/bans.js'
import { checkpointOf } from '../../../src/core/team/checkpoint.js'
import { unsettledBans } from '../../../src/core/team/kept-bans.js'
import { listedHosts } from '../../../src/core/team/listed-hosts.js'
import { pardonOf } from '../../../src/core/team/pardons.js'
import { markOf } from '../../../src/core/team/removals.js'
import { rosterByFirstRelease, rosterKeeping } from '../../../src/core/team/roster-views.js'
import { banOf, banOnName, marked } from '../../../src/modules/teams/admin/ban-drafts.js'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { grantOf } from '../../../src/modules/teams/admin/granting.js'
import { draftApproval, waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { previewOf } from '../../../src/modules/teams/admin/preview.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { draftAdminRemoval, draftNewAdmin, draftPardon } from '../../../src/modules/teams/admin/seats.js'
import { echoesDue } from '../../../src/modules/teams/echoes.js'
import { Person } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, Site, TEAM, termsFor, useOf } from './support.js'

const { ana, ben, cy, dee, eve, fay } = cast
const [ben2, ben3] = ['ben2', 'ben3'].map((label) => ({ key: new Person(label).key, name: 'ben' }))
const token = new Person('token')
const removes = (site: Site, admin: Person, name: string, options = {}) =>
  site.signs([admin], draftRemoval(site.team, name, options))
const approves = (site: Site, admin: Person, what: string) =>
  site.signs([admin], draftApproval(site.team, admin.key, what))
const onOldHost = (site: Site, { key }) =>
  rosterByFirstRelease(site.team).assignments.flatMap((one) => (one.key === key ? one.role : []))
const offers = (site: Site) => waitingIn(site.team).map(({ kind, name }) => `${kind} ${name}`)

/** Ana and Dee are admins at quorum 1, and Ben has `ops`. */
function withBen() {
  const site = Site.founded([ana, dee], 1)
  site.grants([ana], roleFor(ben, 'ops'))
  return site
}

/** A charter as the first release drafts it: its roles cite the bans on their keys, and nothing else. */
function oldCharter(site: Site, change = {}) {
  const old = rosterByFirstRelease(site.team)
  const { roles, ...rest } = checkpointOf(old, site.world, site.nowMs)
  const cites = ({ key, role }) => old.bans.bearingOn(key, role).map(({ id }) => id)
  return site.amended(change, () => ({
    ...rest,
    roles: roles.map((role) => ({ ...role, cites: cites(role) })),
  }))
}

describe('a ban on a name', () => {
  test.each([{}, { role: 'ops' }])('ends a key that its admin had not seen (%o)', (options) => {
    const site = withBen()
    const behind = site.copy()
    site.grants([dee], roleFor(ben2, 'ops'))
    site.grants([dee], roleFor(ben2, 'dev'))
    site.grants([dee], roleFor(cy, 'ops'))
    site.hears(removes(behind, ana, 'ben', options))
    const left = options.role ? ['dev'] : []
    expect([site.rolesOf(ben), site.rolesOf(ben2), site.rolesOf(cy)]).toEqual([[], left, ['ops']])

    expect(onOldHost(site, ben2)).toEqual(['dev', 'ops'])
    site.signs([ana], { contents: echoesDue(site.team) })
    expect([onOldHost(site, ben2), echoesDue(site.team)]).toEqual([left, []])
  })

  test('is lifted only for what is granted afterwards, and the signer is shown it', () => {
    const site = withBen()
    site.grants([dee], roleFor(ben2, 'ops'))
    site.hears(removes(withBen(), dee, 'ben').filter(({ content }) => content.type === 'ban'))
    const contents = [grantOf(site.team, roleFor(ben3, 'dev'))]
    expect(previewOf(site.team, ana.key, contents)).toMatchObject({
      overrulesOthers: true,
      effects: [{ of: 'role' }, { of: 'readmission', text: expect.stringContaining('removed by dee') }],
    })
    expect(previewOf(site.team, dee.key, contents).overrulesOthers).toBe(false)
    site.signs([ana], { contents })
    expect([site.rolesOf(ben), site.rolesOf(ben2), site.rolesOf(ben3)]).toEqual([[], [], ['dev']])
    const more = previewOf(site.team, ana.key, [grantOf(site.team, roleFor(ben3, 'ops'))])
    expect(more).toMatchObject({ overrulesOthers: false, effects: [{ of: 'role' }] })
  })

  test('that is signed again ends a re-admission which its admin had not heard of', () => {
    const site = withBen()
    removes(site, ana, 'ben')
    const behind = site.copy()
    site.grants([dee], roleFor(ben3, 'ops'))
    site.hears(removes(behind, ana, 'ben'))
    expect(site.rolesOf(ben3)).toEqual([])
  })

  test('is lifted by a grant of the first release that cites the bans on the same key', () => {
    const site = withBen()
    removes(site, ana, 'ben')
    removes(site, ana, 'ben')
    const cites = site.team.roster.bans.on({ key: ben.key }).map(({ id }) => id)
    site.signs([dee], { contents: [{ ...grantOf(site.team, roleFor(ben, 'dev')), cites }] })
    expect(site.rolesOf(ben)).toEqual(['dev'])
  })

  test.each([
    ['one role', 'ben', 'dev'],
    ['another name', 'cy', undefined],
  ])('is not lifted by citing a ban on %s that borrows its mark', (_, name, role) => {
    const site = withBen()
    const behind = site.copy()
    const [{ content }] = removes(site, ana, 'ben')
    const decoy = behind.signs([dee], {
      contents: [marked(banOf(behind.team, { key: ben2.key, role }, name), markOf(content))],
    })
    site.hears([...decoy, ...behind.grants([dee], roleFor(ben2, 'dev'))])
    expect([behind.rolesOf(ben2), site.rolesOf(ben2)]).toEqual([['dev'], []])
  })

  test('that is echoed late neither ends a re-admission, nor the same key under another name', () => {
    const site = withBen()
    const behind = site.copy()
    site.grants([dee], roleFor(ben2, 'ops'))
    site.grants([dee], roleFor({ key: cy.key, name: 'ben' }, 'ops'))
    site.hears(removes(behind, ana, 'ben'))
    const echoes = echoesDue(site.team)
    site.grants([dee], roleFor(ben2, 'ops'))
    site.grants([dee], roleFor(cy, 'dev'))
    site.signs([ana], { contents: echoes })
    expect([echoes.length, site.rolesOf(ben2), site.rolesOf(cy)]).toEqual([2, ['ops'], ['dev']])
  })

  test('outlasts charters by the first release, and so does a re-admission', () => {
    const site = withBen()
    const behind = site.copy()
    site.grants([dee], roleFor(ben2, 'ops'))
    site.hears(removes(behind, ana, 'ben'))
    site.grants([ana], roleFor(ben3, 'ops'))
    for (const seats of [site.charter.seats, site.charter.seats.slice(1)]) {
      site.signs([dee], oldCharter(site, { seats }))
      expect([site.rolesOf(ben2), site.rolesOf(ben3)]).toEqual([[], ['ops']])
    }
  })

  test('is not lifted by what a former admin signs under an old charter', () => {
    const site = withBen()
    const [behind, former] = [site.copy(), site.copy()]
    former.hears(removes(site, ana, 'ben'))
    behind.grants([ana], roleFor(ben2, 'ops'))
    site.hears(behind.signs([ana], draftAdminRemoval(behind.team, 'dee', {})))
    site.hears(former.grants([dee], roleFor(ben2, 'ops')))
    expect([site.admins, site.rolesOf(ben2)]).toEqual(['ana', []])
  })
})

describe('an approver who has not heard of a removal, and a dishonest admin who has', () => {
  /** At quorum 2, Ana has removed Ben. Dee knows, and Cy does not. */
  function sites() {
    const informed = Site.founded([ana, cy, dee], 2)
    informed.grants([ana, cy], roleFor(ben, 'ops'))
    const behind = informed.copy()
    removes(informed, ana, 'ben')
    return { informed, behind, cites: citesOf(informed.team.roster.bans.all) }
  }

  test('approving a grant lifts nothing', () => {
    const { informed, behind } = sites()
    behind.hears(informed.grants([dee], roleFor(ben, 'dev')))
    informed.hears(approves(behind, cy, 'ben'))
    expect([behind.rolesOf(ben), informed.rolesOf(ben)]).toEqual([['dev', 'ops'], []])
  })

  test('an invitation or a charter that cites it is refused', () => {
    const { informed, behind, cites } = sites()
    behind.hears(informed.invites([dee], termsFor(token, ana, { name: 'b*', cites })))
    const hiding = behind.amended({}, ({ roles }) => ({
      roles: roles.map((role) => (role.name === 'ben' ? { ...role, cites } : role)),
    }))
    behind.signs([dee], hiding)
    for (const what of ['b*', 'charter']) expect(() => approves(behind, cy, what)).toThrow('has not heard of')
  })

  test('a charter that carries it, and a role that cites it, shows that', () => {
    const { informed, behind, cites } = sites()
    behind.signs(
      [dee],
      informed.amended({}, ({ roles }) => ({ roles: [...roles, roleFor(ben, 'ops', { cites })] })),
    )
    expect(behind.pending()).toContainEqual(
      expect.stringMatching(/^ben is let back in, after being removed by ana/),
    )
  })

  test('a charter that carries another ban under its id does not lift it', () => {
    const { informed } = sites()
    const seats = informed.charter.seats.slice(1)
    const forged = informed.amended({ seats }, ({ roles, bans }) => ({
      roles: [...roles, roleFor(ben2, 'ops')],
      bans: bans.map((ban) => ({ ...ban, details: { ...ban.details, name: 'zed' } })),
    }))
    informed.signs([cy, dee], forged)
    expect([informed.admins, informed.rolesOf(ben2)]).toEqual(['cy dee', []])
  })
})

describe('a charter that leaves out a ban', () => {
  /** Dee removes Ben, and Ana, who has not heard, unseats her. */
  function overtaken(options = {}) {
    const host = withBen()
    const admin = host.copy()
    const bans = removes(host, dee, 'ben')
    host.hears(admin.signs([ana], draftAdminRemoval(admin.team, 'dee', options)))
    admin.hears(bans)
    return { host, admin }
  }

  test('does not lift it where it was in force, and offers it elsewhere', () => {
    const { host, admin } = overtaken()
    expect([host.rolesOf(ben), admin.rolesOf(ben), onOldHost(host, ben)]).toEqual([[], ['ops'], ['ops']])
    expect([offers(admin), offers(host), echoesDue(host.team)]).toEqual([['ban ben'], ['ban ben'], []])
    const kept = host.team.roster.keptBans.map(({ id }) => id)
    expect(rosterKeeping(admin.team, kept).assignments).toEqual(host.team.roster.assignments)
    expect(rosterKeeping(host.team, []).assignments).toEqual(admin.team.roster.assignments)

    host.hears(admin.signs([ana], draftCharter(admin.team, {})))
    expect(host.rolesOf(ben)).toEqual([])
    host.hears(approves(admin, ana, 'ben'))
    for (const site of [host, admin])
      expect([site.rolesOf(ben), onOldHost(site, ben), offers(site), site.team.roster.keptBans]).toEqual([
        [],
        [],
        [],
        [],
      ])
  })

  test('is mended by a grant that cites it, even on a node where it is not in force', () => {
    const { host, admin } = overtaken()
    host.hears(admin.grants([ana], roleFor(ben, 'dev')))
    expect(host.rolesOf(ben)).toEqual(['dev'])
  })

  test('lifts it with a pardon, which shows what it lifts', () => {
    const { host, admin } = overtaken()
    const draft = draftPardon(admin.team, 'dee', {})
    const texts = previewOf(admin.team, ana.key, draft.contents).effects.map(({ text }) => text)
    expect(texts).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/^ben gains the role ops/),
        expect.stringMatching(/^every ban by dee /),
      ]),
    )
    host.hears(admin.signs([ana], draft))
    expect([host.rolesOf(ben), offers(host), unsettledBans(admin.team)]).toEqual([['ops'], [], []])
    expect(() => draftNewAdmin(admin.team, 'dee', {})).toThrow('a seat would bring them back')
  })

  test('lifts it at once with --undo-bans, though its author had not heard of it', () => {
    const { host, admin } = overtaken({ undoBans: true })
    expect([host.rolesOf(ben), offers(admin)]).toEqual([['ops'], []])
  })

  test('keeps the removals that the pardon names, on every node', () => {
    const { host, admin } = overtaken()
    expect(() => draftPardon(admin.team, 'dee', { keepBans: ['bne'] })).toThrow('no ban on "bne"')
    host.hears(admin.signs([ana], draftPardon(admin.team, 'dee', { keepBans: ['ben'] })))
    expect([host.rolesOf(ben), admin.rolesOf(ben), onOldHost(admin, ben)]).toEqual([[], [], []])

    // An earlier pardon does not cover a later omission.
    host.signs(
      [ana],
      host.amended({}, ({ bans }) => ({
        bans: bans.filter(({ details }) => details.name !== 'ben'),
        roles: [roleFor(ben, 'ops')],
      })),
    )
    expect(host.rolesOf(ben)).toEqual([])
  })

  test("takes no single admin's ban for a pardon, even once it is carried", () => {
    const { host, admin } = overtaken()
    const { slot, details } = pardonOf(TEAM, dee.key, 'ab'.repeat(32))
    host.hears(admin.signs([ana], { contents: [{ type: 'ban', slot, details }] }))
    host.hears(admin.signs([ana], draftCharter(admin.team, {})))
    expect([host.rolesOf(ben), offers(admin)]).toEqual([[], ['ban ben']])
  })

  test("gives back what another admin's echo of a pardoned ban had ended", () => {
    const site = withBen()
    site.signs([dee], {
      contents: [marked(banOnName(site.team, 'ben'), { purpose: 'removal', removal: '00'.repeat(16) })],
    })
    site.signs([ana], { contents: echoesDue(site.team) })
    expect(onOldHost(site, ben)).toEqual([])
    site.signs([ana], draftAdminRemoval(site.team, 'dee', { undoBans: true }))
    expect([site.rolesOf(ben), onOldHost(site, ben)]).toEqual([['ops'], ['ops']])
  })
})

describe('tokens', () => {
  const web = (n: number) => ({ key: new Person(`web-${n}`).key, name: `web-${n}` })
  const enrols = (site: Site, who, at = NOW - 10) =>
    site.signs([nodeOf(eve)], { contents: [useOf(token, who, at)] })
  /** Eve is the witness of a token for any name, which web-1 has used. */
  function invited() {
    const [site, terms] = [withBen(), termsFor(token, eve, { uses: 20 })]
    site.grants([ana], roleFor(eve, 'hub'))
    site.invites([ana], terms)
    enrols(site, web(1))
    return { site, terms, behind: site.copy() }
  }

  test('a removal closes one, keeps the earlier uses that it had not seen, and offers later ones', () => {
    const { site, behind } = invited()
    enrols(site, web(2), NOW)
    enrols(site, web(3), NOW + 1)
    site.hears(removes(behind, ana, 'web-1'))
    expect([1, 2, 3].map((n) => site.rolesOf(web(n)))).toEqual([[], ['web'], []])
    expect(offers(site)).toEqual(['grant web-3'])

    removes(site, ana, '*')
    enrols(site, web(4))
    expect([2, 4].map((n) => site.rolesOf(web(n)))).toEqual([['web'], []])
  })

  test.each([
    ['is still open', 20, true],
    ['is used up', 3, true],
    ['is open, and the remover had not seen it', 20, false],
  ])(
    'a charter that missed the removal does not make a later use good, if the token %s',
    (_, uses, isSeen) => {
      const site = withBen()
      site.grants([ana], roleFor({ ...web(1), key: fay.key }, 'ops'))
      const unaware = site.copy()
      site.invites([dee], termsFor(token, eve, { uses }))
      enrols(site, web(1))
      const removal = removes(isSeen ? site.copy() : unaware, ana, 'web-1')
      enrols(site, web(2), NOW)
      enrols(site, web(3), NOW + 1)
      site.grants([dee], roleFor(web(3), 'dev'))
      for (const at of [NOW + 5, NOW + 6])
        site.hears(site.amended({}).contents.map((one) => dee.says(one, at)))
      expect(site.rolesOf(web(3))).toEqual(['dev', 'web'])

      site.hears(removal)
      expect([1, 2, 3].map((n) => site.rolesOf(web(n)))).toEqual([[], ['web'], ['dev']])
      expect(offers(site)).toEqual(['grant web-3'])
      approves(site, ana, 'web-3')
      site.hears(site.amended({}).contents.map((one) => ana.says(one, NOW + 7)))
      expect(site.rolesOf(web(3))).toEqual(['dev', 'web'])
    },
  )

  test("a former admin's made-up token takes no carried role away", () => {
    const site = Site.founded([ana, dee], 1)
    for (const n of [1, 3]) site.grants([ana], roleFor(web(n), 'web'))
    const [removal, past] = [removes(site.copy(), ana, 'web-1'), site.copy()]
    site.hears(
      site.amended({ seats: site.charter.seats.slice(0, 1) }).contents.map((one) => ana.says(one, NOW + 5)),
    )
    site.hears([...removal, ...past.invites([dee], termsFor(token, eve, { uses: 20 }))])
    enrols(site, web(1))
    enrols(site, web(3), NOW + 1)
    expect(site.rolesOf(web(3))).toEqual(['web'])
  })

  test('a use that the admin had seen stands, although her clock is behind the date on it', () => {
    const { site } = invited()
    enrols(site, web(2), NOW + 500)
    removes(site, ana, 'web-1')
    expect(site.rolesOf(web(2))).toEqual(['web'])
  })

  test.each([false, true])(
    'a removal closes one that it did not know the name had used, unless kept (%s)',
    (keepInvitation) => {
      const { site, behind } = invited()
      enrols(site, ben2)
      site.hears(removes(behind, ana, 'ben', { keepInvitation }))
      site.hears(removes(behind, ana, 'ben'))
      enrols(site, fay, NOW + 1)
      expect([site.rolesOf(ben2), site.rolesOf(web(1)), site.rolesOf(fay)]).toEqual([
        [],
        ['web'],
        keepInvitation ? ['web'] : [],
      ])
      site.signs([ana], { contents: echoesDue(site.team) })
      expect([onOldHost(site, ben2), onOldHost(site, fay)]).toEqual([[], site.rolesOf(fay)])
    },
  )

  test('a use under a removed name, dated after the removal, closes nothing', () => {
    const { site } = invited()
    removes(site, ana, 'ben')
    enrols(site, ben2, NOW + 1)
    enrols(site, fay, NOW + 2)
    expect([site.rolesOf(ben2), site.rolesOf(fay)]).toEqual([[], ['web']])
  })

  test('a removed witness can neither add a use nor end one', () => {
    const { site } = invited()
    removes(site, ana, 'ben')
    removes(site, ana, 'eve')
    enrols(site, fay)
    enrols(site, { key: web(1).key, name: 'ben' }, 0)
    const resignation = banOf(site.team, { key: eve.key }, 'eve')
    site.signs([eve], { contents: [{ ...resignation, details: { ...resignation.details, keeps: [] } }] })
    site.hears([eve.revokes()])
    expect([site.rolesOf(web(1)), site.rolesOf(fay)]).toEqual([['web'], []])
  })

  test.each(['alone', 'after its token was closed'])(
    'a witness that is revoked %s loses its uses, which are offered again',
    (when) => {
      const { site } = invited()
      enrols(site, web(2))
      if (when !== 'alone') removes(site, ana, 'web-1')
      site.hears([eve.revokes()])
      expect([site.rolesOf(web(2)), offers(site).at(-1)]).toEqual([[], 'grant web-2'])
      approves(site, ana, 'web-2')
      expect(site.rolesOf(web(2))).toEqual(['web'])
    },
  )

  test('a use that a withdrawal had not seen is offered again', () => {
    const { site, behind, terms } = invited()
    enrols(site, web(2))
    site.hears(behind.bans(ana, { invitation: invitationId(terms) }, '*'))
    expect([site.rolesOf(web(2)), offers(site)]).toEqual([[], ['grant web-2']])
  })

  test('a witness cannot enrol a name that known_hosts would take for another', () => {
    const { site } = invited()
    enrols(site, { key: fay.key, name: 'web-1:22' })
    expect([site.rolesOf(fay), offers(site)]).toEqual([[], []])
  })
})

describe('what a charter leaves behind', () => {
  const twoOfThree = () => Site.founded([ana, cy, dee], 2)
  const newCharter = (site: Site) => site.signs([ana, cy], draftCharter(site.team, {}))

  test('is not offered once it has been removed, or has expired', () => {
    const site = twoOfThree()
    site.grants([dee], roleFor(ben, 'ops'))
    site.grants([dee], roleFor(eve, 'ops', { expiresAt: NOW + 10 }))
    site.invites([dee], termsFor(token, ana, { name: 'fay' }))
    newCharter(site)
    expect(offers(site)).toEqual(['grant ben', 'grant eve', 'invitation fay'])
    for (const name of ['ben', 'fay']) removes(site, ana, name)
    site.nowMs += 10
    expect(offers(site)).toEqual([])
  })

  test.each(['with', 'without'])(
    'a role of a rotated key is offered for its heir, %s a charter between',
    (how) => {
      const [site, heir] = [withBen(), new Person('heir')]
      const behind = site.copy()
      site.hears([ben.rotatesTo(heir)])
      approves(site, ana, 'ben')
      if (how === 'with') site.signs([ana], draftCharter(site.team, {}))
      expect(offers(site)).toEqual([])
      site.hears(behind.grants([dee], roleFor(ben, 'dev')))
      expect([site.rolesOf(heir), offers(site)]).toEqual([['ops'], ['grant ben']])
      approves(site, ana, 'ben')
      expect([site.rolesOf(heir).sort(), offers(site)]).toEqual([['dev', 'ops'], []])
      removes(site, ana, 'ben', { role: 'dev' })
      expect([site.rolesOf(heir), offers(site)]).toEqual([['ops'], []])
    },
  )

  test('a newcomer who has rotated since is offered under the new key', () => {
    const [site, heir] = [withBen(), new Person('heir')]
    const behind = site.copy()
    site.signs([ana], draftCharter(site.team, {}))
    site.hears([...behind.grants([dee], roleFor(eve, 'ops')), eve.rotatesTo(heir)])
    approves(site, ana, 'eve')
    expect([site.rolesOf(eve), site.rolesOf(heir), offers(site)]).toEqual([[], ['ops'], []])
  })

  test('an invitation is offered together with its witness', () => {
    const site = withBen()
    const behind = site.copy()
    site.signs([ana], draftCharter(site.team, {}))
    site.hears(behind.invites([dee], termsFor(token, eve, { name: 'fay' })))
    expect(offers(site)).toEqual([])
    site.hears(behind.grants([dee], roleFor(eve, 'hub')))
    expect(offers(site)).toEqual(['grant eve', 'invitation fay'])
  })

  test('of two who joined under one name, the one that is left behind is shown', () => {
    const [site, other] = [withBen(), new Person('other token')]
    const behind = site.copy()
    const joins = (at: Site, by: Person, { key }: Person) => [
      ...at.invites([dee], termsFor(by, ben, { name: 'cal' })),
      ...at.signs([nodeOf(ben)], { contents: [useOf(by, { key, name: 'cal' })] }),
    ]
    joins(site, token, eve)
    site.signs([ana], draftCharter(site.team, {}))
    site.hears(joins(behind, other, fay))
    expect([site.rolesOf(fay), offers(site)]).toEqual([[], ['grant cal']])
    expect(() => draftApproval(site.team, ana.key, 'cal')).toThrow('cal is already the identity')
  })

  test('lifts no removal when it is offered again', () => {
    const site = twoOfThree()
    site.grants([ana, cy], roleFor(ben, 'ops'))
    removes(site, cy, 'ben')
    site.grants([dee], roleFor(ben, 'ops'))
    newCharter(site)
    expect(offers(site)).toEqual(['grant ben'])
    expect(() => draftApproval(site.team, ana.key, 'ben')).toThrow('lifts no removal')
  })

  test('a proposal to unseat an admin outlasts her new spare', () => {
    const site = twoOfThree()
    site.signs([dee], draftAdminRemoval(site.team, 'ana', {}))
    const seats = site.charter.seats.map((seat) => (seat.name === 'ana' ? { ...seat, spare: fay.key } : seat))
    site.signs([ana, cy], draftCharter(site.team, { seats }))
    for (const admin of [dee, cy]) approves(site, admin, 'ana')
    expect([site.admins, offers(site)]).toEqual(['cy dee', []])
  })

  test('a proposal that would now leave too few admins is shown, and cannot be approved', () => {
    const site = twoOfThree()
    site.signs([ana], draftAdminRemoval(site.team, 'dee', {}))
    site.signs([cy, dee], draftAdminRemoval(site.team, 'ana', {}))
    expect(waitingIn(site.team)).toMatchObject([{ whyAgain: expect.stringContaining('to unseat dee') }])
    expect(site.pending()).toEqual([])
    expect(() => approves(site, cy, 'dee')).toThrow('too few admins')
  })

  test('stops being offered once a later charter has decided the same seat', () => {
    const site = twoOfThree()
    const withSpare = (label: string) =>
      draftCharter(site.team, {
        seats: site.charter.seats.map((seat) =>
          seat.name === 'dee' ? { ...seat, spare: new Person(label).key } : seat,
        ),
      })
    site.signs([dee], withSpare('first'))
    newCharter(site)
    expect(offers(site)).toEqual(['charter dee'])
    site.signs([dee], withSpare('second'))
    approves(site, ana, 'dee')
    expect([site.charter.seats.find(({ name }) => name === 'dee').spare, offers(site)]).toEqual([
      new Person('second').key,
      [],
    ])
  })
})

describe('a stolen key', () => {
  const server = { key: new Person('server').key, name: 'web-1' }
  /** After time 5,000, Dee's key grants Eve a role and Ben his again, removes Cy, and enrols a server. */
  function stolen() {
    const site = withBen()
    site.grants([ana], roleFor(cy, 'ops'))
    const vote = {
      type: 'invitation',
      team: TEAM,
      charter: bodyId(site.charter),
      ...termsFor(token, dee, { uses: 5, cites: [FOR_HOSTS] }),
    }
    const contents = [
      grantOf(site.team, roleFor(eve, 'ops')),
      grantOf(site.team, roleFor(ben, 'ops')),
      vote,
      ...draftRemoval(site.team, 'cy', {}).contents,
    ]
    site.hears([
      ...contents.map((content) => dee.says(content, 6000)),
      nodeOf(dee).says(useOf(token, server)),
    ])
    return site
  }
  const since = new Date(5000)
  const hostsOf = (site: Site) =>
    listedHosts({ ...site.team, agreedSuccessorsOf: () => [] }).hosts.map(({ name }) => name)

  test('loses its later work, and a server that it enrolled stays on the list of hosts', () => {
    const site = stolen()
    site.signs([ana], draftAdminRemoval(site.team, 'dee', { since }))
    site.hears([dee.revokes(), nodeOf(dee).says(useOf(token, { key: fay.key, name: 'planted' }))])
    expect([ben, cy, eve, server].map((one) => site.rolesOf(one))).toEqual([['ops'], ['ops'], [], []])
    expect([hostsOf(site), offers(site)]).toEqual([['web-1'], []])
  })

  test('loses it by a pardon too, although a charter has carried it', () => {
    const site = stolen()
    site.signs([ana], draftAdminRemoval(site.team, 'dee', {}))
    site.signs([ana], draftPardon(site.team, 'dee', { since }))
    expect([ben, eve, server].map((one) => site.rolesOf(one))).toEqual([['ops'], [], []])
    expect([hostsOf(site), offers(site)]).toEqual([['web-1'], ['grant cy']])
  })
})
