import { expect, test } from 'vitest'
import { sshFormOf } from '../../src/core/keys.js'
import { KIND } from '../../src/core/kinds/table.js'
import type { LocalSwarm } from '../../src/sim/swarm.js'
import { swarmOf, until } from '../support/swarm.js'
import { countFetched, crowd, ledgerOf, LIMIT, Person, quiet, ROOMY, stored, times } from './support.js'

// ana ─high→ ben ─ultimate→ cy ─ultimate→ dee → eve      ana ─high→ mal → puppets
//             └→ fay, who is revoked during the flood
const [ben, cy, dee, eve, fay, gus, mal] = ['ben', 'cy', 'dee', 'eve', 'fay', 'gus', 'mal'].map(
  (name) => new Person(name),
) as [Person, Person, Person, Person, Person, Person, Person]
const honest = [ben.vouches(cy, 'ultimate'), cy.vouches(dee, 'ultimate'), dee.vouches(eve), ben.vouches(fay)]
const FLOOD = 10 * LIMIT.maxStatements

const puppets = crowd('puppet', 100)
const FLOODS: Record<string, () => Uint8Array[]> = {
  strangers: () => crowd('stranger', FLOOD / 4).flatMap((one) => one.chatters(4)),
  'a wide fan of puppets': () => puppets.flatMap((one) => [mal.vouches(one, 'high'), ...one.chatters(19)]),
  'deep chains of puppets': () =>
    puppets.flatMap((one, i) => [
      ((i % 5 > 0 && puppets[i - 1]) || mal).vouches(one, 'high'),
      ...one.chatters(19),
    ]),
  'a chain of ultimate puppets': () =>
    puppets.flatMap((one, i) => [(puppets[i - 1] ?? mal).vouches(one, 'ultimate'), ...one.chatters(19)]),
  'large statements': () => puppets.flatMap((one) => [mal.vouches(one), one.pads(20)]),
  'large revocations of puppets named as SSH keys': () =>
    puppets.flatMap((one) => [
      mal.says({ type: 'vouch', name: one.name, key: sshFormOf(one.id), trust: 'none', uses: ['login'] }),
      one.pads(20, KIND.revoke),
    ]),
  'puppets that vouch for honest keys': () =>
    puppets.flatMap((one) => [
      mal.vouches(one, 'ultimate'),
      ...[ben, cy, dee, eve].map((other) => one.vouches(other, 'ultimate')),
      ...one.chatters(15),
    ]),
}

async function anaAndHub(): Promise<LocalSwarm> {
  const swarm = await swarmOf({ nodes: [], settings: { syncInterval: '100ms' } })
  const ana = await swarm.start('ana', { settings: LIMIT })
  await swarm.start('hub', { settings: ROOMY })
  for (const contact of [ben, mal]) await ana.add(contact.name, contact.key, { trust: 'high' })
  await ledgerOf(swarm, 'ana').submit(honest, 'import')
  return swarm
}

const answersOf = (swarm: LocalSwarm) =>
  [ben, cy, dee, eve, mal].map(({ name }) =>
    swarm
      .node('ana')
      .get(name)
      .map(({ key }) => key),
  )

async function expectBoundedAndRight(swarm: LocalSwarm): Promise<void> {
  const { index, keyring, evictedHeaders } = ledgerOf(swarm, 'ana')
  const { facts } = keyring
  const max = LIMIT.maxStatements
  const { wordsByName, wordsByKey, wordsByIssuer, lineage } = facts
  const keyCounts = [wordsByName, wordsByKey, wordsByIssuer].map((index) => [...index.keys()].length)
  for (const count of [
    index.units,
    index.bySlot.size,
    index.byIssuer.size,
    lineage.revoked.size,
    ...keyCounts,
  ]) {
    expect(count).toBeLessThanOrEqual(max)
  }
  expect(evictedHeaders).toBeLessThanOrEqual(2 * max)
  const statements = await stored(swarm, 'ana', 'statements')
  expect(statements.records).toBe(index.bySlot.size)
  expect(statements.bytes).toBeLessThanOrEqual(max * 600)
  const headers = await Promise.all([stored(swarm, 'ana', 'evicted'), stored(swarm, 'ana', 'floors')])
  expect(headers[0].records + headers[1].records).toBe(evictedHeaders)
  expect(answersOf(swarm)).toEqual([ben, cy, dee, eve, mal].map(({ key }) => [key]))
  expect(swarm.node('ana').show('fay')).toMatchObject([{ status: 'revoked' }])
}

const withRevocation = (flood: Uint8Array[]): Uint8Array[] =>
  flood.toSpliced(flood.length / 2, 0, fay.says({ type: 'revoke' }))

test.each(Object.entries(FLOODS))(
  'a flood by sync is bounded, changes no honest answer and ends: %s',
  async (_, make) => {
    const swarm = await anaAndHub()
    const flood = withRevocation(make())
    await ledgerOf(swarm, 'hub').submit(flood, 'sync')
    const fetched = countFetched(swarm, 'ana')
    await swarm.connect('ana', 'hub')
    await quiet(swarm, 'ana', 'hub')
    await expectBoundedAndRight(swarm)
    // Once as a stranger's and once as my web's, and some trial pages.
    expect(fetched()).toBeLessThan(2 * flood.length + LIMIT.maxStatements)

    await ledgerOf(swarm, 'hub').submit([dee.vouches(gus)], 'sync')
    await until(() => swarm.node('ana').get('gus').length > 0)
  },
)

