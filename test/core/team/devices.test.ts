// Devices in a team, with no disks or network. test/teams/devices.test.ts has real nodes.
import { describe, expect, test } from 'vitest'
import { EMPTY_POLICY } from '../../../src/core/policy/policy.js'
import { requestId } from '../../../src/core/policy/requests.js'
import { actsFor, deviceKeysOf } from '../../../src/core/team/devices.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { fingerprintOf, keyText } from '../../../src/formats/keys/key-text.js'
import { asUnmanaged, withUpdatedBlock } from '../../../src/modules/access/block-content.js'
import { teamVersionOf } from '../../../src/modules/access/block-heading.js'
import { exportAuthorizedKeys } from '../../../src/modules/access/login-lines.js'
import { planOf } from '../../../src/modules/access/index.js'
import { holdersIn } from '../../../src/modules/journal/whois.js'
import { hashOfKey } from '../../../src/modules/journal/file-lines.js'
import { mayReadJournals } from '../../../src/modules/journal/protocol.js'
import { draftRequest } from '../../../src/modules/requests/asking.js'
import { waitingRequests } from '../../../src/modules/requests/waiting.js'
import { draftApprovals } from '../../../src/modules/teams/admin/approving.js'
import { draftGrants } from '../../../src/modules/teams/admin/granting.js'
import { requireSeat } from '../../../src/modules/teams/admin/steps.js'
import { removedBy } from '../../../src/modules/teams/admin/surviving-logins.js'
import { why } from '../../../src/modules/teams/admin/why.js'
import { verdictOn } from '../../../src/modules/teams/hosts/confirmations.js'
import { people, sshKey } from '../../support/people.js'
import { applies, HOUR, linesFor, onCallPolicy, onCallTeam, removes, ruleFor } from '../policy/on-call.js'
import { listOf, Machine } from './hosts-support.js'
import { cast, NOW, roleFor, Site, TEAM } from './support.js'

const { ana, ben, cy, dee } = cast
const { desk, tablet, ben2, phone, mal } = people('desk', 'tablet', 'ben2', 'phone', 'mal')
const LABELS = ['ben', 'desk', 'tablet', 'later', 'phone', 'emergency']
const labelsOf = (keys) => LABELS.filter((label) => keys.includes(sshKey(label)))
const loginsOn = (site: Site, roster = site.team.roster) =>
  labelsOf(planOf({ ...site.team, roster }).logins.map((login) => login.sshKey))

/** Ben has `ops`, a desk and a tablet. Each of the three lists an SSH key of its own name. */
function acme(admins = [ana]) {
  const site = Site.founded(admins, 1)
  site.grants([ana], roleFor(ben, 'ops'))
  site.hears([
    ben.hasDevices([desk, tablet]),
    ...[ben, desk, tablet].map((one) => one.lists([sshKey(one.name)])),
  ])
  return site
}

function verdict(site: Site, options) {
  const { team } = site
  const hearing = { hostList: listOf(site), members: new Map(), hasSyncedWith: () => true }
  return verdictOn(removedBy(team, 'ben', options), team, hearing)
}
const reasons = (site: Site, options = { device: 'tablet' }) =>
  verdict(site, options).reasons.map(({ reason }) => reason)

const ENDINGS = {
  'its person removes': (site: Site) =>
    site.hears([ben.removesDevice(tablet, { sshKeys: [sshKey('tablet')] })]),
  'an admin removes': (site: Site) => removes(site, 'ben', { device: 'Tablet' }),
  'revokes itself': (site: Site) => site.hears([tablet.revokes()]),
  rotates: (site: Site) => site.hears([tablet.rotatesTo(mal)]),
}

