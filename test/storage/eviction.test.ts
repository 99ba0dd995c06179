import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { sshFormOf } from '../../src/core/keys.js'
import { signRotation, statementId } from '../../src/crypto/statements.js'
import { startRuntime } from '../../src/node/runtime.js'
import { MovableClock, swarmOf } from '../support/swarm.js'
import { crowd, ledgerOf, LIMIT, Person, times } from './support.js'

const [ben, cy, dee, eve, mal] = ['ben', 'cy', 'dee', 'eve', 'mal'].map((name) => new Person(name)) as [
  Person,
  Person,
  Person,
  Person,
  Person,
]

async function anaWithContacts() {
  const clock = new MovableClock()
  const swarm = await swarmOf({ nodes: ['ana'], settings: LIMIT, clock })
  const [ana, ledger] = [() => swarm.node('ana'), () => ledgerOf(swarm, 'ana')]
  for (const contact of [ben, mal]) await ana().add(contact.name, contact.key, { trust: 'high' })
  const hear = (...wires: Uint8Array[]) => ledger().submit(wires, 'gossip')
  const holds = (wire: Uint8Array) => ledger().check(wire) === 'known'
  const restart = () => swarm.stop('ana').then(() => swarm.start('ana'))
  return { swarm, clock, ana, ledger, hear, holds, restart }
}

const strangersNews = () => crowd('stranger', 200).map((one) => one.says({ type: 'revoke' }))

test('an evicted slot lets nothing older return, nor the loser of a tie, also after a restart', async () => {
  const { ana, hear, holds, restart } = await anaWithContacts()
  const [older, withdrawal] = [cy.vouches(dee, 'none', 'dee', 5), cy.withdraws(dee, 'dee', 9)]
  const tied = times(64, (i) =>
    cy.says({ type: 'vouch', name: 'dee', key: dee.id, trust: 'none', uses: [], expiresAt: 4e12 + i }, 9),
  ).find((wire) => statementId(wire) > statementId(withdrawal))!
  await hear(mal.vouches(cy, 'ultimate', 'cy', 1), withdrawal)
  await hear(...mal.chatters(200))
  expect(holds(withdrawal)).toBe(false)
  expect(await hear(older, tied)).toEqual(['known', 'known'])
  await restart()
  expect(await hear(older, tied)).toEqual(['known', 'known'])
  expect(ana().get('dee')).toEqual([])
})

test('when headers are folded to fit, still nothing older returns', async () => {
  const { ledger, hear, restart } = await anaWithContacts()
  const names = times(600, (i) => `name${i}`)
  await hear(...names.map((name, i) => mal.withdraws(dee, name, 10_000 + i)))
  await restart()
  expect(ledger().evictedHeaders).toBeLessThan(LIMIT.maxStatements)
  expect(new Set(await hear(...names.map((name) => mal.vouches(dee, 'none', name, 5))))).toEqual(
    new Set(['known']),
  )
})

test('a withdrawal of an evicted vouch is taken although its issuer has no room', async () => {
  const { ana, hear, restart } = await anaWithContacts()
  const vouch = cy.vouches(dee)
  await hear(mal.vouches(cy, 'ultimate', 'cy', 1), vouch)
  await hear(...mal.chatters(200))
  expect(await hear(...cy.chatters(1), cy.withdraws(dee))).toEqual(['no-room', 'added'])
  await restart()
  await hear(vouch)
  expect(ana().get('dee')).toEqual([])
})

test('my own statements are never evicted, even past the limit, nor is my rotation', async () => {
  const { ana, ledger, hear } = await anaWithContacts()
  const retired = ledger().keyring.me
  await ana().rotate()
  for (const one of crowd('friend', 210)) await ana().add(one.name, one.key)
  const mine = ledger().index.issuedBy(ledger().keyring.me)
  await hear(...strangersNews(), ...mal.chatters(300))
  await ledger().review()
  expect(mine.length).toBeGreaterThan(LIMIT.maxStatements)
  expect(ledger().index.issuedBy(ledger().keyring.me)).toEqual(mine)
  expect(ledger().keyring.facts.lineage.barOf(retired)).toBe('retired')
})

