// Renames, and removals that cross them.
import { describe, expect, test } from 'vitest'
import { FOR_HOSTS } from '../../../src/core/kinds/host-marks.js'
import { EMPTY_POLICY } from '../../../src/core/policy/policy.js'
import { recordOf, renameIn, renamesLeadingTo } from '../../../src/core/team/renames.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { planOf } from '../../../src/modules/access/index.js'
import { draftApply } from '../../../src/modules/teams/admin/applying.js'
import { draftApprovalOfAll } from '../../../src/modules/teams/admin/approving.js'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { nameToRemove, withBanOnFormerName } from '../../../src/modules/teams/admin/former-names.js'
import { draftApproval, waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { previewOf } from '../../../src/modules/teams/admin/preview.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { draftRename } from '../../../src/modules/teams/admin/renaming.js'
import { bansFor } from '../../../src/modules/teams/admin/revisions.js'
import { draftAdminRemoval } from '../../../src/modules/teams/admin/seats.js'
import { teamStatus } from '../../../src/modules/teams/admin/status.js'
import { removedBy } from '../../../src/modules/teams/admin/surviving-logins.js'
import { why } from '../../../src/modules/teams/admin/why.js'
import { echoesDue } from '../../../src/modules/teams/echoes.js'
import { Person, sshKey } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, Site, TEAM, termsFor, useOf } from './support.js'

const { ana, cy, dee, eve } = cast
const login = (label: string, name: string, role = 'ops', more = {}) =>
  roleFor({ key: sshKey(label), name }, role, { uses: ['login'], ...more })
const renames = (site: Site, admins: Person[], from: string, to: string) =>
  site.signs(admins, draftRename(site.team, from, to))
const removes = (site: Site, admin: Person, name: string, options = {}) =>
  site.signs(
    [admin],
    withBanOnFormerName(
      site.team,
      draftRemoval(site.team, nameToRemove(site.team, name).name, options),
      name,
    ),
  )
const approves = (site: Site, admin: Person, what: string) =>
  site.signs([admin], draftApproval(site.team, admin.key, what))
const logins = (site: Site, roster = site.team.roster) =>
  planOf({ ...site.team, roster }).logins.map(({ name, role }) => `${name} ${role}`)
const onOldHost = (site: Site) => logins(site, rosterByFirstRelease(site.team))
const offers = (site: Site) => waitingIn(site.team).map(({ kind, name }) => `${kind} ${name}`)
const shown = (site: Site, { contents }) =>
  previewOf(site.team, ana.key, contents).effects.map(({ text }) => text)

function withBen(admins = [ana, dee], quorum = 1) {
  const site = Site.founded(admins, quorum)
  site.grants(admins.slice(0, quorum), login('laptop', 'ben'))
  return site
}

describe('a merge', () => {
  const merge = (site: Site, from = 'ben@desk', to = 'ben') =>
    draftRename(site.team, from, to, { merge: true })
  function withTwoBens(admins = [ana, dee], quorum = 1) {
    const site = withBen(admins, quorum)
    site.grants(admins.slice(0, quorum), login('desk', 'ben@desk', 'dba'))
    return site
  }

  test('must be asked for, leaves each key its roles, and lets one removal end both', () => {
    const site = withTwoBens()
    expect(() => draftRename(site.team, 'ben@desk', 'ben')).toThrow('in use')
    expect(shown(site, merge(site))).toEqual(["ben@desk is merged into ben, and its keys become ben's"])
    site.signs([ana], merge(site))
    expect([logins(site).sort(), onOldHost(site).sort()]).toEqual(Array(2).fill(['ben dba', 'ben ops']))
    removes(site, ana, 'ben')
    expect([logins(site), onOldHost(site)]).toEqual([[], []])
  })

  test('is approved by a quorum', () => {
    const site = withTwoBens([ana, dee, cy], 2)
    site.signs([ana], merge(site))
    approves(site, dee, 'ben@desk')
    expect(logins(site).sort()).toEqual(['ben dba', 'ben ops'])
  })

  test('is not what a plain rename becomes, if its new name is taken while it waits', () => {
    const site = withBen([ana, dee, cy], 2)
    renames(site, [ana], 'ben', 'bo')
    site.grants([ana, cy], login('other', 'bo'))
    expect(() => approves(site, dee, 'ben')).toThrow('in use')
  })

  test('joins no two identities, and no host', () => {
    const site = withTwoBens()
    site.grants([ana], roleFor({ key: sshKey('web'), name: 'web-1' }, 'member', { uses: ['host'] }))
    expect(() => merge(site, 'dee', 'ben')).toThrow('more than SSH keys')
    expect(() => merge(site, 'web-1', 'ben')).toThrow('more than SSH keys')
    expect(() => merge(site, 'ben', 'web-1')).toThrow('is a host')
    expect(() => merge(site, 'ben', 'nobody')).toThrow('has no role')
  })

  test('is refused if an earlier removal of the old name would end the new one', () => {
    const site = withTwoBens()
    removes(site, ana, 'ben@desk', { role: 'dba' })
    site.grants([ana], login('laptop', 'ben', 'dba'))
    site.grants([ana], login('desk', 'ben@desk', 'dev'))
    expect(() => merge(site)).toThrow('ben loses the role dba')
  })
})

