import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { HOUR_MS } from '../../src/base/time.js'
import { KIND } from '../../src/core/kinds/table.js'
import { signRaw } from '../../src/crypto/statements.js'
import { MovableClock, until } from '../support/swarm.js'
import { eventsOf, forged, statusOf, storyOf, stranger, vouchBy } from './support.js'

const LINE = ['ana', 'ben', 'cy']

test('a vouch crosses a line by gossip alone', async () => {
  const { swarm, node, vouch, gossiping, components } = await storyOf({ nodes: LINE })
  await vouch('cy', 'ana')
  await swarm.converged()
  await gossiping(...LINE)
  for (const label of LINE) components(label).context.scheduler.stop()
  for (const label of LINE) await components(label).context.tasks.settled()
  const heard = eventsOf(node('cy'), 'statements')

  await node('ana').add('dee', stranger().key)
  await until(() => statusOf(node('cy'), 'dee') === 'trusted')
  expect(heard).toEqual([{ event: 'statements', added: 1, source: 'gossip' }])
})

test('a pending statement is stored and relayed, and counts once its issuer does', async () => {
  const { swarm, node, vouch } = await storyOf({ nodes: LINE })
  const dee = stranger()
  await node('ana').add('dee', dee.key)
  await swarm.converged()
  await Promise.all(LINE.map((label) => swarm.stop(label)))
  await swarm.start('cy')
  // Ben's profile and node statement, and Ana's with her vouch.
  expect(node('cy').status().pending).toBe(5)
  expect(statusOf(node('cy'), 'dee')).not.toBe('trusted')

  await swarm.start('ana')
  await vouch('cy', 'ana')
  expect(node('cy').get('dee')).toMatchObject([{ key: dee.key, confidence: 1 }])
  expect(node('cy').status().pending).toBe(2)
})

test('a bad statement is dropped, counted and not relayed, and the next good one goes through', async () => {
  const { swarm, node, gossiping, publish, dropped, score } = await storyOf({ nodes: LINE })
  await swarm.converged()
  await gossiping(...LINE)
  const before = node('cy').status().statements
  const good = vouchBy(stranger().signer, 'dee')
  // A body whose two keys are out of order.
  const body = Uint8Array.of(0xa2, 0x61, 0x62, 0, 0x61, 0x61, 0)
  const header = { version: 1, kind: KIND.profile, slot: new Uint8Array(), sequence: 1 }
  const unsorted = signRaw(stranger().signer, { ...header, body })
  for (const wire of [
    Buffer.from('junk'),
    new Uint8Array(LIMITS.statementBytes + 1),
    unsorted,
    forged(good),
    good,
  ])
    await publish('ana', 'statements', wire)

  await until(() => node('cy').status().statements > before)
  expect(dropped('ben')).toMatchObject({ malformed: 1, oversized: 1, 'non-canonical': 1, 'bad-signature': 1 })
  expect(Object.keys(dropped('cy')).filter((reason) => !reason.startsWith('claim-'))).toEqual([])
  expect(node('cy').status().statements).toBe(before + 1)
  expect(score('ben', 'ana').own).toBeLessThan(0.45)
})

test('a bulk change goes by reconciliation, not as a burst of publishes', async () => {
  const { swarm, node, gossiping, components } = await storyOf({ nodes: LINE })
  await swarm.converged()
  await gossiping(...LINE)
  const heard = ['ben', 'cy'].map((label) => eventsOf(node(label), 'statements'))
  const { signer } = stranger()
  const wires = Array.from({ length: 200 }, (_, i) => vouchBy(signer, `host${i}`))
  await components('ana').ledger.submit(wires, 'import')
  await swarm.converged()
  expect(new Set(heard.flat().map(({ source }) => source))).toEqual(new Set(['sync']))
  expect(node('cy').status().statements).toBe(206)
})

test('a node that starts locked connects, relays and answers', async () => {
  const { swarm, node, vouch } = await storyOf({ nodes: ['ana', 'cy'], topology: 'none' })
  await swarm.start('ben', { passphrase: Buffer.from('correct horse') })
  await vouch('ben', 'ana')
  await swarm.stop('ben')
  await swarm.start('ben', { passphrase: undefined })
  await swarm.connect('ben', 'ana')
  await swarm.connect('cy', 'ben')
  await node('ana').add('dee', stranger().key)
  await swarm.converged()
  expect(node('ben').status().locked).toBe(true)
  expect(statusOf(node('ben'), 'dee')).toBe('trusted')
  await expect(vouch('ben', 'cy')).rejects.toMatchObject({ code: 'LOCKED' })
})

test('twenty nodes that all vouch at once converge to one digest', async () => {
  const { swarm, vouch } = await storyOf({ nodes: 20, topology: 'ring' })
  await Promise.all(swarm.nodes.map((_, i) => vouch(`n${i}`, `n${(i + 1) % 20}`)))
  await swarm.converged({ timeoutMs: 70_000 })
  expect(swarm.nodes.map((node) => node.status().statements)).toEqual(Array(20).fill(60))
})

test('a binding event tells of a vouch, and of its expiry', async () => {
  const clock = new MovableClock()
  const { node, vouch } = await storyOf({ nodes: ['ana', 'ben'], clock })
  await vouch('ana', 'ben')
  const events = eventsOf(node('ana'), 'binding')
  const onDee = () => events.filter(({ name }) => name === 'dee')
  await node('ben').add('dee', stranger().key, { expires: '1h' })
  await until(() => onDee().length === 1)
  clock.advance(2 * HOUR_MS)
  await until(() => onDee().length === 2)
  expect(onDee()).toMatchObject([
    { previous: null, status: 'trusted', confidence: 1 },
    { previous: 'trusted', confidence: 0 },
  ])
})
