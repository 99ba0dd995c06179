// The rules for rebuilt and ephemeral hosts. Ana and Ben are the admins, and Dee is the witness.
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../src/base/limits.js'
import { HOUR_MS } from '../../../src/base/time.js'
import { enrolmentId } from '../../../src/core/kinds/enrolment.js'
import { ephemeralMark, FOR_HOSTS, replacementOf } from '../../../src/core/kinds/host-marks.js'
import { tokensAwaitingRolls } from '../../../src/core/team/host-witnesses.js'
import { listedHosts } from '../../../src/core/team/listed-hosts.js'
import { holdsAllOf, nextRoll } from '../../../src/core/team/rolls.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { draftApproval } from '../../../src/modules/teams/admin/pending.js'
import { replacementEchoesDue } from '../../../src/modules/teams/echoes.js'
import { Person } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, Site, TEAM, termsFor, useOf } from './support.js'

const { ana, ben, cy, dee } = cast
const witness = nodeOf(dee)
const machine = (label: string, name = 'web-1') => ({ key: new Person(label).key, name })

function team(quorum = 1) {
  const site = Site.founded([ana, ben], quorum)
  site.grants([ana, ben], roleFor(dee, 'member'))
  return site
}

function joins(site: Site, host: { key; name: string }, cites: string[] = []) {
  const token = new Person(`token for ${host.key}`)
  site.invites([ana, ben], termsFor(token, dee, { name: host.name, cites: [FOR_HOSTS, ...cites] }))
  return site.hears([witness.says(useOf(token, host))])
}

const amend = (site: Site) => site.signs([ana, ben], site.amended({}))
const listOf = (site: Site) => listedHosts({ ...site.team, agreedSuccessorsOf: () => [] })
const listed = (site: Site) => listOf(site).hosts.map(({ name }) => name)

describe('a replacement', () => {
  const [old, rebuilt] = [machine('old'), machine('rebuilt')]
  const holders = (site: Site) => [old, rebuilt].map((one) => site.rolesOf(one).length > 0)

  function withOldHost(quorum = 1) {
    const site = team(quorum)
    joins(site, old)
    amend(site)
    return site
  }

  test('holds across charters, and the old machine stays listed and is not offered again', () => {
    const site = withOldHost()
    joins(site, rebuilt, [replacementOf(old.key)])
    expect(holders(site)).toEqual([false, true])
    amend(site)
    expect([holders(site), site.pending(), listed(site)]).toEqual([[false, true], [], ['web-1', 'web-1']])
  })

  test('that a charter leaves behind is offered again, and then takes the name', () => {
    const site = withOldHost()
    const behind = site.copy()
    joins(site, rebuilt, [replacementOf(old.key)])
    site.hears(amend(behind))
    expect(holders(site)).toEqual([true, false])
    site.signs([ana], draftApproval(site.team, ana.key, 'web-1'))
    expect(holders(site)).toEqual([false, true])
  })

  test('is echoed once, which tells the first release, and outlasts a charter by an admin who is behind', () => {
    const site = withOldHost()
    const behind = site.copy()
    joins(site, rebuilt, [replacementOf(old.key)])
    const byFirstRelease = () =>
      rosterByFirstRelease(site.team).assignments.flatMap(({ name, key }) => (name === 'web-1' ? key : []))
    expect(byFirstRelease()).toEqual([old.key])
    site.signs([ana], { contents: replacementEchoesDue(site.team) })
    expect([byFirstRelease(), replacementEchoesDue(site.team)]).toEqual([[rebuilt.key], []])
    site.hears(amend(behind))
    expect(holders(site)).toEqual([false, false])
  })

  test('takes no seat, no other name of the same key, and no name from a key that it does not list', () => {
    const site = withOldHost()
    site.grants([ana], roleFor(cy, 'ops'))
    joins(site, machine('for a seat', 'ben'), [replacementOf(ben.key)])
    joins(site, rebuilt, [replacementOf(cy.key)])
    joins(site, machine('for cy', 'web-2'), [replacementOf(cy.key)])
    expect([ben, machine('for a seat'), cy].map((one) => site.rolesOf(one))).toEqual([
      ['member'],
      [],
      ['ops'],
    ])
    expect(holders(site)).toEqual([true, false])
  })

  test("is not approved if it is for a person's name, or for a key that does not have the name", () => {
    const site = withOldHost(2)
    site.grants([ana, ben], roleFor(cy, 'ops'))
    for (const name of ['cy', 'web-1'])
      site.invites(
        [ana],
        termsFor(new Person(name), dee, { name, cites: [FOR_HOSTS, replacementOf(cy.key)] }),
      )
    expect(() => draftApproval(site.team, ben.key, 'cy')).toThrow('may be a person')
    expect(() => draftApproval(site.team, ben.key, 'web-1')).toThrow('does not know as web-1')
  })
})

