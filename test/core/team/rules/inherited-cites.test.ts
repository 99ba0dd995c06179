import { expect, test } from 'vitest'
import { Desk, key, NOW, onName, role, terms } from './desk.js'

const heir = (label: string, more = {}) => role('ben', { key: key(label), expiresAt: NOW, ...more })

/** At quorum 2, Ben has been removed, and let back in until now, by these votes or else by a token. */
function letBack(voters: string[]) {
  const desk = new Desk(['ana', 'cy'], 2)
  const cites = [desk.bans('ana', onName('ben'), {}, 1).id]
  for (const by of voters) desk.grants(by, role('ben', { cites, expiresAt: NOW }))
  if (voters.length === 0) {
    for (const by of ['ana', 'cy']) desk.invites(by, terms({ roles: ['ops'], cites, accessUntil: NOW }))
    desk.enrols('ben')
  }
  desk.rotates('ben', 'ben2', 'ben3')
  return desk
}

function membersAfter(desk: Desk, given) {
  for (const by of ['ana', 'cy']) desk.grants(by, given)
  return desk.members
}

test.each([[['ana', 'cy']], [[]]])('a re-admission (by %j) follows its key through rotations', (voters) => {
  expect(membersAfter(letBack(voters), heir('ben3'))).toEqual(['ben3'])
})

test('a carried one does too', () => {
  const desk = letBack(['ana', 'cy'])
  desk.adopts({ roles: desk.roster.assignments })
  expect(membersAfter(desk, heir('ben2'))).toEqual(['ben2'])
})

test.each([
  ['another key', heir('other')],
  ['another role', heir('ben2', { role: 'prod' })],
  ['other options', heir('ben2', { options: 'pty' })],
  ['a later end', heir('ben2', { expiresAt: NOW + 1 })],
])('it does not reach %s', (_, given) => {
  expect(membersAfter(letBack(['ana', 'cy']), given).filter((label) => label !== 'ben')).toEqual([])
})

test('it does not reach another name, whose removal it happens to cite', () => {
  const desk = new Desk(['ana', 'cy'], 2)
  const cites = ['ben', 'dee'].map((name) => desk.bans('ana', onName(name), { name }).id)
  desk.rotates('ben', 'dee')
  membersAfter(desk, role('ben', { cites }))
  expect(membersAfter(desk, role('dee'))).not.toContain('dee')
})

test('one vote for a re-admission hands nothing on', () => {
  expect(membersAfter(letBack(['ana']), heir('ben2'))).toEqual([])
})

test('it lifts no later removal, which the vote itself must cite', () => {
  const desk = letBack(['ana', 'cy'])
  desk.adopts({ roles: desk.roster.assignments })
  const cites = [desk.bans('ana', onName('ben'), {}, 2).id]
  expect(membersAfter(desk, heir('ben2'))).toEqual([])
  expect(membersAfter(desk, heir('ben2', { cites }))).toEqual(['ben2'])
})

test('a role under a name that was never removed hands on nothing that it cites', () => {
  const desk = new Desk(['ana', 'cy'], 2)
  const cites = [desk.bans('ana', { key: key('ben2') }).id]
  desk.rotates('ben', 'ben2')
  membersAfter(desk, role('ben', { cites }))
  expect(membersAfter(desk, heir('ben2'))).not.toContain('ben2')
})
