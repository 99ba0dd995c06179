// Fleets in which hosts confirm only to those who ask. `smallFleet: 0` makes any fleet large.
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { surveyOf } from '../../src/api/page/survey.js'
import { identityId } from '../../src/core/keys.js'
import { wordBy } from '../../src/core/team/node-words.js'
import { nextRuns } from '../../src/core/team/report-chain.js'
import { CONFIRMATIONS, writeParcels } from '../../src/modules/confirmations/protocol.js'
import { examine } from '../../src/modules/upkeep/doctor.js'
import { Caller } from '../../src/node/caller.js'
import { OPERATIONS } from '../../src/node/operations.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'

const WAIT = { waitMs: 60_000 }

/** ana, then each host, in one line. Ben has a login. */
async function fleet(names = ['web-1', 'web-2', 'web-3'], options = {}) {
  const team = await acme({ settings: { smallFleet: 0 }, ...options })
  const { swarm, ana, folder, enrol } = team
  const ben = publicKey()
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  const anasAddress = ana.id().addresses[0]
  for (const [at, name] of names.entries()) {
    const node = await enrol(name, { host: true })
    await node.outputs.add('authorized-keys', join(folder, name), { role: 'ops' })
    if (at === 0) continue
    await swarm.connect(name, names[at - 1])
    await node.disconnect(anasAddress.replace(/\/p2p\/.*/, ''))
  }
  const partsOf = (label: string) => swarm.runtimeOf(label).components
  const nodes = new Map(names.map((name) => [name, identityId(partsOf(name).nodeKey.publicKey)]))
  /** What one node holds of a host's. */
  const wordAt = (label: string, host: string, type) =>
    wordBy(partsOf(label).teamState.require(), nodes.get(host), type)
  const behind = (node = ana) => node.hosts.list().flatMap(({ name, current }) => (current ? [] : name))
  const settled = async () => {
    await until(() => ana.hosts.list().length === names.length && behind().length === 0)
    await swarm.converged()
  }
  await settled()
  await until(() => ana.status().peers === 1)
  /** Makes a node lose the confirmations that it should pass to a peer, as one on the first release does. */
  const dropConfirmations = (label: string, peer: string) => {
    const { link } = swarm
      .runtimeOf(label)
      .online.sessions.all()
      .find(({ name }) => name === peer)
    const request = link.request.bind(link)
    link.request = (protocol, bytes) =>
      protocol === CONFIRMATIONS ? Promise.reject(new Error('dropped')) : request(protocol, bytes)
  }
  return { ...team, dropConfirmations, ben, partsOf, wordAt, behind, settled, names }
}

test('an admin who reaches one host hears from all, and no host hears of the others', async () => {
  const { ana, ben, folder, wordAt, names, swarm } = await fleet()
  const reports = () => names.map((name) => wordAt('ana', name, 'report').id)
  const before = reports()

  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: names, waiting: [] })
  for (const name of names) expect(textOf(join(folder, name))).not.toContain(ben.line)
  expect(reports()).toEqual(before)
  expect(wordAt('ana', 'web-3', 'confirmation').id).toBe(wordAt('web-3', 'web-3', 'confirmation').id)
  // They agree on the digest, although one has what the others lack.
  await swarm.converged()
  expect(wordAt('web-1', 'web-3', 'confirmation')).toBeUndefined()
  expect(wordAt('web-3', 'web-1', 'confirmation')).toBeUndefined()
  expect(new Set(swarm.nodes.map((node) => node.status().statements)).size).toBe(1)

  await swarm.stop('ana')
  await swarm.stop('web-1')
  expect((await swarm.start('ana')).hosts.list().map(({ current }) => current)).toEqual([true, true, true])
})

test('when the way back breaks, the admin asks anew and hears by another', async () => {
  const { ana, swarm, wordAt, behind } = await fleet()
  await swarm.connect('ana', 'web-3')
  await swarm.stop('web-1')
  const before = wordAt('ana', 'web-2', 'report').id
  await ana.team.remove('ben')
  await until(() => ana.hosts.list().filter(({ current }) => current).length === 2)
  expect(wordAt('ana', 'web-2', 'report').id).toBe(before)
  expect(behind()).toEqual(['web-1'])
})

test('a node that drops confirmations cannot keep the hosts behind it from being heard', async () => {
  const { ana, names, wordAt, dropConfirmations } = await fleet()
  dropConfirmations('web-1', 'ana')

  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: names })
  expect(wordAt('ana', 'web-3', 'report').content.state).toBe(
    wordAt('web-3', 'web-3', 'confirmation').content.state,
  )
})

