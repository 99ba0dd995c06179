import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { LIMITS } from '../../../src/base/limits.js'
import type { Readable } from '../../../src/core/kinds/content.js'
import type { Heartbeat } from '../../../src/core/kinds/heartbeat.js'
import { countAfter, nextHeartbeat, type LeaseCount } from '../../../src/core/policy/leases.js'
import { EMPTY_POLICY } from '../../../src/core/policy/policy.js'
import { requestEndsAfter } from '../../../src/core/policy/request-ends.js'
import { planOf } from '../../../src/modules/access/index.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import { draftLeaving } from '../../../src/modules/teams/admin/seats.js'
import { readRecord } from '../../../src/store/read-record.js'
import type { Person } from '../../support/people.js'
import { cast, nodeOf, NOW, type Site } from '../team/support.js'
import { applies, HOUR, linesFor, onCallTeam, removes, ruleFor } from './on-call.js'

const { ana, ben, cy, eve } = cast
const WEEK = 7 * 24 * HOUR
const leased = (leaseMs = WEEK) => ({
  ...EMPTY_POLICY,
  rules: [ruleFor('ops', 'root', leaseMs), ruleFor('ops', 'deploy')],
})

const nextOn = (site: Site) => nextHeartbeat(site.team, countAfter(undefined, site.team)!)!
const beatOf = (site: Site, who: Person = ana, change: Partial<Heartbeat> = {}) =>
  site.hears([nodeOf(who).says({ ...nextOn(site).heartbeat, ...change }, ++beats)])
let beats = 0

/** Ana's node, and a host that has had one heartbeat. `at` moves both clocks. */
function leasedTeam() {
  const admin = onCallTeam(leased(), [ana, eve])
  admin.hears(
    [ana, eve, ben].map((who) =>
      who.says({ type: 'node', nodeKey: nodeOf(who).signer.publicKey, addresses: [] }),
    ),
  )
  beatOf(admin)
  const host = admin.copy()
  let count: LeaseCount | undefined
  /** When the host's lines for an account end. */
  function ends(account = 'root') {
    count = countAfter(count, host.team)
    const lines = linesFor(host, account, { lease: { fromMs: count!.fromMs, nowMs: host.nowMs } })
    return [...new Set(lines.map(({ expiresAt }) => expiresAt))]
  }
  expect(ends()).toEqual([NOW + WEEK])
  const at = (nowMs: number) => void (admin.nowMs = host.nowMs = nowMs)
  at(NOW + HOUR)
  return { admin, host, ends, at }
}

test("only a leased rule's lines end, a lease after the newest heartbeat, which changes no digest", () => {
  const { admin, host, ends, at } = leasedTeam()
  const { digest } = planOf(host.team)
  host.hears(beatOf(admin, eve))
  expect(ends()).toEqual([NOW + HOUR + WEEK])
  expect(planOf(host.team).digest).toBe(digest)
  at(NOW + HOUR + WEEK)
  expect([ends(), ends('deploy')]).toEqual([[], [undefined]])
  host.hears(beatOf(admin))
  expect(ends()).toEqual([NOW + HOUR + 2 * WEEK])
})

test('a heartbeat that is dated ahead counts from its arrival, once', () => {
  const { admin, host, ends, at } = leasedTeam()
  host.hears(beatOf(admin, ana, { at: NOW + 100 * WEEK }))
  expect(ends()).toEqual([NOW + HOUR + WEEK])
  at(NOW + 101 * WEEK)
  expect(ends()).toEqual([])
})

test('one that arrives late counts from its date', () => {
  const { admin, host, ends, at } = leasedTeam()
  const beat = beatOf(admin)
  at(NOW + 50 * HOUR)
  host.hears(beat)
  expect(ends()).toEqual([NOW + HOUR + WEEK])
})