describe.each(Object.entries(ENDINGS))('a device that %s', (_, end) => {
  test('loses what it lists at any date, through a new charter and a new grant, and the others keep theirs', () => {
    const site = acme()
    expect(loginsOn(site)).toEqual(['ben', 'desk', 'tablet'])
    end(site)
    site.hears([tablet.lists(['tablet', 'later', 'desk'].map(sshKey)), ben.hasDevices([desk, tablet])])
    site.signs([ana], site.amended({}))
    site.grants([ana], roleFor(ben, 'dev'))
    expect(loginsOn(site)).toEqual(['ben', 'desk'])
    expect(deviceKeysOf(site.team, ben.key)).toEqual([ben.key, desk.key])
    expect([actsFor(site.team, desk.key), actsFor(site.team, tablet.key)]).toEqual([
      [desk.key, ben.key],
      [tablet.key],
    ])
    expect(planOf(site.team).refused).not.toContain(sshKey('desk'))
    expect(why(site.team, 'ben').reasons.join('\n')).toMatch(
      /device tablet .* so no key that it lists counts/,
    )
    expect([...holdersIn(site.team).get(hashOfKey(sshKey('later')))]).toMatchObject([
      { name: 'ben', isCurrent: false },
    ])
  })

  test('is confirmed only by a report made afterwards, even if it had listed no key', () => {
    const site = acme()
    site.hears([tablet.lists([])])
    const web = new Machine(site, 'web').joins(ana)
    web.statesRelease().reports()
    end(site)
    expect(reasons(site)).toEqual(['behind'])
    web.reports()
    expect(verdict(site, { device: 'tablet' })).toMatchObject({ confirmed: ['web'], waiting: [] })
  })
})

test("the first release lets in none of a device's keys, and confirms its removal only after an admin's ban", () => {
  const site = acme()
  const web = new Machine(site, 'web').joins(ana)
  expect(loginsOn(site, rosterByFirstRelease(site.team))).toEqual(['ben'])
  site.hears([ben.removesDevice(tablet, { sshKeys: [sshKey('tablet')] })])
  web.signsReceipt()
  expect(reasons(site)).toEqual(['needs-ban'])

  site.hears([tablet.lists([sshKey('emergency')])])
  const [ban] = removes(site, 'ben', { device: keyText(tablet.key) })
  expect(ban.content.details).toMatchObject({
    target: { key: tablet.key },
    lost: true,
    sshKeys: [sshKey('tablet')],
  })
  web.signsReceipt()
  expect(reasons(site)).toEqual([])
})

test("a person's own removal puts only proved keys in revoked-keys, and an admin's those that were seen", () => {
  const site = acme()
  site.hears([tablet.lists(['tablet', 'emergency'].map(sshKey)), tablet.proves(['tablet'])])
  site.hears([ben.removesDevice(tablet, { sshKeys: ['tablet', 'emergency'].map(sshKey) })])
  expect(labelsOf(planOf(site.team).refused)).toEqual(['tablet'])
  removes(site, 'ben', { device: 'desk' })
  expect(labelsOf(planOf(site.team).refused)).toEqual(['desk', 'tablet'])
})

test.each([
  ['another device lists', (site: Site) => site.hears([desk.lists([sshKey('tablet')])])],
  [
    'an admin has granted',
    (site: Site) =>
      site.grants([ana], roleFor({ key: sshKey('tablet'), name: 'ben' }, 'ops', { uses: ['login'] })),
  ],
  [
    'has a role through the key of the device',
    (site: Site) => site.grants([ana], roleFor({ key: tablet.key, name: 'ben' }, 'db')),
  ],
])('a key that %s goes on logging in, and no host confirms', (_, keep) => {
  const site = acme()
  const web = new Machine(site, 'web').joins(ana)
  keep(site)
  ENDINGS['its person removes'](site)
  web.statesRelease().reports()
  const stillLogsIn = [{ name: 'ben', fingerprint: fingerprintOf(sshKey('tablet')) }]
  expect(verdict(site, { device: 'tablet' })).toMatchObject({ confirmed: [], stillLogsIn })
})