test('a host that wrote a key while nobody asked is not current once that key has gone again', async () => {
  const { swarm, enrol, folder, settled, behind } = await fleet(['web-1', 'web-2'])
  const cy = await enrol('cy', { roles: ['ops'] })
  await swarm.connect('cy', 'web-1')
  await settled()
  await swarm.stop('ana')
  const key = publicKey()
  await cy.addKey(key.line)
  await until(() => textOf(join(folder, 'web-2')).includes(key.line))
  await swarm.stop('web-2')
  await cy.removeKey(key.line)

  const ana = await swarm.start('ana')
  await swarm.connect('ana', 'web-1')
  await swarm.converged()
  await until(() => !behind(ana).includes('web-1'))
  expect(behind(ana)).toEqual(['web-2'])
})

test('nor is one that wrote the key of a newcomer who has since revoked their identity', async () => {
  const { swarm, folder, settled, behind, partsOf, ana: before } = await fleet(['web-1', 'web-2'])
  const { token } = await before.invite('dee', { roles: ['ops'], via: 'web-1' })
  await settled()
  await swarm.stop('ana')
  const [dee, key] = [await swarm.start('dee'), publicKey()]
  await dee.join(token)
  await dee.addKey(key.line)
  await until(() => textOf(join(folder, 'web-2')).includes(key.line))
  await swarm.stop('web-2')
  await dee.removeKey(key.line)
  await swarm.converged()
  await dee.revoke()

  const ana = await swarm.start('ana')
  await swarm.connect('ana', 'web-1')
  await until(() => partsOf('ana').teamState.require().roster.lapses.length > 0)
  await until(() => !behind(ana).includes('web-1'))
  expect(behind(ana)).toEqual(['web-2'])
})

test('a removed key that turns up again outside the block is told to those who do not ask', async () => {
  const { ana, ben, swarm, folder } = await fleet(['web-1', 'web-2'])
  await ana.team.remove('ben', WAIT)
  await swarm.stop('ana')
  appendFileSync(join(folder, 'web-2'), `${ben.line}\n`)
  await swarm.node('web-2').outputs.list()
  await swarm.converged()
  await swarm.stop('web-2')

  const again = await swarm.start('ana')
  await swarm.connect('ana', 'web-1')
  await swarm.converged()
  expect(again.hosts.list()[1]).toMatchObject({ name: 'web-2', stillSees: [ben.fingerprint] })
})

test("a member's command asks for itself, and a host's doctor does not cry wolf", async () => {
  const { ana, swarm, enrol, settled, wordAt } = await fleet(['web-1', 'web-2'])
  await enrol('cy')
  await settled()
  await ana.team.remove('ben', WAIT)
  await swarm.converged()
  expect(wordAt('cy', 'web-2', 'confirmation')).toBeUndefined()
  const caller = new Caller(swarm.runtimeOf('cy'), ['read'])
  const hosts = await caller.serve(OPERATIONS['host-list'], {}, { upload: [], signal: AbortSignal.any([]) })
  expect(hosts).toMatchObject([{ current: true }, { current: true }])

  const checks = await swarm.node('web-1').doctor()
  expect(checks.filter(({ check }) => check === 'hosts')).toMatchObject([
    { status: 'ok', message: '1 host, and none is behind; for 1 more, see "kith host list"' },
  ])
})

test('a copy from before a confirmation does not pass for a restart, and a restart is no copy', async () => {
  const { ana, swarm, partsOf, wordAt, settled } = await fleet(['web-1'])
  await ana.team.add('cy', { keys: publicKey().line })
  await settled()
  await swarm.stop('web-1')
  await swarm.start('web-1')
  await swarm.connect('web-1', 'ana')
  await until(() => wordAt('ana', 'web-1', 'report').content.runs.length === 2)
  await settled()
  expect(ana.hosts.list()[0].problems).toEqual([])

  const { content } = wordAt('web-1', 'web-1', 'report')
  await ana.team.remove('ben', WAIT)
  const { author, nodeKey } = partsOf('web-1')
  const copys = author.sign(nodeKey, { ...content, runs: nextRuns('ab'.repeat(16), content.runs) })
  await partsOf('ana').ledger.commit([copys], 'sync')
  await partsOf('ana').hostWatch.settled()
  expect(ana.hosts.list()[0].problems).toContainEqual(expect.objectContaining({ reason: 'copied' }))
})