test.each([
  ['ban', (site: Site) => removes(site, 'cy')],
  ['resignation', (site: Site) => site.signs([cy], draftLeaving({ ...site.team, me: cy.key }))],
  ['policy', (site: Site) => applies(site, { ...leased(), rules: leased().rules.slice(0, 1) })],
  ['charter', (site: Site) => site.signs([ana], site.amended({}))],
])('a heartbeat renews nothing until the host has the %s that it names', (_, change) => {
  const { admin, host, ends, at } = leasedTeam()
  const withheld = change(admin)
  host.hears(beatOf(admin))
  expect(ends()).toEqual([NOW + WEEK])
  at(NOW + 2 * HOUR)
  host.hears(withheld)
  expect(ends()).toEqual([NOW + HOUR + WEEK])
})

test('a host that holds a further ban keeps its lease, and is still renewed', () => {
  const { admin, host, ends } = leasedTeam()
  removes(host, 'cy')
  expect(ends()).toEqual([NOW + WEEK])
  host.hears(beatOf(admin))
  expect(ends()).toEqual([NOW + HOUR + WEEK])
})

test('with more bans than it can list, it counts where they are all the same', () => {
  const { admin, host, ends } = leasedTeam()
  const ban = banOf(admin.team, { key: cy.key }, 'cy')
  const facts = Array.from({ length: LIMITS.heartbeatBans + 1 }, (_, i) => {
    return { id: String(i).padEnd(32, '-'), issuer: ana.key, sequence: NOW, content: ban }
  })
  for (const fact of facts) admin.facts.set(fact, true)
  for (const fact of facts.slice(1)) host.facts.set(fact, true)
  host.hears(beatOf(admin))
  expect(ends()).toEqual([NOW + WEEK])
  host.facts.set(facts[0], true)
  expect(ends()).toEqual([NOW + HOUR + WEEK])
})

test("a member's node renews nothing, nor does a revoked or former admin's", () => {
  const { admin, host, ends } = leasedTeam()
  host.hears(beatOf(admin, ben))
  expect(ends()).toEqual([NOW + WEEK])
  host.hears([eve.revokes(), ...beatOf(admin, eve)])
  expect(ends()).toEqual([NOW + WEEK])
  host.hears(admin.signs([ana], admin.amended({ seats: admin.charter.seats.slice(1) })))
  host.hears(beatOf(admin, ana))
  expect(ends()).toEqual([NOW + WEEK])
})

test('a shorter lease runs from the policy that brought it, so nobody is cut off before the next heartbeat', () => {
  const { admin, host, ends, at } = leasedTeam()
  at(NOW + 50 * HOUR)

  host.hears(applies(admin, leased(HOUR)).map(({ content }) => ana.says(content as Readable, host.nowMs)))
  expect(ends()).toEqual([NOW + 51 * HOUR])
  at(NOW + 51 * HOUR)
  expect(ends()).toEqual([])
})

test("the next heartbeat is due an hour after any admin's, or at once when there is more to name", () => {
  const { admin } = leasedTeam()
  beatOf(admin, eve)
  expect(nextOn(admin).dueMs).toBe(NOW + 2 * HOUR)
  removes(admin, 'cy')
  expect(nextOn(admin).dueMs).toBeLessThan(NOW)
})

test('a team with no lease keeps no count', () => {
  expect(countAfter(undefined, onCallTeam().team)).toBeUndefined()
})

test("version 1 of a node's own count is read, and gone on from", () => {
  const path = new URL('../../fixtures/formats/team-v1/deadlines.json', import.meta.url)
  const records = JSON.parse(readFileSync(path, 'utf8'))
  for (const [key, value] of Object.entries(records))
    expect(readRecord('deadlines', key, Buffer.from(JSON.stringify(value)))).toEqual({ value })
  const { team } = leasedTeam().host
  expect(countAfter(records.lease, team)?.fromMs).toBe(4_000_000)
  expect(requestEndsAfter(records.requests, team)).toEqual(records.requests)
})
