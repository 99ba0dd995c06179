import { once } from 'node:events'
import { createServer, type AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { swarmOf } from '../support/swarm.js'

/** An address that takes a connection and says nothing, for which libp2p waits as for a dropped packet. */
async function silentAddress() {
  const server = createServer((socket) => socket.on('error', () => undefined).resume()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  return `/ip4/127.0.0.1/tcp/${(server.address() as AddressInfo).port}`
}

test('a peer is reached at the last of its addresses, when all the others are silent', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben'], topology: 'none' })
  const { peerId, addresses } = swarm.node('ben').id()
  const silent = await Promise.all(Array.from({ length: LIMITS.nodeAddresses - 1 }, silentAddress))
  const all = [...silent.map((address) => `${address}/p2p/${peerId}`), addresses[0]]
  const link = await swarm.runtimeOf('ana').online!.host.dial(all, new AbortController().signal)
  expect(link.peerId).toBe(peerId)
})

test('a name that an earlier release filed as IPv4 is still known by HOST:PORT', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben'], topology: 'none' })
  const [ana, ben] = swarm.nodes
  const [, port] = /tcp\/(\d+)/.exec(ben.id().addresses[0])!
  const { book } = swarm.runtimeOf('ana').components
  const chosen = () => book.entries().flatMap(([id, { chosenMs }]) => (chosenMs === undefined ? [] : id))
  await ana.connect(`/dns4/localhost/tcp/${port}`)
  await ana.connect(`localhost:${port}`)
  expect(chosen()).toEqual([`/dns/localhost/tcp/${port}`])
  await ana.connect(`/dns4/localhost/tcp/${port}`)
  await ana.disconnect(`localhost:${port}`)
  expect(chosen()).toEqual([])
})

test('a peer that is down is said not to answer, when one of its addresses leads to another node', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben', 'cy'], topology: 'none' })
  const [bens] = swarm.node('ben').id().addresses[0].split('/p2p/')
  const all = ['/ip4/127.0.0.1/tcp/1', bens].map((at) => `${at}/p2p/${swarm.node('cy').id().peerId}`)
  await expect(swarm.runtimeOf('ana').online!.host.dial(all, new AbortController().signal)).rejects.toThrow(
    `it does not answer, and another node is at ${bens}`,
  )
})
