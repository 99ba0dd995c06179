import { expect, test } from 'vitest'
import { sshFormOf } from '../../src/core/keys.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { people, sshKey } from '../support/people.js'
import { swarmOf, until } from '../support/swarm.js'

function cast() {
  const all = people('ana', 'ben', 'bea', 'cy', 'cy2', 'eve')
  all.ana.trusts('high', all.ben)
  all.ana.trusts('low', all.bea)
  return all
}

test('show says who vouched, what each path counts and what is missing', () => {
  const { ana, ben, bea, cy, eve } = cast()
  ana.hears(bea.vouchesFor(cy), eve.vouchesFor(cy))
  expect(ana.shows(cy)).toMatchObject({
    paths: [{ via: ['bea'], amount: 1 / 3 }],
    vouchers: [{ name: 'bea', weight: 1 / 3 }],
    strangers: 1,
    missing: 2 / 3,
    reason: expect.stringMatching(
      /^Vouched for by bea, which counts for 0.33. 0.67 is missing: .* at high would be enough/,
    ),
  })
  ana.hears(ben.vouchesFor(cy))
  expect(ana.shows(cy).reason).toBe('Vouched for by ben and 1 other, which counts for 1.00; 1.00 is needed.')
})

test('show gives the reason for each status as it comes about', () => {
  const { ana, ben, cy, cy2, eve } = cast()
  const steps: [() => unknown, string][] = [
    [() => ana.hears(cy.lists([])), 'Only the identity itself claims this name.'],
    [() => ana.hears(eve.vouchesFor(cy)), 'It has 1 vouch, but from nobody whose word you rely on.'],
    [() => ana.hears(ben.vouchesFor(eve, { name: 'cy' })), 'Another key has more support'],
    [() => ana.hears(ben.vouchesFor(cy)), 'give this name to different keys'],
    [() => ana.vouchesFor(eve, { name: 'cy' }), 'You bound this name to another key yourself'],
    [() => ana.vouchesFor(cy), 'You vouched for it yourself.'],
    [() => ana.hears(cy.rotatesTo(cy2)), `retired in favour of ${keyText(cy2.key)}.`],
    [() => ana.hears(cy.rotatesTo(eve)), 'not to one clear successor'],
    [() => ana.blocks(cy), 'You have blocked it.'],
    [() => ana.hears(cy.revokes()), 'revoked it as compromised'],
  ]
  for (const [step, reason] of steps) {
    step()
    expect(ana.shows(cy).reason).toContain(reason)
  }
})

test('show names the other claimant of a listed key', () => {
  const { ana, ben, bea } = cast()
  const laptop = sshKey('laptop')
  ana.hears(ben.lists([laptop]), bea.lists([laptop]))
  expect(ana.shows(laptop, 'ben').reason).toContain('it is also in the profile of bea')
})

test('show names the successor of a retired identity that is given as an SSH key', () => {
  const { ana, ben, cy, cy2 } = cast()
  const form = sshFormOf(cy.key)
  ana.hears(ben.vouchesFor(form, { name: 'cy' }), ben.lists([form]), cy.rotatesTo(cy2))
  for (const name of ['cy', 'ben'])
    expect(ana.shows(form, name).reason).toContain(`in favour of ${keyText(cy2.key)}.`)
})

test('a change of uses is an event, though the confidence stays', async () => {
  const node = (await swarmOf({ nodes: ['ana'] })).node('ana')
  const told: string[] = []
  node.watch((event) => event.event === 'binding' && event.name === 'db' && told.push(event.uses.join()))
  for (const use of ['login', 'host'] as const) {
    await node.add('db', keyText(sshKey('db')), { uses: [use] })
    await until(() => told.includes(use))
  }
  expect(told).toEqual(['login', 'host'])
})