test('a host whose copy reported last confirms again, once the copy is acknowledged', async () => {
  const { ana, swarm, partsOf, wordAt } = await fleet(['web-1'])
  const { content } = wordAt('web-1', 'web-1', 'report')
  const { author, nodeKey } = partsOf('web-1')
  const copys = author.sign(nodeKey, { ...content, runs: nextRuns('ab'.repeat(16), content.runs) })
  await partsOf('ana').ledger.commit([copys], 'import')
  await swarm.converged()
  expect(wordAt('web-1', 'web-1', 'report').id).toBe(copys.id)
  await ana.team.add('cy', { keys: publicKey().line })
  const reasons = () => ana.hosts.list()[0].problems.map(({ reason }) => reason)
  await until(() => reasons().join() === 'copied')
  await swarm.converged()

  await ana.hosts.acknowledge('web-1', 'copy')
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
})

test("a member's node starts to ask when something watches it", async () => {
  const { ana, swarm, enrol, settled, behind, wordAt } = await fleet(['web-1'])
  const cy = await enrol('cy')
  await settled()
  await ana.team.remove('ben', WAIT)
  await swarm.converged()
  await swarm.stop('ana')
  await swarm.connect('cy', 'web-1')
  await swarm.converged()
  expect(wordAt('cy', 'web-1', 'confirmation')).toBeUndefined()

  cy.watch(() => undefined)
  await until(() => wordAt('cy', 'web-1', 'confirmation'))
  expect(behind(cy)).toEqual([])
})

test("a member's page has heard the hosts before it first shows them", async () => {
  const { ana, swarm, enrol, settled } = await fleet(['web-1'])
  await enrol('cy')
  await settled()
  await ana.team.remove('ben', WAIT)
  await swarm.converged()
  const survey = await surveyOf(new Caller(swarm.runtimeOf('cy'), ['read']), AbortSignal.any([]))
  expect(survey).toMatchObject({ hosts: [{ tone: 'good' }], removals: [] })
})

test('a command waits longer for the first answer than for the next', async () => {
  const { ana, swarm, enrol, settled, behind, wordAt } = await fleet(['web-1'])
  const cy = await enrol('cy')
  await settled()
  await ana.team.remove('ben', WAIT)
  await swarm.converged()
  const report = wordAt('cy', 'web-1', 'report').id
  // No confirmation reaches cy until the node has found that the first ask brought nothing, and has asked anew.
  const { ledger } = swarm.runtimeOf('cy').components
  let asks = 0
  ledger.added.listen(({ statements }) => {
    asks += statements.filter(({ content }) => content.type === 'ask').length
  })
  const commit = ledger.commit.bind(ledger)
  ledger.commit = async (statements, ...rest) => {
    if (statements.some(({ content }) => content.type === 'confirmation')) await until(() => asks > 1)
    return commit(statements, ...rest)
  }
  await cy.sync()
  expect(behind(cy)).toEqual([])
  await swarm.converged()
  expect(wordAt('cy', 'web-1', 'report').id).toBe(report)
})

test('one sync hears a host whose confirmations are lost on the way', async () => {
  const { ana, swarm, enrol, settled, behind, dropConfirmations } = await fleet(['web-1', 'web-2'])
  const cy = await enrol('cy')
  await settled()
  await ana.team.remove('ben', WAIT)
  await swarm.converged()
  dropConfirmations('web-2', 'web-1')
  await cy.sync()
  expect(behind(cy)).toEqual([])
})

test('a host that was named, and has forgotten it in a restart, is asked for again', async () => {
  const { ana, swarm, enrol, settled, behind, wordAt, partsOf } = await fleet(['web-1'])
  const cy = await enrol('cy')
  await swarm.connect('cy', 'web-1')
  await settled()
  cy.watch(() => undefined)
  await swarm.stop('web-1')
  await ana.team.remove('ben')
  const cysNode = identityId(partsOf('cy').nodeKey.publicKey)
  await until(() => wordBy(partsOf('cy').teamState.require(), cysNode, 'ask')?.content.unheard.length === 1)
  await swarm.stop('ana')
  const restart = async () => {
    const runOf = () => wordAt('cy', 'web-1', 'report').content.runs[0].id
    const last = runOf()
    await swarm.start('web-1')
    await swarm.connect('web-1', 'cy')
    await until(() => runOf() !== last && behind(cy).length === 0)
    await swarm.converged()
  }
  await restart()
  await swarm.stop('web-1')
  await restart()

  await cy.addKey(publicKey().line)
  expect(behind(cy)).toEqual(['web-1'])
  await until(() => behind(cy).length === 0)
})