describe('an ephemeral host', () => {
  const token = new Person('fleet')
  const cites = [FOR_HOSTS, ephemeralMark(HOUR_MS, witness.key, token.key)]
  const host = machine('short-lived', 'ci-1')

  function withFleet(...hosts: (typeof host)[]) {
    const site = team()
    site.invites([ana], termsFor(token, dee, { name: 'ci-*', uses: 100, cites }))
    site.hears(hosts.map((one) => witness.says(useOf(token, one))))
    return site
  }

  function roll(site: Site, { pulseAt = undefined, drops = false, by = witness } = {}) {
    const next = nextRoll(site.team, listOf(site).ephemeralTokens[0], {
      pulseOf: () => (pulseAt === undefined ? undefined : { pulseAt, heardAt: site.nowMs }),
      mayDrop: () => drops,
    })
    site.hears([by.says(next)])
    return next
  }

  test('is listed for one lease from when its witness last heard from it, and nobody else has a say', () => {
    const site = withFleet(host)
    site.nowMs += HOUR_MS / 2
    roll(site, { pulseAt: 5 })
    site.nowMs += HOUR_MS - 1
    roll(site, { pulseAt: 5, drops: true })
    expect(listed(site)).toEqual(['ci-1'])
    site.nowMs += 1
    roll(site, { pulseAt: 6, by: nodeOf(ana) })
    expect(listed(site)).toEqual([])
    roll(site, { drops: true, by: nodeOf(ana) })
    expect(site.rolesOf(host)).toEqual(['web'])
  })

  test("that has run out by an admin's clock alone makes a removal wait for the witness", () => {
    const site = withFleet(host)
    const waits = () => tokensAwaitingRolls(site.team, listOf(site)).length > 0
    roll(site)
    expect(waits()).toBe(false)
    site.nowMs += HOUR_MS
    expect(waits()).toBe(true)
    roll(site)
    expect(waits()).toBe(false)
    site.bans(ana, { key: cy.key })
    expect(waits()).toBe(true)
    roll(site)
    expect(waits()).toBe(false)
  })

  test("takes a roll only with the witness's bans and charter, and may be ahead of them", () => {
    const site = withFleet(host)
    const onHost = site.copy()
    const ban = site.bans(ana, { key: cy.key })
    const afterBan = roll(site)
    expect(holdsAllOf(onHost.team, afterBan)).toBe(false)
    onHost.hears(ban)
    expect(holdsAllOf(onHost.team, afterBan)).toBe(true)
    const charter = amend(site)
    expect(holdsAllOf(onHost.team, roll(site))).toBe(false)
    onHost.hears(charter)
    expect(holdsAllOf(onHost.team, afterBan)).toBe(true)
  })

  test('is not made of a lasting host by a witness that enrols its key', () => {
    const lasting = machine('lasting', 'db-1')
    const site = withFleet({ ...lasting, name: 'ci-9' })
    joins(site, lasting)
    site.nowMs += HOUR_MS
    roll(site, { drops: true })
    expect([listed(site), site.rolesOf(lasting)]).toEqual([['db-1'], ['web']])
  })

  test('stays listed once it has reported from the first release', () => {
    const person = new Person('short-lived')
    const site = withFleet(host)
    site.hears([
      person.says({ type: 'node', nodeKey: nodeOf(person).signer.publicKey, addresses: [] }),
      nodeOf(person).says({
        ...{ type: 'receipt', team: TEAM, host: host.key, status: 'written' },
        ...{ state: '00'.repeat(32), strays: [] },
      }),
    ])
    site.nowMs += HOUR_MS
    expect(listed(site)).toEqual(['ci-1'])
  })

  test('leaves nothing in the roll, the next checkpoint or the offers once it is dropped', () => {
    const site = withFleet(...Array.from({ length: 30 }, (_, i) => machine(`ci ${i}`, `ci-${i}`)))
    amend(site)
    site.nowMs += HOUR_MS
    expect(roll(site, { drops: true }).entries).toEqual([])
    amend(site)
    const { roles, leavers, bans, invitations } = site.team.roster.checkpoint
    expect(roles.map(({ name }) => name).sort()).toEqual(['ana', 'ben', 'dee'])
    expect([leavers, bans, invitations, site.pending(), listOf(site).ephemeralTokens].flat()).toEqual([])
  })

  test("fits in a roll with all of its token's uses, and the most bans that one lists", () => {
    const [use, late] = [enrolmentId(useOf(token, host)), NOW * 1e8]
    const full = {
      ...roll(withFleet(host)),
      entries: Array(LIMITS.invitationUses).fill({ use, pulseAt: late, heardAt: late }),
      bans: Array(LIMITS.rollBans).fill(use),
    }
    expect(witness.says(full).content).toEqual(full)
  })
})
