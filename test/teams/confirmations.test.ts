// What an admin makes of hosts' words, with no disks or network. test/interop/hosts.test.ts has real nodes.
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { FOR_HOSTS } from '../../src/core/kinds/host-marks.js'
import { receiptSequence } from '../../src/core/team/node-words.js'
import { rosterKeeping } from '../../src/core/team/roster-views.js'
import { fingerprintOf } from '../../src/formats/keys/key-text.js'
import { abilityWarnings, hostsOf, planOf } from '../../src/modules/access/index.js'
import { accountsFor, strayIdOf } from '../../src/modules/access/receipts.js'
import { draftRemoval } from '../../src/modules/teams/admin/removing.js'
import { removedBy } from '../../src/modules/teams/admin/surviving-logins.js'
import { verdictOn } from '../../src/modules/teams/hosts/confirmations.js'
import { draftAcknowledgement, draftRetirement } from '../../src/modules/teams/hosts/marking.js'
import { listOf, Machine } from '../core/team/hosts-support.js'
import { cast, nodeOf, NOW, roleFor, seatFor, Site, termsFor, useOf } from '../core/team/support.js'
import { Person, sshKey } from '../support/people.js'

const { ana, cy, dee } = cast
const [first, second] = [sshKey('first'), sshKey('second')]
const account = { account: 'deploy', path: '/keys', role: 'ops', strays: [], unseen: [], warnings: [] }

/** Ben has a key, and the team has the host web. */
function acme() {
  const site = Site.founded([ana, dee], 1)
  const grant = (key, role = 'ops', on = site) =>
    on.grants([dee], roleFor({ key, name: 'ben' }, role, { uses: ['login'] }))
  grant(first)
  const verdict = (options = {}, hasSyncedWith = () => false) => {
    const { team } = site
    const members = new Map(team.roster.assignments.map(({ key, name }) => [key, name]))
    return verdictOn(removedBy(team, 'ben', options), team, {
      hostList: listOf(site),
      members,
      hasSyncedWith,
    })
  }
  return {
    ...{ site, grant, verdict, web: new Machine(site, 'web').joins(ana) },
    remove: (options = {}, by = ana) => site.signs([by], draftRemoval(site.team, 'ben', options)),
    reasons: (options = {}) => verdict(options).reasons.map(({ name, reason }) => `${name} ${reason}`),
  }
}

test.each([{}, { role: 'ops' }, { key: fingerprintOf(first) }])(
  'only a report made after this very run confirms it: %o',
  (options) => {
    const { web, remove, reasons, verdict } = acme()
    remove(options)
    expect(reasons(options)).toEqual(['web silent'])
    for (const answer of [() => web.signsReceipt(), () => web.statesRelease().reports()]) {
      answer()
      expect(verdict(options)).toMatchObject({ confirmed: ['web'], waiting: [], isPending: false })
      remove(options)
      expect(verdict(options)).toMatchObject({
        confirmed: [],
        reasons: [{ reason: 'behind' }],
        isPending: true,
      })
    }
  },
)

test.each([
  [{ status: 'failing' }, 'failing'],
  [{ status: 'no-file' }, 'no-file'],
  [{ isAtFork: true }, 'fork'],
  [{ isCut: true }, 'too-much'],
  [{ accounts: [{ ...account, strays: [{ id: strayIdOf(first), file: '/other', line: 2 }] }] }, 'stray'],
  [{ accounts: [{ ...account, unseen: [{ source: '/other', reason: 'is closed' }] }] }, 'unseen-source'],
])('a report with %j does not confirm', (more, reason) => {
  const { web, remove, verdict } = acme()
  remove()
  web.statesRelease().reports(more)
  expect(verdict()).toMatchObject({ confirmed: [], waiting: ['web'], reasons: [{ name: 'web', reason }] })
})

test("a warning, and someone else's stray, hold nothing back", () => {
  const { web, remove, verdict } = acme()
  remove()
  const strays = [{ id: strayIdOf(sshKey('other')), file: '/other', line: 1 }]
  web.reports({ accounts: [{ ...account, strays, warnings: ['no \u001b settings'] }] })
  expect(verdict()).toMatchObject({
    confirmed: ['web'],
    notes: [{ name: 'web', text: 'no \\u001b settings' }],
  })
})

test('a host whose list of removed keys is full confirms nothing', () => {
  const { web, remove, verdict } = acme()
  remove()
  web.signsReceipt({
    strays: Array.from({ length: LIMITS.receiptStrays }, (_, i) => i.toString(16).padStart(64, '0')),
  })
  expect(verdict()).toMatchObject({ confirmed: [], waiting: ['web'] })

  const strays = Array.from({ length: 2000 }, (_, line) => ({ key: first, file: '/other', line }))
  expect(accountsFor([{ ...account, strays }], [])).toEqual({ accounts: [], isCut: true })
})