test("doctor takes no host's old receipt for a wrong clock, and sends a node that is offline to sync", async () => {
  const clock = new MovableClock()
  const { ana, swarm } = await fleet(['web-1'], { clock })
  clock.advance(3 * 3_600_000)
  await until(() => clock.now() - Date.parse(ana.hosts.list()[0].lastSeen) < 60_000)
  expect((await ana.doctor()).filter(({ check }) => check === 'clock')).toMatchObject([{ status: 'ok' }])

  await swarm.stop('web-1')
  await ana.team.remove('ben')
  const { components } = swarm.runtimeOf('ana')
  const checks = await examine({ ...components, synced: undefined })
  expect(checks.find(({ check }) => check === 'hosts').hint).toContain('"kith sync"')
})

test("an admin's first step in a while does not make the hosts report to everyone", async () => {
  const clock = new MovableClock()
  const { ana, wordAt, swarm } = await fleet(['web-1', 'web-2'], { clock })
  const before = wordAt('ana', 'web-2', 'report').id
  clock.advance(600_000)
  const sent = []
  swarm.runtimeOf('ana').components.ledger.added.listen(({ statements, source }) => {
    if (source === 'self') sent.push(statements.map(({ content }) => content.type).join())
  })
  await ana.team.remove('ben', WAIT)
  expect(sent.filter((types) => types.includes('release'))).toEqual(['release,ban,ban'])
  expect(wordAt('web-2', 'web-2', 'report').id).toBe(before)
})

test('when many hosts are unheard, only a few are named at first', async () => {
  const names = Array.from({ length: 10 }, (_, at) => `web-${at}`)
  const { ana, swarm, partsOf } = await fleet(names)
  for (const name of names.slice(1)) await swarm.stop(name)
  const named = []
  partsOf('ana').ledger.added.listen(({ statements }) => {
    for (const { content } of statements)
      if (content.type === 'ask' && content.unheard.length > 0) named.push(content.unheard.length)
  })
  await ana.team.remove('ben')
  await until(() => named.length === 2)
  expect(named).toEqual([8, 9])
})

test('an idle hour brings the admin a sign of life, and sends nothing to everyone', async () => {
  const clock = new MovableClock()
  const { ana, wordAt } = await fleet(['web-1', 'web-2'], { clock })
  const forAll = () => ['report', 'receipt'].map((type) => wordAt('web-2', 'web-2', type).id)
  const before = forAll()
  clock.advance(3_700_000)
  await until(() => clock.now() - Date.parse(ana.hosts.list()[1].lastSeen) < 60_000)
  expect(forAll()).toEqual(before)
})

test('a fleet that grows past the limit goes over to confirmations', async () => {
  const { ana, enrol, wordAt } = await fleet(['web-1', 'web-2'], { settings: { smallFleet: 2 } })
  expect(wordAt('web-1', 'web-1', 'confirmation')).toBeUndefined()
  await enrol('web-3', { host: true })
  await until(() => wordAt('ana', 'web-2', 'confirmation'))
  expect(ana.hosts.list()[1]).toMatchObject({
    name: 'web-2',
    abilities: expect.arrayContaining(['confirmations']),
  })
})

test("a forged confirmation is a violation, and a stranger's is not stored", async () => {
  const { swarm, partsOf, wordAt, enrol } = await fleet(['web-1'])
  await enrol('cy')
  const asker = identityId(partsOf('ana').nodeKey.publicKey)
  const { author, nodeKey } = partsOf('cy')
  const { wire, key } = author.sign(nodeKey, wordAt('web-1', 'web-1', 'confirmation').content)
  const [{ link }] = swarm.runtimeOf('cy').online.sessions.all()
  await link.request(CONFIRMATIONS, writeParcels([{ wire, askers: new Set([asker]) }]))
  expect(partsOf('ana').ledger.index.bySlot.get(key)).toBeUndefined()
  const forged = Uint8Array.from(wire, (byte, at) => (at === wire.length - 1 ? byte ^ 1 : byte))
  await expect(
    link.request(CONFIRMATIONS, writeParcels([{ wire: forged, askers: new Set([asker]) }])),
  ).rejects.toThrow()
})
