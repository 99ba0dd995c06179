import { expect, test } from 'vitest'
import { resolveHeard } from '../../src/net/names.js'
import { swarmOf, until } from '../support/swarm.js'

/** `ana` and `ben` listen nowhere, so only `hub` can bring them together. */
async function behindNat({ serveRelay = true, admission = 'open' } = {}) {
  const swarm = await swarmOf({ nodes: [], topology: 'none' })
  const hub = await swarm.start('hub', { settings: { serveRelay, admission } })
  const address = hub.id().addresses[0]
  const start = (label, relay = [address]) => swarm.start(label, { settings: { listen: [], relay } })
  return { swarm, hub, address, start }
}

const relayWarnings = (node) => node.status().warnings.filter((warning) => warning.includes('relay'))
const isRelayed = (node) =>
  until(
    () =>
      node.status().peers > 0 &&
      relayWarnings(node).length === 0 &&
      node.status().jobs.find(({ name }) => name === 'relays').lastRun,
  )
const isConnected = (node, other) =>
  node.peers().some(({ key, connected }) => connected && key === other.id().key)
const reaches = (node, other) => until(() => node.connect(other.id().addresses[0]).catch(() => undefined))

test('two nodes that cannot be dialled exchange a large message through a relay', async () => {
  const { swarm, start } = await behindNat()
  const [ana, ben] = [await start('ana'), await start('ben')]
  expect(ben.id().addresses).toEqual([
    expect.stringMatching(new RegExp(`/p2p-circuit/p2p/${ben.id().peerId}$`)),
  ])
  await reaches(ana, ben)
  await ana.add('ben', ben.id().key)

  const bytes = Buffer.alloc(900_000, 'far past what a limited circuit carries')
  expect(await ana.send('ben', { file: { name: 'big', bytes } })).toMatchObject({ delivered: true })
  expect(Buffer.compare((await ben.attachment((await ben.inbox())[0].id)).bytes, bytes)).toBe(0)
  await swarm.converged()
})

test('a relay may be down at the start, and may restart', async () => {
  const { swarm, start } = await behindNat()
  await swarm.stop('hub')
  const [ana, ben] = [await start('ana'), await start('ben')]
  await expect(ana.connect(ben.id().addresses[0])).rejects.toMatchObject({ code: 'UNREACHABLE' })
  expect(relayWarnings(ben)).toEqual([expect.stringContaining('not connected')])

  for (let round = 0; round < 2; round++) {
    await swarm.start('hub')
    await until(() => isConnected(ana, ben))
    await swarm.stop('hub')
    await until(() => !isConnected(ana, ben))
  }
})

test('a node that does not relay says so, and is used once it does', async () => {
  const { swarm, start } = await behindNat({ serveRelay: false })
  const [ana, ben] = [await start('ana'), await start('ben')]
  await until(() => relayWarnings(ben).some((warning) => warning.includes('serve_relay')))
  await swarm.stop('hub')
  await swarm.start('hub', { settings: { serveRelay: true } })
  expect(await reaches(ana, ben)).toMatchObject({ key: ben.id().key })
})

test('a relay passes nothing on for a node that it has not admitted', async () => {
  const { swarm, hub, address, start } = await behindNat({ admission: 'known' })
  const ben = await start('ben')
  await hub.add('ben', ben.id().key)
  await isRelayed(ben)

  const stranger = await start('stranger', [])
  await expect(stranger.connect(ben.id().addresses[0])).rejects.toMatchObject({ code: 'REFUSED' })
  await stranger.disconnect(ben.id().addresses[0])
  // Skipping the greeting does not help.
  const { host } = swarm.runtimeOf('stranger').online
  const signal = new AbortController().signal
  const link = await host.dial([address], signal)
  await expect(host.dial([ben.id().addresses[0]], signal, 2000)).rejects.toMatchObject({
    code: 'UNREACHABLE',
  })
  link.close('done')
  expect(ben.peers().map(({ name }) => name)).toEqual(['hub'])

  await hub.add('stranger', stranger.id().key)
  expect(await reaches(stranger, ben)).toMatchObject({ key: ben.id().key })
})

test('a name that a node announces is passed on, looked up and dialled', async () => {
  const swarm = await swarmOf({ nodes: ['hub', 'ben'], settings: { peerExchange: true, targetPeers: 8 } })
  const [, port] = /tcp\/(\d+)/.exec(swarm.node('ben').id().addresses[0])
  await swarm.stop('ben')
  const ben = await swarm.start('ben', { settings: { announce: [`localhost:${port}`], targetPeers: 1 } })
  expect(ben.id().addresses).toEqual([`/dns/localhost/tcp/${port}/p2p/${ben.id().peerId}`])
  await until(() => isConnected(swarm.node('hub'), ben))

  const ana = await swarm.start('ana')
  await swarm.connect('ana', 'hub')
  await until(() => isConnected(ana, ben))
  expect(swarm.runtimeOf('ana').online.sessions.get(ben.id().peerId).link.dialledByMe).toBe(true)
})

test("a peer's name that leads to loopback is not dialled by a node that faces the network", async () => {
  expect(await resolveHeard(['/dns4/localhost/tcp/7470'], false)).toEqual([])
  expect(await resolveHeard(['/dns4/localhost/tcp/7470'], true)).toEqual(['/ip4/127.0.0.1/tcp/7470'])
})