describe('a rename', () => {
  test('interrupts no login, whichever of its statements comes first, on a host of either release', () => {
    const site = withBen()
    const statements = renames(site.copy(), [ana], 'ben', 'bo')
    const seen = statements.flatMap((one) => (site.hears([one]), [logins(site), onOldHost(site)]))
    expect(seen).toEqual([['ben ops'], ['ben ops'], ['bo ops'], ['bo ops']])
    expect(offers(site)).toEqual([])
    expect(why(site.team, 'ben').reasons).toEqual([expect.stringContaining('ben was renamed bo')])
  })

  test('is shown as one line, and waits as one item, which approving all leaves out', () => {
    const site = withBen([ana, dee, cy], 2)
    expect(shown(site, draftRename(site.team, 'ben', 'bo'))).toEqual(['ben is renamed bo'])
    renames(site, [ana], 'ben', 'bo')
    expect([offers(site), draftApprovalOfAll(site.team, dee.key).contents]).toEqual([['rename ben'], []])
    approves(site, dee, 'bo')
    expect(logins(site)).toEqual(['bo ops'])
  })

  test("takes an admin's seat along", () => {
    const site = withBen()
    expect(shown(site, draftRename(site.team, 'dee', 'deirdre'))).toEqual(['dee is renamed deirdre'])
    renames(site, [ana], 'dee', 'deirdre')
    expect([site.admins, offers(site)]).toEqual(['ana deirdre', []])
  })

  test('of someone who joined by a token offers nothing again, and ends a token for the old name', () => {
    const [site, token] = [withBen(), new Person('token')]
    site.invites([ana], termsFor(token, ana, { name: 'web-1', uses: 2 }))
    site.hears([nodeOf(ana).says(useOf(token, { key: eve.key, name: 'web-1' }))])
    renames(site, [ana], 'web-1', 'db-1')
    const { members, invitations, pending } = teamStatus(site.team, [])
    expect([members.map(({ name }) => name), invitations, pending]).toEqual([
      ['ana', 'ben', 'db-1', 'dee'],
      [],
      0,
    ])
  })

  test('that another charter overtakes is offered again', () => {
    const site = withBen([ana, dee, cy], 2)
    renames(site, [ana], 'cy', 'cyrus')
    site.signs([dee, cy], draftCharter(site.team, { quorum: 1 }))
    expect(offers(site)).toEqual(['rename cy'])
    approves(site, dee, 'cy')
    expect([site.admins, offers(site)]).toEqual(['ana dee cyrus', []])
  })

  test.each([
    ['nobody', 'bo', 'has no role'],
    ['ben', 'dee', 'is in use'],
    ['ben', 'dee:22', 'is in use'],
    ['ben', 'ben', 'is in use'],
    ['ben', 'b*', 'not a valid name'],
    ['gus', 'bo', 'has no role'],
    ['ben', 'gus', 'a rename lifts no removal'],
  ])('of %s to %s is refused: %s', (from, to, message) => {
    const site = withBen()
    site.grants([ana], login('gus', 'gus'))
    removes(site, ana, 'gus')
    expect(() => draftRename(site.team, from, to)).toThrow(message)
  })

  test("into someone else's name cannot be approved", () => {
    const site = withBen([ana, dee, cy], 2)
    const record = recordOf(TEAM, { from: 'ben', to: 'cy', at: NOW })
    site.signs(
      [ana],
      site.amended({}, ({ bans }) => ({ bans: [...bans, record] })),
    )
    expect(() => approves(site, dee, 'ben')).toThrow('is in use')
  })

  test('keeps in someone who was let back in, and can be undone', () => {
    const site = withBen([ana, dee, cy], 2)
    removes(site, cy, 'ben')
    site.grants([ana, dee], login('laptop', 'ben'))
    renames(site, [ana], 'ben', 'bo')
    approves(site, dee, 'ben')
    expect([logins(site), onOldHost(site)]).toEqual([['bo ops'], ['bo ops']])
    renames(site, [ana, dee], 'bo', 'ben')
    expect([logins(site), offers(site)]).toEqual([['ben ops'], []])
  })
})

