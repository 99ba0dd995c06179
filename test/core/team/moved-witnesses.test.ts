import { expect, test } from 'vitest'
import { banSlot } from '../../../src/core/kinds/ban.js'
import { formerNode } from '../../../src/core/kinds/former-node.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { Person } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, Site, TEAM, termsFor, useOf } from './support.js'

const { ana, dee, eve, fay } = cast
const [token, elsewhere] = [new Person('token'), new Person('elsewhere')]

const naming = (node: Person, by = dee) =>
  by.says({ type: 'node', nodeKey: node.signer.publicKey, addresses: [] })

function givingUp(at: number, by = dee) {
  const details = {
    team: TEAM,
    target: formerNode(nodeOf(dee).key),
    name: '*',
    lost: false,
    sshKeys: [],
    keeps: [],
  }
  return by.says({ type: 'ban', slot: banSlot(TEAM, details.target), details }, at)
}

/** Dee's first node has enrolled Eve at NOW, and Fay just afterwards. */
function withUses() {
  const site = Site.founded([ana], 1)
  site.grants([ana], roleFor(dee, 'member'))
  site.invites([ana], termsFor(token, dee, { uses: 5 }))
  site.hears([naming(nodeOf(dee))])
  site.signs([nodeOf(dee)], { contents: [useOf(token, eve, NOW), useOf(token, fay, NOW + 1)] })
  return site
}

const stateOf = (site: Site) => [site.rolesOf(eve), site.rolesOf(fay), site.team.roster.invitations[0].ended]
const UNCHANGED = [['web'], ['web'], false]

test('uses dated after a witness has given up its node count for nothing, except by the first release', () => {
  const site = withUses()
  site.hears([givingUp(NOW), naming(elsewhere)])
  expect(stateOf(site)).toEqual([['web'], [], true])
  expect(rosterByFirstRelease(site.team).assignments.map(({ name }) => name)).toContain('fay')
})

test.each([
  ['naming another node', () => [naming(elsewhere)]],
  ['giving up a node that it still names', () => [givingUp(0)]],
  ["someone else's word", () => [givingUp(0, ana), naming(elsewhere)]],
])('%s ends no use', (_, statements) => {
  const site = withUses()
  site.hears(statements())
  expect(stateOf(site)).toEqual(UNCHANGED)
})

test('a witness that has rotated gives up its node with its new key, and the latest date counts', () => {
  const [site, heir] = [withUses(), new Person('heir')]
  site.hears([dee.rotatesTo(heir), givingUp(0, heir), givingUp(NOW, heir), naming(elsewhere, heir)])
  expect(stateOf(site)).toEqual([['web'], [], true])
})

test('a witness cannot take back a use that an admin has listed', () => {
  const site = withUses()
  site.bans(ana, { key: dee.key }, 'dee')
  site.hears([givingUp(0), naming(elsewhere)])
  expect(stateOf(site)).toEqual([['web'], ['web'], true])
})

test('the id by which a node key is given up never changes', () => {
  expect(formerNode(`kith:${'11'.repeat(32)}`)).toEqual({
    invitation: 'fb513cee74776b1e83a08116fb0ea6f8c32778573b2e4c832d3be1d6f36b2ffe',
  })
})
