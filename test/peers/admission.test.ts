import { cp, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { homeAt } from '../../src/base/home.js'
import { LIMITS } from '../../src/base/limits.js'
import { DAY_MS } from '../../src/base/time.js'
import { decodeCbor, encodeCbor } from '../../src/core/cbor.js'
import { facadeOf } from '../../src/node/library.js'
import { startRuntime } from '../../src/node/runtime.js'
import { EXCHANGE } from '../../src/modules/sync/exchange.js'
import { HELLO, REFUSAL, writeHello } from '../../src/modules/sync/hello.js'
import { NUDGE, SYNC } from '../../src/modules/sync/sync.js'
import { eventsOf, forged, KNOWN, statusOf, storyOf, stranger, vouchBy } from '../network/support.js'
import { LOOPBACK, scratch } from '../support/cli.js'
import { MovableClock, until } from '../support/swarm.js'

const apart = (...nodes: string[]) => storyOf({ nodes, topology: 'none', settings: KNOWN })

/** Opens a connection, and sends the dialler's hello with some more statements in it. */
async function knock(
  story: Awaited<ReturnType<typeof apart>>,
  from: string,
  to: string,
  more: Uint8Array[] = [],
) {
  const { ledger, context } = story.components(from)
  const link = await story.online(from).host.dial(story.node(to).id().addresses, context.stopping)
  const [key, addresses, wires] = decodeCbor(await writeHello(ledger, [])) as Uint8Array[][]
  const reply = await link.request(HELLO, encodeCbor([key, addresses, [...wires, ...more]]))
  return { link, refused: Buffer.from(reply).equals(REFUSAL) }
}

test('a proof in the hello admits a friend’s friend', async () => {
  const { swarm, node, vouch, peer } = await apart('ana', 'ben', 'cy')
  await vouch('ana', 'ben')
  await expect(swarm.connect('cy', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
  await vouch('ben', 'cy')
  await swarm.connect('cy', 'ben')
  await until(() => node('cy').status().digest === node('ben').status().digest)
  await swarm.stop('ben')

  await swarm.connect('cy', 'ana')
  expect(peer('ana', 'cy')).toMatchObject({ connected: true, trusted: true, state: 'unknown' })
})

test('a refused dialler is told what to ask for, and gets in once that is done', async () => {
  const { swarm, node, vouch, key, linked } = await apart('ana', 'eve')
  await expect(swarm.connect('eve', 'ana')).rejects.toMatchObject({
    code: 'REFUSED',
    hint: expect.stringContaining(`"kith add eve ${key('eve')}"`),
  })
  expect(node('ana').peers()).toEqual([])
  expect(node('ana').status()).toMatchObject({ statements: 2, pending: 0 })
  await vouch('ana', 'eve')
  await until(() => linked('ana', 'eve'))
})

test('a refused dialler that stays on the line gets no gossip, sync, addresses or statements', async () => {
  const story = await apart('ana', 'ben', 'eve')
  const { swarm, node, vouch, online, publish, gossiping } = story
  await vouch('ana', 'ben')
  await swarm.connect('ben', 'ana')
  const { link, refused } = await knock(story, 'eve', 'ana', [vouchBy(stranger().signer, 'dee')])
  expect(refused).toBe(true)
  online('eve').host.gossip.join(link)
  link.admit()
  const asked = Promise.allSettled([SYNC, EXCHANGE, NUDGE].map((one) => link.request(one, encodeCbor([]))))
  await publish('eve', 'statements', vouchBy(stranger().signer, 'fay'))
  await gossiping('ana', 'ben')
  await node('ana').add('gus', stranger().key)
  await until(() => node('ana').status().digest === node('ben').status().digest)
  expect(online('eve').host.gossip.reached().size).toBe(0)
  expect([...online('ana').host.gossip.reached()]).toEqual([node('ben').id().peerId])

  await expect(link.request(HELLO, await writeHello(story.components('eve').ledger, []))).rejects.toThrow()
  await link.closed
  expect((await asked).map(({ status }) => status)).toEqual(Array(3).fill('rejected'))
  expect(node('eve').status().statements).toBe(2)
  expect(node('ana').status().statements).toBe(6)
})

test('a forged proof gets the same refusal, whether or not its issuer is in the web', async () => {
  const story = await apart('ana', 'eve')
  const [friend, nobody] = [stranger(), stranger()]
  await story.node('ana').add('friend', friend.key, { trust: 'high' })
  for (const { signer } of [friend, nobody]) {
    const { link, refused } = await knock(story, 'eve', 'ana', [
      forged(vouchBy(signer, 'eve', story.id('eve'))),
    ])
    expect(refused).toBe(true)
    link.close('done')
  }
  expect(statusOf(story.node('ana'), 'eve')).toBeUndefined()
})

test('a node cannot pass for an identity by showing that identity’s hello', async () => {
  const { node, vouch, components, online } = await apart('ana', 'ben', 'eve')
  await vouch('ana', 'ben')
  const link = await online('eve').host.dial(node('ana').id().addresses, components('eve').context.stopping)
  await expect(link.request(HELLO, await writeHello(components('ben').ledger, []))).rejects.toThrow()
  await link.closed
  expect(node('ana').status().peers).toBe(0)
})

test('a node key is dropped and refused once its identity has named another', async () => {
  const { swarm, node, vouch } = await apart('ana', 'ben')
  await vouch('ana', 'ben')
  await swarm.stop('ben')
  const home = join(scratch(), 'copy')
  await cp(swarm.homeOf('ben'), home, { recursive: true })
  const runtime = await startRuntime({ home, settings: { listen: [LOOPBACK] } })
  const copy = facadeOf(runtime)
  runtime.components.context.scheduler.stop()
  onTestFinished(() => copy.stop())
  const [address] = node('ana').id().addresses
  await copy.connect(address)
  const oldHello = await writeHello(runtime.components.ledger, [])

  await rm(homeAt(swarm.homeOf('ben')).nodeKey)
  await swarm.start('ben')
  await swarm.connect('ben', 'ana')
  await until(() => copy.status().peers === 0)
  await copy.import((await node('ben').export('bundle')).text)
  await expect(copy.connect(address)).rejects.toThrow('your identity has named another node key')
  await copy.disconnect(address)
  const link = await runtime.online!.host.dial([address], runtime.components.context.stopping)
  expect([...(await link.request(HELLO, oldHello))]).toEqual([...REFUSAL])
  expect(node('ana').peers()).toMatchObject([{ peerId: node('ben').id().peerId, connected: true }])
})

test.each(['vouched for', 'met'])(
  'a name %s that turns up with another key raises one alarm',
  async (how) => {
    const { swarm, node, vouch, key } = await storyOf({ nodes: ['ana', 'ben'] })
    if (how === 'vouched for') await vouch('ana', 'ben')
    const alarms = eventsOf(node('ana'), 'alarm')
    await swarm.start('eve', { name: 'ben' })
    await swarm.connect('eve', 'ana')
    await swarm.connect('ana', 'eve')
    await swarm.connect('ana', 'ben')
    expect(alarms).toMatchObject([
      { name: 'ben', key: key('eve'), message: expect.stringContaining(key('ben')) },
    ])
    expect(node('ana').status().alarms).toHaveLength(1)
  },
)

test('open admission trusts strangers on first use up to a cap, which stops nobody that I dial', async () => {
  const { swarm, components, peer } = await storyOf({ nodes: ['ana', 'ben', 'cy'], topology: 'none' })
  const record = { state: 'tofu', expiresAtMs: Date.now() + DAY_MS } as const
  await components('ana').trust.adopt(
    Array.from({ length: LIMITS.tofuPeers - 1 }, () => [stranger().id, record]),
  )
  await swarm.connect('ben', 'ana')
  expect(peer('ana', 'ben')).toMatchObject({ state: 'tofu', trusted: false })
  await expect(swarm.connect('cy', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
  await swarm.connect('ana', 'cy')
  expect(peer('ana', 'cy')).toMatchObject({ state: 'tofu', connected: true })
})

test('a peer that I dialled keeps its welcome through a rotation, but cannot rotate out of a block', async () => {
  const { swarm, node, vouch, key, linked, peer } = await apart('ana', 'eve')
  await vouch('eve', 'ana')
  await swarm.connect('ana', 'eve')
  await node('eve').rotate()
  await until(() => linked('ana', 'eve'))
  expect(peer('ana', 'eve')?.state).toBe('tofu')

  await node('ana').block(key('eve'))
  await until(() => node('eve').status().peers === 0)
  await node('eve').rotate()
  await expect(swarm.connect('eve', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
})

test('another identity at an address that I dialled is refused until I connect again', async () => {
  const { swarm, node, vouch, online, linked } = await apart('ana', 'ben')
  await vouch('ben', 'ana')
  const listen = online('ben').host.addresses
  await node('ana').connect(listen[0])
  await swarm.stop('ben')
  await swarm.start('eve', { settings: { listen, admission: 'open' } })
  await until(() => node('ana').peers()[0].error?.includes('does not admit eve'))
  await node('ana').connect(listen[0])
  expect(linked('ana', 'eve')).toBe(true)
})

test('redialling does not renew trust on first use', async () => {
  const clock = new MovableClock()
  const { swarm, node, vouch, peer } = await storyOf({
    nodes: ['ana', 'ben'],
    topology: 'none',
    settings: KNOWN,
    clock,
  })
  await vouch('ben', 'ana')
  await swarm.connect('ana', 'ben')
  clock.advance(31 * DAY_MS)
  await until(() => node('ana').peers()[0].error?.includes('does not admit ben'))
  await swarm.connect('ana', 'ben')
  expect(peer('ana', 'ben')).toMatchObject({ state: 'tofu', connected: true })
})
