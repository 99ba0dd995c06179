import { expect, test } from 'vitest'
import { FOR_HOSTS } from '../../../src/core/kinds/host-marks.js'
import { diverge, nextRuns } from '../../../src/core/team/report-chain.js'
import { signStatement, verifyStatement } from '../../../src/crypto/statements.js'
import { pardonOf } from '../../../src/core/team/pardons.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { draftRetirement } from '../../../src/modules/teams/hosts/marking.js'
import { Person } from '../../support/people.js'
import { listOf, Machine, namesListed } from './hosts-support.js'
import { cast, nodeOf, NOW, seatFor, Site, TEAM, termsFor, useOf } from './support.js'

const { ana, ben, eve } = cast

function withHost(more = {}) {
  const site = Site.founded([ana, ben], 1)
  return { site, web: new Machine(site, 'web').joins(ana, more) }
}

const remove = (site: Site, name: string) => site.signs([ana], draftRemoval(site.team, name, {}))
const newCharter = (site: Site, ...args: Parameters<Site['amended']>) =>
  site.signs([ben], site.amended(...args))
function retire(site: Site, name: string, at = NOW + 100_000) {
  site.hears(draftRetirement(site.team, listOf(site), name).contents.map((one) => ana.says(one, at)))
}

const MISHAPS: Record<string, (site: Site, web: Machine) => unknown> = {
  'its expiry': (site) => (site.nowMs += 5000),
  'its removal': (site) => remove(site, 'web'),
  'its revocation': (site, web) => site.hears([web.person.revokes()]),
  'its rotation': (site, web) => site.hears([web.person.rotatesTo(new Person('web-2'))]),
  'a new node key': (_, web) => web.announces(new Person('restored')),
  'its last file going': (_, web) => web.reports({ status: 'no-file' }),
  'a charter that leaves it out': (site) => newCharter(site, {}, () => ({ roles: [], invitations: [] })),
}

test.each(Object.keys(MISHAPS))('a host stays listed through %s, and through later charters', (mishap) => {
  for (const byToken of [true, false]) {
    const { site, web } = withHost({ accessMs: 2000, cites: byToken ? [FOR_HOSTS] : [] })
    expect(namesListed(site)).toEqual(byToken ? ['web'] : [])
    if (!byToken) web.statesRelease().reports()
    MISHAPS[mishap](site, web)
    expect(namesListed(site)).toEqual(['web'])
    expect(listOf(site).keys).toContain(web.node.key)
    newCharter(site, {})
    newCharter(site, {})
    expect(namesListed(site)).toEqual(['web'])
  }
})

test('a host stays listed when the admin who invited it revokes her key', () => {
  const { site, web } = withHost()
  site.hears([ana.revokes()])
  expect([site.rolesOf(web), namesListed(site)]).toEqual([[], ['web']])
})

test('a stranger lists neither itself nor a member, whatever it signs', () => {
  const { site, web } = withHost({ cites: [] })
  const stranger = new Machine(site, eve).joins(eve).statesRelease().reports()
  stranger.signsReceipt({ host: web.key }).reports({ host: web.key })
  expect(namesListed(site)).toEqual([])

  const claim = {
    type: 'release',
    team: TEAM,
    identity: web.key,
    version: '1',
    abilities: [],
    since: 0,
  } as const
  const signed = (by: Person, naming: Uint8Array) =>
    verifyStatement(signStatement(by.signer, { ...claim, naming }, 1))
  expect([signed(stranger.node, stranger.naming), signed(stranger.node, web.naming)]).toEqual([
    'bad-signature',
    'bad-signature',
  ])
  expect(signed(web.node, web.naming)).toMatchObject({ issuer: web.node.key })
})