test('a key that only the ban on the name ends is a removed key, and still logs in on the first release', () => {
  const { site, web, grant, remove, verdict, reasons } = acme()
  const elsewhere = site.copy()
  remove()
  site.hears(grant(second, 'ops', elsewhere))
  web.signsReceipt()
  expect([verdict().stillLogsIn, reasons()]).toEqual([[], ['web logs-in']])
  web.reports({ accounts: [{ ...account, strays: [{ id: strayIdOf(second), file: '/other', line: 1 }] }] })
  expect(reasons()).toEqual(['web stray'])
})

test('a host is judged with the bans that it keeps, and not with those that the admin keeps', () => {
  const { site, web, remove, verdict } = acme()
  const unseating = site.amended({ seats: [seatFor(ana)] })
  remove({}, dee)
  const keptBans = site.team.roster.bans.all.map(({ id }) => id)
  site.signs([ana], unseating)
  const lacking = { ...site.team, roster: rosterKeeping(site.team, []) }

  web.reports({ state: planOf(lacking).digest })
  expect(verdict()).toMatchObject({ stillLogsIn: [], reasons: [{ reason: 'logs-in' }] })
  web.reports({ keptBans })
  expect(verdict().confirmed).toEqual(['web'])
  expect(hostsOf(lacking, listOf(site))).toMatchObject([{ current: true }])
})

test('a receipt that has overtaken its report does not confirm, and that of a downgraded host does', () => {
  const { site, web, remove, verdict, reasons } = acme()
  web.statesRelease().reports()
  remove()
  web.signsReceipt({}, receiptSequence(web.tick()))
  expect([reasons(), hostsOf(site.team, listOf(site))[0].version]).toEqual([['web behind'], '0.2.0'])
  web.signsReceipt()
  expect([verdict().confirmed, hostsOf(site.team, listOf(site))[0].version]).toEqual([['web'], '0.1.0'])
})

test('a step names the admins and hosts that lack an ability, and an admin who has been downgraded', () => {
  const { site, web, remove } = acme()
  const warnings = () => abilityWarnings(site.team, listOf(site), 'name-bans')
  expect(warnings()).toEqual([expect.stringMatching(/^the admins ana and dee, and the host web may be/)])
  for (const machine of [web, new Machine(site, ana), new Machine(site, dee)]) machine.statesRelease()
  remove()
  expect(warnings()).toEqual([])
  site.hears(draftRemoval(site.team, 'ben', {}).contents.map((ban) => dee.says(ban, NOW + 3_600_000)))
  expect(warnings()).toEqual([expect.stringMatching(/^the admin dee may be/)])
})

test('a file that a restored host no longer keeps holds it back, until an admin acknowledges that', () => {
  const { site, web, remove, verdict, reasons } = acme()
  web.statesRelease().reports({ accounts: [account, { ...account, path: '/later' }] })
  web.announces(new Person('restored'))
  remove()
  web.statesRelease().reports({ accounts: [account] })
  expect(reasons()).toEqual(['web unseen-source'])
  expect(() => draftAcknowledgement(site.team, listOf(site), 'web', '/keys')).toThrow('is not among')
  site.signs([ana], draftAcknowledgement(site.team, listOf(site), 'web', '/later'))
  web.reports({ accounts: [account] })
  expect(verdict()).toMatchObject({
    confirmed: ['web'],
    notes: [{ text: expect.stringContaining('/later') }],
  })
})

test('a machine that goes on reporting after its home was restored elsewhere is a copy', () => {
  const { web, remove, reasons } = acme()
  const original = web.statesRelease().reports().node
  web.announces(new Person('restored'))
  remove()
  web.statesRelease().reports()
  expect(reasons()).toEqual([])
  web.node = original
  web.reports()
  expect(reasons()).toEqual(['web copied'])
})

function withWitness() {
  const team = acme()
  const [hub, token] = [new Machine(team.site, cy).joins(ana, { cites: [] }), new Person('token')]
  team.site.invites([ana], termsFor(token, cy, { cites: [FOR_HOSTS], uses: 5 }))
  team.remove()
  team.web.reports()
  return { ...team, hub, token }
}

test('the witness of an open token for hosts is heard, with every enrolment that it has signed', () => {
  const { site, hub, token, reasons, verdict } = withWitness()
  expect(verdict()).toMatchObject({ confirmed: ['web'], waiting: ['cy'], isPending: true })
  expect(verdict({}, () => true).waiting).toEqual([])
  hub.reports({ status: 'witness', isWitnessing: true, enrolments: 1, receipt: undefined })
  expect(reasons()).toEqual(['cy witness'])
  site.hears([nodeOf(cy).says(useOf(token, new Person('db')))])
  expect(reasons()).toEqual(['db silent'])
})

test.each(['answers once', 'is retired', 'has been gone for a month'])(
  'the witness of a token that has run out is waited for until it %s',
  (ending) => {
    const { site, web, hub, remove, reasons } = withWitness()
    site.nowMs += 2000
    expect(reasons()).toEqual(['cy witness'])
    if (ending === 'answers once') hub.reports({ status: 'witness', receipt: undefined })
    else if (ending === 'is retired') site.signs([ana], draftRetirement(site.team, listOf(site), 'cy'))
    else site.nowMs += LIMITS.closedTokenMs
    remove()
    web.reports()
    expect(reasons()).toEqual([])
  },
)