test('a host that has lost a removal, as by a restore, keeps the device out of its file and writes the rest', () => {
  const site = acme()
  const restored = site.copy()
  const write = (on: Site, old?: Buffer) => {
    const [{ team }, plan] = [on, planOf(on.team)]
    const content = {
      ...exportAuthorizedKeys(plan, { role: 'ops' }),
      plan,
      teamVersion: teamVersionOf(team, true),
    }
    return withUpdatedBlock(old, 'keys', content)
  }
  const inFile = (file: Buffer) => LABELS.filter((label) => file.includes(keyText(sshKey(label))))
  ENDINGS['its person removes'](site)
  restored.hears([tablet.lists(['tablet', 'desk'].map(sshKey)), ben.lists(['ben', 'later'].map(sshKey))])
  const file = write(restored, write(restored, write(site)))
  expect([inFile(write(restored)), inFile(file)]).toEqual([
    ['ben', 'desk', 'tablet', 'later'],
    ['ben', 'desk', 'later'],
  ])
  expect(file.toString()).toContain(`\n# removed devices ${tablet.key.slice(-20)}\n`)
  expect(asUnmanaged(file, 'keys').toString()).not.toContain('#')
})

test('a thief who empties the profile does not hide a shared key from the verdict', () => {
  const site = acme()
  site.hears([desk.lists([sshKey('tablet')])])
  ENDINGS['its person removes'](site)
  site.hears([tablet.lists([])])
  expect(verdict(site, { device: 'tablet' }).stillLogsIn).toHaveLength(1)
})

test('an admin who is behind, and removes an earlier device of that label, gets no confirmation', () => {
  const site = acme()
  removes(site, 'ben', { device: 'tablet' })
  const listed = (one) => ({ ...one.consentsTo(ben), label: 'tablet', addedAt: 1, removedAt: undefined })
  site.hears([
    ben.says({ type: 'devices', devices: [tablet, phone].map(listed) }),
    phone.lists([sshKey('phone')]),
  ])
  expect(verdict(site, { device: 'tablet' }).stillLogsIn).toEqual([
    { name: 'ben', fingerprint: fingerprintOf(sshKey('phone')) },
  ])
  expect(verdict(site, { device: keyText(tablet.key) }).stillLogsIn).toEqual([])
})

test('removing a person ends every device, seen or not, and a re-admission brings back no removed one', () => {
  const site = acme()
  removes(site, 'ben', { device: 'tablet' })
  removes(site, 'ben')
  site.hears([ben.hasDevices([desk, tablet, phone]), phone.lists([sshKey('phone')])])
  expect(loginsOn(site)).toEqual([])
  expect(labelsOf(planOf(site.team).refused)).toEqual(['ben', 'desk', 'tablet'])
  expect(removedBy(site.team, 'ben', {}).fingerprints).toContain(fingerprintOf(sshKey('phone')))
  site.grants([ana], roleFor(ben, 'ops'))
  expect(loginsOn(site)).toEqual(['ben', 'desk', 'phone'])
})

test('devices outlast a rotation, and the new key removes one before the roles have moved', () => {
  const site = acme()
  site.hears([ben.rotatesTo(ben2), ben2.hasDevices([desk, tablet], ben), ben2.lists([sshKey('ben')])])
  site.hears([ben2.removesDevice(tablet, { first: ben })])
  expect(loginsOn(site)).toEqual(['ben', 'desk'])
  site.grants([ana], roleFor({ key: ben2.key, name: 'ben' }, 'ops'))
  // Whoever has the old key can no longer add one.
  site.hears([ben.hasDevices([phone]), phone.lists([sshKey('phone')])])
  expect(loginsOn(site)).toEqual(['ben', 'desk'])
  site.hears([ben2.revokes()])
  expect(loginsOn(site)).toEqual([])
})

test("a device has its person's roles and no seat, and cannot be granted one of its own", () => {
  const site = acme([ana, ben])
  expect(() => requireSeat({ ...site.team, me: desk.key }, desk.key)).toThrow('is on the first device')
  site.bans(desk, { key: ana.key }, 'ana')
  expect(site.rolesOf(ana)).toEqual(['member'])
  expect(mayReadJournals(site.team, desk.key)).toBe(false)
  site.grants([ana], roleFor(ben, 'auditor'))
  expect(mayReadJournals(site.team, desk.key)).toBe(true)
  expect(() => draftGrants(site.team, ana.keyring, 'other', { keys: keyText(desk.key) })).toThrow(
    'is a device of',
  )
  removes(site, 'ben', { device: 'desk' })
  expect([site.admins, mayReadJournals(site.team, desk.key)]).toEqual(['ana ben', false])
})