describe('a removal that crosses a rename', () => {
  test.each([{}, { role: 'ops' }])(
    'ends keys that its admin had not seen, through two renames: %o',
    (options) => {
      const site = withBen()
      const behind = site.copy()
      site.grants([dee], login('desk', 'ben'))
      renames(site, [dee], 'ben', 'bo')
      renames(site, [dee], 'bo', 'bob')
      site.grants([dee], login('phone', 'bob'))
      site.hears(removes(behind, ana, 'ben', options))
      expect([logins(site), offers(site)]).toEqual([[], []])

      // A host of the first release needs bans on those keys, and does not confirm until it has them.
      const survivors = () =>
        removedBy(site.team, 'ben', options).survivorsUnder(rosterByFirstRelease(site.team))
      expect(survivors().map(({ name }) => name)).toEqual(['bob', 'bob'])
      site.signs([ana], { contents: echoesDue(site.team) })
      expect([survivors(), onOldHost(site)]).toEqual([[], []])
      expect(() => removes(site, ana, 'ben', options)).not.toThrow()
    },
  )

  test('of the new name ends what an admin who is behind gives to the old one', () => {
    const site = withBen()
    const behind = site.copy()
    renames(site, [ana], 'ben', 'bo')
    site.hears(behind.grants([dee], login('desk', 'ben')))
    expect(offers(site)).toEqual(['grant bo'])
    removes(site, ana, 'bo')
    expect([logins(site), onOldHost(site), offers(site)]).toEqual([[], [], []])
  })

  test('of one role is not lifted by approving all under the new name', () => {
    const site = withBen([ana, dee, cy], 2)
    site.grants([ana, dee], login('laptop', 'ben', 'db'))
    removes(site, cy, 'ben', { role: 'db' })
    renames(site, [ana, dee], 'ben', 'bo')
    site.grants([ana], login('desk', 'bo', 'db'))
    expect(draftApprovalOfAll(site.team, dee.key)).toMatchObject({ contents: [] })
  })

  test('of the old name means its former holder, until someone else has it', () => {
    const site = withBen()
    renames(site, [ana], 'ben', 'bo')
    expect(nameToRemove(site.team, 'ben').name).toBe('bo')
    site.grants([ana], login('another', 'ben'))
    for (let run = 0; run < 2; run++) removes(site, ana, 'ben')
    expect(logins(site)).toEqual(['bo ops'])
    expect(removedBy(site.team, 'ben', {}).survivorsUnder(site.team.roster)).toEqual([])
  })

  test('of the old name also ends a new holder whom its admin had not heard of, and waits for both', () => {
    const site = withBen()
    renames(site, [ana], 'ben', 'bo')
    const behind = site.copy()
    site.grants([dee], login('another', 'ben'))
    site.grants([dee], login('desk', 'bo'))
    site.hears(removes(behind, ana, 'ben'))
    const survivors = removedBy(site.team, 'ben', {}).survivorsUnder(rosterByFirstRelease(site.team))
    expect([logins(site), survivors.map(({ name }) => name)]).toEqual([[], ['ben', 'bo']])
  })

  test("holds after the renamer's bans are pardoned", () => {
    const site = withBen([ana, dee, cy])
    const behind = site.copy()
    site.grants([dee], login('desk', 'ben'))
    renames(site, [dee], 'ben', 'bo')
    site.signs([ana], draftAdminRemoval(site.team, 'dee', { undoBans: true }))
    site.hears(removes(behind, cy, 'ben'))
    expect(logins(site)).toEqual([])
  })
})