test("a lost admin key's token lists anyone, and once it is known as stolen only those whom an honest witness took in", () => {
  const site = Site.founded([ana, ben], 1)
  new Machine(site, ben)
  const before = site.copy()
  site.signs([ben], { contents: [banOf(site.team, { key: ana.key }, 'ana', true)] })
  newCharter(site, { seats: [seatFor(ben)] })
  new Machine(before, 'planted').joins(ana)
  new Machine(before, 'honest').joins(ana, {}, ben)
  site.hears(before.heard)
  expect(namesListed(site)).toEqual(['honest', 'planted'])
  const pardon = pardonOf(site.charter.team, ana.key, 'ab'.repeat(32), NOW)
  site.signs(
    [ben],
    site.amended({}, ({ bans }) => ({ bans: [...bans, pardon] })),
  )
  expect(namesListed(site)).toEqual(['honest'])
})

test('a witness lists no more hosts than its token has uses', () => {
  const [site, token] = [Site.founded([ana], 1), new Person('token')]
  site.invites([ana], termsFor(token, ben, { cites: [FOR_HOSTS], uses: 2, name: 'web-*' }))
  const names = ['db', 'web-1', 'web-2', 'web-3']
  site.hears(names.map((name, i) => nodeOf(ben).says(useOf(token, new Person(name), NOW + i))))
  expect(namesListed(site)).toEqual(['web-1', 'web-2'])
})

test('a first-release host that gave up its file stays off the list only if it did so before the upgrade', () => {
  for (const [upgradedAt, listed] of [
    [NOW + 60_000, []],
    [NOW, ['web']],
  ] as const) {
    const { site, web } = withHost({ cites: [] })
    web.signsReceipt({ status: 'retired', state: undefined })
    new Machine(site, ana).statesRelease(upgradedAt)
    expect(namesListed(site)).toEqual(listed)
  }
})

test('retiring ends nothing but the listing, outlasts a charter, and spares a later host of that name', () => {
  const { site, web } = withHost({ uses: 5 })
  new Machine(site, 'db').joins(ana, { uses: 5 }, web.person)
  retire(site, 'web')
  expect([namesListed(site), site.rolesOf(web)]).toEqual([['db'], ['web']])
  expect(site.team.roster.invitations.map(({ ended }) => ended)).toEqual([false, false])
  newCharter(site, {})

  site.bans(ana, { key: web.key }, 'web')
  const next = new Person('another machine')
  const token = new Person('second token')
  site.invites([ana], termsFor(token, ana, { cites: [FOR_HOSTS] }))
  site.hears([nodeOf(ana).says(useOf(token, { key: next.key, name: 'web' }))])
  expect(listOf(site).hosts).toMatchObject([{ name: 'db' }, { name: 'web', identity: next.key }])
})

test('of two hosts with one name, the one that is no longer a member is retired', () => {
  const { site, web } = withHost()
  site.bans(ana, { key: web.key }, 'web')
  const [next, token] = [new Person('another machine'), new Person('second token')]
  site.invites([ana], termsFor(token, ana, { cites: [FOR_HOSTS] }))
  site.hears([nodeOf(ana).says(useOf(token, { key: next.key, name: 'web' }))])
  retire(site, 'web')
  expect(listOf(site).hosts).toMatchObject([{ identity: next.key }])
  expect(() => retire(site, 'db')).toThrow('not on the list')
})

test('a retired host that takes up a file again is listed again, unless it has been removed', () => {
  const { site, web } = withHost()
  retire(site, 'web', NOW + 10)
  web.reports({ keptSince: NOW + 5 })
  expect(namesListed(site)).toEqual([])
  web.reports({ keptSince: NOW + 20 })
  expect(namesListed(site)).toEqual(['web'])
  remove(site, 'web')
  expect(namesListed(site)).toEqual([])
})

test('reports diverge if two runs go on from one past, and not after a restart, a gap or a rebuild', () => {
  const copied = nextRuns('a', nextRuns('a', []))
  const restarted = nextRuns('b', copied)
  const muchLater = Array.from({ length: 40 }, (_, i) => `run ${i}`).reduce(
    (runs, id) => nextRuns(id, runs),
    copied,
  )
  for (const later of [restarted, nextRuns('c', restarted), muchLater, nextRuns('d', [])])
    expect([diverge(copied, later), diverge(later, copied)]).toEqual([false, false])
  expect(diverge(restarted, nextRuns('c', copied))).toBe(true)
  expect(diverge(restarted, nextRuns('a', copied))).toBe(true)
})