test.each([
  [{ device: 'first' }, 'cannot be removed alone'],
  [{ device: 'phone' }, 'is called "phone"'],
  [{ device: 'desk', role: 'ops' }, 'were both given'],
])('an admin is refused %o', (options, message) => {
  expect(() => removes(acme(), 'ben', options)).toThrow(message)
})

test.each([{ hardware: true }, { approveKeys: true }])("a policy's %o binds a device's keys too", (terms) => {
  const site = acme()
  const policy = { ...EMPTY_POLICY, rules: [ruleFor('ops', 'deploy')] }
  applies(site, policy)
  expect(linesFor(site, 'deploy')).toHaveLength(3)
  applies(site, {
    ...policy,
    roles: [{ role: 'ops', hardware: false, approveKeys: false, request: undefined, ...terms }],
  })
  site.hears([desk.lists(['desk', 'later'].map(sshKey))])
  expect(linesFor(site, 'deploy').map((line) => line.sshKey)).not.toContain(sshKey('later'))
  expect(why(site.team, 'ben').reasons.join('\n')).toMatch(/on desk has the role ops, but by the policy/)
})

describe('requests', () => {
  /** Holders of `ops` ask each other. Ben has the desk and the tablet, and Dee the phone. */
  function asked(approvals = 1, by = desk) {
    const site = onCallTeam(onCallPolicy({ by: ['ops'], approvals }))
    site.hears([ben.hasDevices([desk, tablet]), dee.hasDevices([phone]), desk.lists([sshKey('desk')])])
    const ask = (who) =>
      requestId(
        site.signs(
          [who],
          draftRequest({ ...site.team, me: who.key }, { role: 'oncall', forMs: HOUR, reason: 'x' }),
        )[0],
      )
    const id = ask(by)
    const answers = (who, verdict = 'yes', request = id) =>
      site.hears([
        who.says({
          type: 'answers',
          team: TEAM,
          answers: [{ request, verdict, at: NOW, until: NOW + HOUR, reason: '' }],
        }),
      ])
    const roots = () => labelsOf(linesFor(site, 'root').map((line) => line.sshKey))
    return { site, id, ask, answers, roots }
  }

  test("one's own devices approve nothing, not even one that is a member under another name", () => {
    const { site, id, answers, roots } = asked()
    site.grants([ana], roleFor(tablet, 'ops'))
    for (const own of [ben, tablet, desk]) {
      expect(() => draftApprovals(site.team, own.key, [id.slice(0, 16)], [waitingRequests])).toThrow(
        'own request',
      )
      answers(own)
    }
    expect(roots()).toEqual([])
    site.signs([phone], draftApprovals(site.team, phone.key, [id.slice(0, 16)], [waitingRequests]))
    expect(roots()).toEqual(['ben', 'desk'])
  })

  test("an approver's two devices are one approval", () => {
    const { site, answers, roots } = asked(2)
    for (const one of [dee, phone]) answers(one)
    expect(roots()).toEqual([])
    site.grants([ana], roleFor(cy, 'ops'))
    answers(cy)
    expect(roots()).toEqual(['ben', 'desk'])
  })

  test.each([
    ['asked', () => ben.removesDevice(desk, { at: NOW })],
    ['approved', () => dee.removesDevice(phone, { at: NOW })],
  ])('a request ends with the device that %s', (_, removal) => {
    const { site, answers, roots } = asked()
    answers(phone)
    site.hears([removal()])
    expect(roots()).toEqual([])
  })

  test("a removed device's no stands for an earlier request, and is not heard on a later one", () => {
    const { site, ask, answers, roots } = asked(1, ben)
    answers(dee)
    answers(tablet, 'no')
    site.hears([ben.removesDevice(tablet, { at: NOW })])
    expect(roots()).toEqual([])
    site.nowMs += HOUR / 2
    const later = ask(ben)
    answers(dee, 'yes', later)
    answers(tablet, 'no', later)
    expect(roots()).toEqual(['ben', 'desk'])
  })
})