describe('under a policy', () => {
  const rule = (more) => ({
    roles: [],
    people: [],
    groups: [],
    hosts: ['*'],
    options: '',
    leaseMs: undefined,
    ...more,
  })
  const applies = (site: Site, rules, more = {}) =>
    site.signs(
      [ana],
      draftApply(site.team, ana.key, {
        policy: { ...EMPTY_POLICY, rules, ...more },
        grants: [],
        removals: [],
        readmit: [],
      }),
    )

  function withHost() {
    const [site, token] = [withBen(), new Person('token')]
    site.invites([ana], termsFor(token, ana, { name: 'web-*', cites: [FOR_HOSTS] }))
    site.hears([nodeOf(ana).says(useOf(token, { key: eve.key, name: 'web-1' }))])
    return site
  }

  test('a rename shows only the logins that it changes, and warns that the policy has the old name', () => {
    const site = withHost()
    applies(site, [
      rule({ roles: ['ops'], accounts: ['deploy', '@self'] }),
      rule({ people: ['ben'], accounts: ['root'] }),
      rule({ people: ['bo'], accounts: ['db'] }),
    ])
    const draft = draftRename(site.team, 'ben', 'bo')
    expect(shown(site, draft)).toEqual([
      'ben is renamed bo',
      'ben loses the login as their own account on web-1',
      'ben loses the login as root on web-1',
      'bo gains the login as their own account on web-1',
      'bo gains the login as db on web-1',
    ])
    expect(draft.warnings).toEqual([expect.stringContaining('the policy names ben')])
  })

  test("a host's new name is one that a quorum signed, so it moves the host between rules", () => {
    const site = withHost()
    applies(site, [
      rule({ roles: ['ops'], hosts: ['web-*'], accounts: ['deploy'] }),
      rule({ roles: ['ops'], hosts: ['db-1'], accounts: ['db'] }),
    ])
    expect(shown(site, draftRename(site.team, 'web-1', 'db-1'))).toEqual([
      'web-1 is renamed db-1',
      'ben loses the login as deploy on web-1',
      'ben gains the login as db on db-1',
    ])
  })

  test('a key that was approved stays so', () => {
    const site = withHost()
    site.grants([ana], roleFor(cy, 'db'))
    site.hears([cy.lists([sshKey('cy')])])
    applies(site, [rule({ roles: ['db'], accounts: ['db'] })], {
      roles: [{ role: 'db', hardware: false, approveKeys: true, request: undefined }],
    })
    approves(site, ana, 'cy')
    expect(shown(site, draftRename(site.team, 'cy', 'cyrus'))).toEqual(['cy is renamed cyrus'])
  })

  test('a removal that was proposed before a rename, and is signed after it, ends the new name', () => {
    const site = withBen()
    renames(site, [dee], 'ben', 'bo')
    site.signs([ana], {
      contents: bansFor(site.team, TEAM, { at: NOW - 1, removals: [{ name: 'ben', isReplaced: false }] }),
    })
    expect(logins(site)).toEqual([])
  })
})

test("one admin's ban cannot pass for the record of a rename", () => {
  const site = withBen()
  const { slot, details } = recordOf(TEAM, { from: 'ben', to: 'a-name-of-more-than-one-piece', at: 5 })
  site.hears([ana.says({ type: 'ban', slot, details }, 5)])
  expect(site.team.roster.bans.all.map(renameIn)).toEqual([undefined])
})

test('only earlier renames lead to a name', () => {
  const [first, second] = [
    { id: '1', from: 'b', to: 'c', at: 1 },
    { id: '2', from: 'a', to: 'b', at: 2 },
  ]
  expect([renamesLeadingTo('c', [first, second]), renamesLeadingTo('b', [first, second])]).toEqual([
    [first],
    [second],
  ])
})

describe('a preview', () => {
  test('names a witness and a known member, and shows a key that is new', () => {
    const site = withBen()
    const vote = (who) => ({
      contents: site
        .copy()
        .grants([ana], roleFor(who, 'db'))
        .map(({ content }) => content),
    })
    expect(shown(site, vote(dee))).toEqual(['dee gains the role db'])
    expect(shown(site, vote(eve))).toEqual([expect.stringMatching(/^eve gains the role db for kith1/)])
    expect(shown(site, vote({ key: eve.key, name: 'dee' }))).toEqual([expect.stringMatching(/db for kith1/)])
    const contents = site
      .copy()
      .invites([ana], termsFor(new Person('token'), dee))
      .map(({ content }) => content)
    expect(shown(site, { contents })).toEqual([expect.stringContaining('witness dee)')])
  })
})

test('the status tells people from hosts, and gives each role its own expiry', () => {
  const site = withBen()
  site.grants([ana], login('laptop', 'ben', 'db', { expiresAt: NOW + 1000 }))
  site.grants([ana], login('host', 'db-1', 'member', { uses: ['host'] }))
  const [, ben, host] = teamStatus(site.team, []).members
  const expiries = { db: new Date(NOW + 1000).toISOString(), member: null, ops: null }
  expect([ben, host]).toMatchObject([
    { kind: 'person', expiries },
    { name: 'db-1', kind: 'host' },
  ])
})
