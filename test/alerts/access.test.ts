// What alerts say of two states of a team.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { EMPTY_POLICY } from '../../src/core/policy/policy.js'
import { listedHosts } from '../../src/core/team/listed-hosts.js'
import { FOR_HOSTS } from '../../src/core/kinds/host-marks.js'
import { accessAlerts } from '../../src/modules/alerts/access-alerts.js'
import { approvalConcerns, gathered, grantConcerns } from '../../src/modules/alerts/concerns.js'
import { readMemory } from '../../src/modules/alerts/memory.js'
import { PICTURE, pictureOf } from '../../src/modules/alerts/picture.js'
import { sentenceOf } from '../../src/modules/alerts/sentences.js'
import { draftRequest } from '../../src/modules/requests/asking.js'
import { waitingRequests } from '../../src/modules/requests/waiting.js'
import { draftApply } from '../../src/modules/teams/admin/applying.js'
import { draftApprovals } from '../../src/modules/teams/admin/approving.js'
import { draftRemoval } from '../../src/modules/teams/admin/removing.js'
import { onCallTeam } from '../core/policy/on-call.js'
import { cast, nodeOf, NOW, roleFor, Site, termsFor, useOf } from '../core/team/support.js'
import { Person, sshKey } from '../support/people.js'

const { ana } = cast
const login = (label: string, name: string, role = 'ops', more = {}) =>
  roleFor({ key: sshKey(label), name }, role, { uses: ['login'], ...more })
const host = (name: string, account: string, role: string) => ({
  name,
  abilities: ['reports'],
  files: [{ account, role, path: '/keys' }],
})
const rule = (more) => ({
  roles: [],
  people: [],
  groups: [],
  hosts: ['*'],
  accounts: ['deploy'],
  options: '',
  leaseMs: undefined,
  ...more,
})
const applies = (site: Site, ...rules) =>
  site.signs(
    [ana],
    draftApply(site.team, ana.key, {
      policy: { ...EMPTY_POLICY, rules },
      grants: [],
      removals: [],
      readmit: [],
    }),
  )

function joins(site: Site, name: string) {
  const token = new Person(`token-${name}`)
  site.invites([ana], termsFor(token, ana, { name, cites: [FOR_HOSTS] }))
  site.hears([nodeOf(ana).says(useOf(token, new Person(name)))])
}

/** The sentences for a change. The earlier picture goes through JSON, as it does over a restart. */
function toldOf(site: Site, change: () => unknown, hosts = []) {
  const picture = () => pictureOf(site.team, listedHosts({ ...site.team, agreedSuccessorsOf: () => [] }))
  const before = PICTURE.parse(JSON.parse(JSON.stringify(picture())))
  change()
  return accessAlerts(before, picture(), hosts).map(sentenceOf)
}

test('a role is told of with the hosts and accounts that let it in, and a further key as a part', () => {
  const site = Site.founded([ana], 1)
  const hosts = [
    host('web-1', 'deploy', 'ops'),
    host('web-2', 'deploy', 'ops'),
    host('hub', 'guest', 'member'),
  ]
  const grant =
    (...roles) =>
    () =>
      roles.map((role) => site.grants([ana], role))
  expect(toldOf(site, grant(login('ben', 'ben'), login('cy', 'cy')), hosts)).toEqual([
    'ben and cy gained access as guest on hub, by the role member',
    'ben and cy gained access as deploy on web-1 and web-2, by the role ops',
  ])
  expect(toldOf(site, grant(login('desk', 'ben')), hosts.slice(0, 1))).toEqual([
    'ben gained a key or a set of options for access as deploy on web-1, by the role ops',
  ])
  expect(toldOf(site, () => site.signs([ana], draftRemoval(site.team, 'cy', {})))).toEqual([
    'cy lost access, by the role ops',
  ])
})

test('a policy is told of as it changes, as people and hosts come, and as a role expires', () => {
  const site = Site.founded([ana], 1)
  site.grants([ana], login('ben', 'ben'))
  joins(site, 'web-1')
  expect(toldOf(site, () => applies(site, rule({ roles: ['ops'] })))).toEqual([
    'ben gained access as deploy on web-1',
  ])
  expect(toldOf(site, () => joins(site, 'db-1'))).toEqual(['ben gained access as deploy on db-1'])
  expect(toldOf(site, () => site.grants([ana], login('cy', 'cy', 'ops', { expiresAt: NOW + 1 })))).toEqual([
    'cy gained access as deploy on db-1 and web-1',
  ])
  expect(toldOf(site, () => site.nowMs++)).toEqual(['cy lost access as deploy on db-1 and web-1'])
  expect(
    toldOf(site, () =>
      applies(site, rule({ people: ['ben'], hosts: ['web-1'], accounts: ['deploy', '@self'] })),
    ),
  ).toEqual(['ben lost access as deploy on db-1', 'ben gained access as their own account on web-1'])
  expect(toldOf(site, () => undefined)).toEqual([])
})

test('a request waits for its approvers alone, and is told of as it begins and ends', () => {
  const site = onCallTeam()
  joins(site, 'db-1')
  const { ben, cy } = cast
  site.signs(
    [cy],
    draftRequest({ ...site.team, me: cy.key }, { role: 'oncall', forMs: 1000, reason: 'disk full' }),
  )
  const waitsFor = ({ key }) =>
    approvalConcerns({ ...site.team, me: key }, [waitingRequests]).map(({ alert }) => alert)
  expect([ana, ben, cy].map(waitsFor)).toMatchObject([[], [{ kind: 'request', name: 'cy' }], []])
  const approves = () => site.signs([ben], draftApprovals(site.team, ben.key, ['cy'], [waitingRequests]))
  expect(toldOf(site, approves)).toEqual(['cy gained access as root on db-1'])
  expect(toldOf(site, () => (site.nowMs += 1000))).toEqual(['cy lost access as root on db-1'])
})

test('roles that end together within the notice are one alert', () => {
  const site = Site.founded([ana], 1)
  for (const [name, left] of Object.entries({ ben: 10, cy: 10, dee: 11, eve: 0 }))
    site.grants([ana], login(name, name, 'ops', { expiresAt: NOW + left }))
  expect(gathered(grantConcerns(site.team, 10).map(({ alert }) => alert))).toEqual([
    { event: 'grant-ending', names: ['ben', 'cy'], role: 'ops', endsAt: new Date(NOW + 10).toISOString() },
  ])
})

test('version 1 of the record of what was told is read whole, and can be compared with', async () => {
  const path = fileURLToPath(new URL('../fixtures/formats/alerts-v1/alerts.json', import.meta.url))
  const memory = await readMemory(path)
  expect(memory).toEqual(JSON.parse(readFileSync(path, 'utf8')))
  expect(accessAlerts(memory.picture, { ...memory.picture, logins: [] }, []).map(sentenceOf)).toEqual([
    'ben lost access as deploy on web-1',
  ])
})