test('the revocation of a key that a profile in my web lists is never evicted', async () => {
  const { ana, hear } = await anaWithContacts()
  await hear(ben.says({ type: 'profile', name: 'ben', keys: [{ key: sshFormOf(cy.id), uses: ['login'] }] }))
  expect(ana().get('ben')).toHaveLength(2)
  await hear(cy.says({ type: 'revoke' }))
  await hear(...strangersNews())
  expect(ana().get('ben')).toHaveLength(1)
})

test("a stranger's revocation outlasts other strangers' statements, even if it hogs the pool", async () => {
  const { hear, holds } = await anaWithContacts()
  const revocation = cy.says({ type: 'revoke' })
  await hear(revocation, ...cy.chatters(10))
  await hear(...crowd('stranger', 200).flatMap((one) => one.chatters(1)))
  expect(holds(revocation)).toBe(true)
})

test('a vouch that keeps a name in conflict outlasts the other vouches of its issuer', async () => {
  const { ana, hear } = await anaWithContacts()
  await hear(...ben.chatters(150), mal.vouches(eve, 'none', 'cy'), ben.vouches(cy))
  await hear(...ben.chatters(10), ...mal.chatters(45))
  expect(ana().show('cy')).toMatchObject([{ status: 'conflict' }, { status: 'conflict' }])
})

test('an issuer without room can still take back what a successor inherited', async () => {
  const { ana, hear } = await anaWithContacts()
  await hear(...mal.chatters(150), mal.vouches(cy))
  await hear(...mal.chatters(60))
  await hear(signRotation(cy.signer, dee.signer, 1))
  const kept = ana().get('cy')
  await hear(mal.withdraws(dee, 'cy'))
  expect(kept).toMatchObject([{ key: dee.key }])
  expect(ana().get('cy')).toEqual([])
})

test.each(['I have', 'an honest contact has'])(
  'a flood is charged to the contact that lets it in, when %s withdrawn a vouch for the flooder',
  async (who) => {
    const { ana, ledger, hear } = await anaWithContacts()
    if (who === 'I have')
      await ana()
        .add('eve', eve.key)
        .then(() => ana().remove('eve'))
    else await hear(ben.withdraws(eve))
    const puppet = new Person('puppet')
    await hear(
      ben.vouches(cy, 'ultimate'),
      cy.vouches(dee),
      mal.vouches(eve, 'high'),
      eve.vouches(puppet, 'high'),
    )
    await hear(...puppet.chatters(300), ...eve.chatters(400))
    expect(ledger().index.units).toBeLessThanOrEqual(LIMIT.maxStatements)
    expect(ana().get('dee')).toHaveLength(1)
  },
)

test('keys that were crowded out get room again after an hour, or as soon as the web shrinks', async () => {
  const { clock, ledger, hear } = await anaWithContacts()
  await hear(ben.vouches(cy, 'high'), ben.vouches(eve, 'high'), ...cy.chatters(1))
  await hear(...eve.chatters(300))
  expect(await hear(...cy.chatters(1))).toEqual(['no-room'])
  const { roomVersion } = ledger()
  await ledger().review()
  expect(ledger().roomVersion).toBe(roomVersion)
  clock.advance(LIMITS.crowdedOutMs)
  await ledger().review()
  expect(ledger().roomVersion).toBeGreaterThan(roomVersion)
  expect(await hear(...cy.chatters(1))).toEqual(['added'])

  await hear(...eve.chatters(100))
  expect(await hear(...cy.chatters(1), ben.withdraws(eve))).toEqual(['no-room', 'added'])
  await ledger().review()
  expect(await hear(...cy.chatters(1))).toEqual(['added'])
})

test('the pending pool is bounded across restarts of a node that runs no scheduler', async () => {
  const { swarm } = await anaWithContacts()
  await swarm.stop('ana')
  for (const round of ['a', 'b', 'c']) {
    const runtime = await startRuntime({ home: swarm.homeOf('ana'), offline: true, settings: LIMIT })
    await runtime.components.ledger.submit(
      crowd(round, 40).flatMap((one) => one.chatters(1)),
      'import',
    )
    const { pending } = runtime.components.ledger
    await runtime.stop()
    expect(pending).toBeLessThanOrEqual(LIMIT.maxPending)
  }
})