test.each(Object.entries(FLOODS))('a flood of fresh news is bounded at every step: %s', async (_, make) => {
  const swarm = await anaAndHub()
  const [ledger, flood] = [ledgerOf(swarm, 'ana'), withRevocation(make())]
  for (let at = 0; at < flood.length; at += 50) {
    await ledger.submit(flood.slice(at, at + 50), 'gossip')
    expect(ledger.index.units).toBeLessThanOrEqual(LIMIT.maxStatements)
  }
  await expectBoundedAndRight(swarm)
  expect(await ledger.submit([dee.vouches(gus)], 'gossip')).toEqual(['added'])
})

test('gossip from strangers and then from puppets is bounded, and a revocation in the middle lands', async () => {
  const swarm = await swarmOf({ nodes: [], settings: { syncInterval: '1h' } })
  const ana = await swarm.start('ana', { settings: LIMIT })
  await swarm.start('hub', { settings: ROOMY })
  for (const contact of [ben, mal]) await ana.add(contact.name, contact.key, { trust: 'high' })
  const ledger = ledgerOf(swarm, 'ana')
  await ledger.submit(honest, 'import')
  await swarm.connect('ana', 'hub')
  const { gossip } = swarm.runtimeOf('hub').online!.host
  const isHeard = (wire: Uint8Array): boolean => ledger.check(wire) === 'known'
  await until(async () => {
    const [probe] = ben.chatters(1) as [Uint8Array]
    await gossip.publish('statements', probe)
    return until(() => isHeard(probe), { timeoutMs: 500 }).catch(() => false)
  })

  const flood = withRevocation([...FLOODS.strangers!(), ...FLOODS['a wide fan of puppets']!()])
  for (const some of times(9, (i) => flood.slice(i * 500, (i + 1) * 500))) {
    const [marker] = ben.chatters(1) as [Uint8Array]
    for (const wire of [...some, marker]) await gossip.publish('statements', wire)
    await until(() => isHeard(marker))
  }
  await ledger.exclusively(() => undefined)
  expect((ledger.dropped.evicted ?? 0) + (ledger.dropped['no-room'] ?? 0)).toBeGreaterThan(flood.length * 0.9)
  await expectBoundedAndRight(swarm)
})

test('two full nodes that keep different subsets finish syncing and go quiet', async () => {
  const swarm = await swarmOf({
    nodes: ['ana', 'bo'],
    topology: 'none',
    settings: { ...LIMIT, syncInterval: '100ms' },
  })
  for (const label of ['ana', 'bo']) {
    for (const contact of [ben, mal])
      await swarm.node(label).add(contact.name, contact.key, { trust: 'high' })
    const shared = new Person('shared')
    const large = crowd(`${label}-stranger`, 40).map((one) => one.pads(3))
    const web = [ben.vouches(shared), mal.vouches(shared), ...shared.chatters(120)]
    await ledgerOf(swarm, label).submit([...large, ...web], 'import')
  }
  const fetched = ['ana', 'bo'].map((label) => countFetched(swarm, label))
  await swarm.connect('ana', 'bo')
  await quiet(swarm, 'ana', 'bo')
  expect(swarm.node('ana').status().digest).not.toBe(swarm.node('bo').status().digest)
  for (const count of fetched) expect(count()).toBeLessThan(2 * LIMIT.maxStatements)
})

test.each(['turned away', 'evicted'])(
  "a stranger's statements that were %s arrive once it joins my web",
  async (fate) => {
    const swarm = await anaAndHub()
    const [ana, ledger] = [swarm.node('ana'), ledgerOf(swarm, 'ana')]
    const [newcomer, friend] = crowd('newcomer', 2) as [Person, Person]
    const fill = () =>
      ledger.submit(
        crowd('stranger', 100).flatMap((one) => one.chatters(1)),
        'gossip',
      )
    if (fate === 'turned away') await fill()
    await ledgerOf(swarm, 'hub').submit([newcomer.vouches(friend), ...newcomer.chatters(20)], 'sync')
    await swarm.connect('ana', 'hub')
    await quiet(swarm, 'ana')
    // The hub hears nothing more, so its ranges stay as they were when they were settled.
    ledgerOf(swarm, 'hub').commit = () => Promise.resolve([])
    if (fate === 'evicted') await fill()
    await quiet(swarm, 'ana')
    expect(ledger.index.issuedBy(newcomer.id).length).toBeLessThan(21)

    await ana.add(newcomer.name, newcomer.key, { trust: 'high' })
    await until(() => ledger.index.issuedBy(newcomer.id).length === 21)
    expect(ana.get(friend.name)).toMatchObject([{ key: friend.key }])
  },
)

test('the room that a stranger leaves by joining my web goes to others', async () => {
  const swarm = await anaAndHub()
  const newcomer = new Person('newcomer')
  await ledgerOf(swarm, 'ana').submit(newcomer.chatters(40), 'gossip')
  await swarm.node('ana').add(newcomer.name, newcomer.key)
  await ledgerOf(swarm, 'hub').submit(gus.chatters(30), 'sync')
  await swarm.connect('ana', 'hub')
  await until(() => ledgerOf(swarm, 'ana').index.issuedBy(gus.id).length === 30)
  expect(ledgerOf(swarm, 'ana').dropped.evicted).toBeUndefined()
})
