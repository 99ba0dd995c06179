import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { serveMonitor } from '../../src/api/monitor.js'
import { serveApi } from '../../src/api/server.js'
import { LIMITS } from '../../src/base/limits.js'
import { SYNC } from '../../src/modules/sync/sync.js'
import { parseAddress } from '../../src/net/address.js'
import type { Link } from '../../src/net/link.js'
import { Lobby } from '../../src/net/lobby.js'
import { lowerLimits } from '../messages/support.js'
import { socketOf } from '../support/api.js'
import { until } from '../support/swarm.js'
import { storyOf, stranger, vouchBy } from './support.js'

const MiB = 2 ** 20
const NEVER_ABORTED = new AbortController().signal

/** Ana and Ben at rest, and each one's end of the link between them. */
async function pair() {
  const story = await storyOf({ nodes: ['ana', 'ben'] })
  await story.swarm.converged()
  await story.gossiping('ana', 'ben')
  const [anas, bens] = ['ana', 'ben'].map((label) => story.online(label).sessions.all()[0])
  return { ...story, anas, bens }
}

/** The TCP layer below a link. */
const rawOf = (link: Link) => link.connection['maConn']
const gossipOf = (link: Link, direction: string) =>
  link.connection.streams.find((one) => one.protocol.startsWith('/meshsub/') && one.direction === direction)!

/** Connections that never send a byte, made one after another. */
async function silentSockets(port: number, count: number): Promise<Socket[]> {
  const sockets: Socket[] = []
  while (sockets.length < count) {
    const socket = connect(port, '127.0.0.1').on('error', () => undefined)
    onTestFinished(() => void socket.destroy())
    await once(socket.resume(), 'connect')
    sockets.push(socket)
  }
  return sockets
}

test('what is sent in one go leaves in one write, even if the link is then cut', async () => {
  const { anas } = await pair()
  const { socket } = rawOf(anas.link)
  const [writeOne, writeMany] = ['_write', '_writev'].map((method) => vi.spyOn(socket, method))
  const stream = gossipOf(anas.link, 'outbound')
  for (let sent = 0; sent < 3; sent++) stream.send(Uint8Array.of(0))
  expect(writeMany).not.toHaveBeenCalled()
  anas.link.close('done')
  expect([writeOne.mock.calls.length, writeMany.mock.calls.length]).toEqual([0, 1])
})

describe('a silent link', () => {
  test('is pinged again and again, and stays open while the peer answers', async () => {
    lowerLimits({ pingEveryMs: 20 })
    const { anas, bens } = await pair()
    const pings = () => [anas, bens].reduce((sum, { link }) => sum + link.connection['muxer'].nextPingID, 0)
    const before = pings()
    await until(() => pings() > before + 5)
    expect([anas.link.isOpen, bens.link.isOpen]).toEqual([true, true])
  })

  test('is closed once a ping has had no answer', async () => {
    lowerLimits({ pingEveryMs: 20 })
    const { anas, bens } = await pair()
    // As if Ben's machine had lost its power: it sends nothing more, not even the end of the connection.
    const { send, abort } = rawOf(bens.link)
    Object.assign(rawOf(bens.link), { send: () => true, abort: () => undefined })
    onTestFinished(() => void Object.assign(rawOf(bens.link), { send, abort }).abort(new Error('over')))
    lowerLimits({ requestTimeoutMs: 50 })
    expect(await anas.link.closed).toBe('the peer has fallen silent')
  })
})

describe('a peer that stalls', () => {
  test('in a reconciliation loses its link and some reputation, and is caught up with later', async () => {
    const { swarm, components, online, anas } = await pair()
    const { ledger, context } = components('ben')
    context.scheduler.stop()
    await context.tasks.settled()
    const stall = Promise.withResolvers<void>()
    const read = ledger.read.bind(ledger)
    ledger.read = (keys) => stall.promise.then(() => read(keys))
    const resume = () => {
      Object.assign(SYNC, { timeoutMs: undefined })
      stall.resolve()
    }
    onTestFinished(resume)
    const observed: string[] = []
    const { reputations } = components('ana')
    const observe = reputations.observe.bind(reputations)
    reputations.observe = (key, behaviour) => (observed.push(behaviour), observe(key, behaviour))

    Object.assign(SYNC, { timeoutMs: 300 })
    await ledger.submit([vouchBy(stranger().signer, 'dee')], 'sync')
    online('ana').sync.pullSoon(anas)
    expect(await anas.link.closed).toBe('it took too long')
    resume()
    expect(observed).toContain('timeout')
    await swarm.converged()
  })

  test('in the middle of a request is given up on, and the request is not acted on', async () => {
    const { online, anas } = await pair()
    const protocol = { name: '/test/1', requestBytes: 100, responseBytes: 100, timeoutMs: 200 }
    const failure = Promise.withResolvers()
    await online('ben').host.serve(protocol, {
      answer: () => Promise.reject(new Error('half a request was answered')),
      onError: (_link, error) => failure.resolve(error),
    })
    const stream = await anas.link.open([protocol.name])
    stream.send(Buffer.from('half'))
    expect(await failure.promise).toMatchObject({ code: 'TIMED_OUT' })
    await until(() => stream.status === 'reset')
  })

  test('on reading a response is not waited for once its link has ended', async () => {
    const { online, anas, bens } = await pair()
    const protocol = { name: '/test/1', requestBytes: 100, responseBytes: MiB }
    const failure = Promise.withResolvers()
    await online('ben').host.serve(protocol, {
      answer: () => Promise.resolve(new Uint8Array(MiB)),
      onError: (_link, error) => failure.resolve(error),
    })
    const stream = await anas.link.open([protocol.name])
    stream.pause()
    await stream.close()
    await until(() => stream.readBufferLength > 0)
    bens.link.close('stopping')
    expect(await failure.promise).toMatchObject({ message: 'stopping' })
  })

  test('when offered gossip does not keep it from those who connect later', async () => {
    lowerLimits({ requestTimeoutMs: 600_000 })
    const { swarm, node, online } = await storyOf({ nodes: ['hub', 'ana', 'ben'], topology: 'none' })
    const { host, sessions } = online('hub')
    const link = await host.dial(node('ana').id().addresses, NEVER_ABORTED)
    const { newStream } = link.connection
    link.connection.newStream = (protocols, options) =>
      String(protocols).includes('/meshsub/')
        ? link.closed.then((reason) => Promise.reject(new Error(reason)))
        : newStream(protocols, options)
    await sessions.greet(link, true)
    await swarm.connect('ben', 'hub')
    await until(() => host.gossip.reached().size > 0)
    expect([...host.gossip.reached()]).toEqual([node('ben').id().peerId])
  })

  test('before its hello is hung up on', async () => {
    const { swarm, node, online } = await storyOf({ nodes: ['ana'] })
    lowerLimits({ helloTimeoutMs: 2000 })
    await swarm.start('ben')
    const link = await until(() =>
      online('ana')
        .host.dial(node('ben').id().addresses, NEVER_ABORTED)
        .catch(() => undefined),
    )
    // Ana's own wait is still the full one.
    expect(await link.closed).not.toBe('it waited too long')
    expect(node('ben').status().peers).toBe(0)
  })
})

test('requests that a peer resets still count while they are being answered', async () => {
  const { online, anas } = await pair()
  const protocol = { name: '/test/1', requestBytes: 100, responseBytes: 100 }
  const release = Promise.withResolvers<Uint8Array>()
  let [begun, refused] = [0, 0]
  await online('ben').host.serve(protocol, {
    answer: () => (begun++, release.promise),
    onError: () => refused++,
  })
  onTestFinished(() => release.resolve(Uint8Array.of(1)))
  for (let sent = 1; sent <= 2 * LIMITS.streamsPerProtocol; sent++) {
    const stream = await anas.link.open([protocol.name])
    stream.send(Uint8Array.of(1))
    await stream.close()
    await until(() => begun + refused === sent)
    stream.abort(new Error('no longer wanted'))
  }
  expect(begun).toBe(LIMITS.streamsPerProtocol)
})

test('an admitted peer may fall further behind than a stranger, but only so far', async () => {
  const { anas, bens } = await pair()
  rawOf(bens.link).pause()
  const [raw, piece] = [rawOf(anas.link), Buffer.alloc(MiB)]
  let most = 0
  for (let sent = 0; sent < 100 && anas.link.isOpen; sent++) {
    most = raw.writeBufferLength
    raw.send(piece)
  }
  expect(anas.link.isOpen).toBe(false)
  expect(await anas.link.closed).toBe('the peer does not read')
  expect(most).toBeGreaterThan(LIMITS.connectionBacklogBytes - 2 * MiB)
  expect(most).toBeLessThanOrEqual(LIMITS.connectionBacklogBytes)
})

describe('gossip', () => {
  test('that a peer does not read ends the link', async () => {
    const { publish, anas, bens } = await pair()
    gossipOf(bens.link, 'inbound').pause()
    let sent = 0
    for (; sent < 2 * LIMITS.gossipBacklogBytes && anas.link.isOpen; sent += 2 ** 16)
      await publish('ana', 'statements', randomBytes(2 ** 16))
    expect(anas.link.isOpen).toBe(false)
    expect(await anas.link.closed).toBe('a gossip stream ended')
    expect(sent).toBeGreaterThanOrEqual(LIMITS.gossipBacklogBytes)
  })

  test('in a frame that is too large ends the link, and is not looked at', async () => {
    const { publish, dropped, bens } = await pair()
    await publish('ana', 'statements', randomBytes(3 * LIMITS.gossipFrameBytes))
    expect(await bens.link.closed).toBe('a frame without end')
    expect(dropped('ben')).not.toHaveProperty('oversized')
  })

  test('in a frame that comes a byte at a time ends the link long before the frame does', async () => {
    const { anas, bens } = await pair()
    const stream = gossipOf(anas.link, 'outbound')
    // A length of 512 KiB, as a varint.
    stream.send(Uint8Array.of(0x80, 0x80, 0x20))
    await until(() => {
      for (let i = 0; i < 100 && stream.status === 'open' && !stream.writableNeedsDrain; i++)
        stream.send(Uint8Array.of(0))
      return !bens.link.isOpen
    })
    expect(await bens.link.closed).toBe('a frame without end')
  })

  test('past what can be checked at once is left to reconciliation', async () => {
    const { swarm, node, components, publish, dropped } = await pair()
    lowerLimits({ gossipInFlight: 2 })
    const { ledger } = components('ben')
    const busy = Promise.withResolvers<void>()
    const commit = ledger.commit.bind(ledger)
    ledger.commit = (...args) => busy.promise.then(() => commit(...args))
    onTestFinished(() => busy.resolve())
    const wires = ['a', 'b', 'c', 'd', 'e'].map((name) => vouchBy(stranger().signer, name))
    const before = node('ben').status().statements
    await components('ana').ledger.submit(wires, 'sync')
    for (const wire of wires) await publish('ana', 'statements', wire)

    await until(() => dropped('ben').busy === 3)
    busy.resolve()
    await swarm.converged()
    expect(node('ben').status().statements).toBe(before + 5)
  })
})

describe('a node with all the connections that it takes', () => {
  test('refuses one more, but not a peer that it has already, nor one that its owner asks for', async () => {
    lowerLimits({ connections: 2 })
    const story = await storyOf({ nodes: ['hub', 'ana', 'ben'], topology: 'star' })
    const { swarm, node, online, linked } = story
    await swarm.start('cy')
    await expect(swarm.connect('cy', 'hub')).rejects.toMatchObject({ code: 'REFUSED' })
    await node('cy').disconnect(node('hub').id().addresses[0])
    expect(node('hub').status().peers).toBe(2)

    // Ana's link dies without the hub's hearing of it.
    const { link } = online('hub').sessions.get(node('ana').id().peerId)!
    rawOf(link).socket.removeAllListeners().on('error', Boolean)
    online('ana').sessions.all()[0].link.close('a restart')
    await swarm.connect('ana', 'hub')
    expect(await link.closed).toBe('a second connection')

    await swarm.connect('hub', 'cy')
    expect(['ana', 'ben', 'cy'].map((label) => linked('hub', label))).toEqual([true, true, true])
  })

  test('that have not spoken yet makes room for a newcomer', async () => {
    lowerLimits({ pendingConnections: 4, helloTimeoutMs: 600_000 })
    const { swarm, node, linked } = await storyOf({ nodes: ['ana', 'ben'], topology: 'none' })
    const sockets = await silentSockets(parseAddress(node('ben').id().addresses[0]).port, 12)
    await swarm.connect('ana', 'ben')
    expect(linked('ana', 'ben')).toBe(true)
    await until(() => sockets.slice(0, 9).every((socket) => socket.destroyed))
  })

  test('for its health check makes room too', async () => {
    lowerLimits({ monitorConnections: 4, monitorTimeoutMs: 600_000 })
    const { swarm, node } = await storyOf({ nodes: ['ana'] })
    const url = await serveMonitor({ node: node('ana'), runtime: swarm.runtimeOf('ana') }, '127.0.0.1:0')
    const sockets = await silentSockets(Number(new URL(url).port), 12)
    expect((await fetch(`${url}/healthz`)).status).toBe(200)
    await until(() => sockets.slice(0, 9).every((socket) => socket.destroyed))
  })
})

test('a client that watches and never reads is cut off', async () => {
  lowerLimits({ watchBacklogBytes: MiB })
  const { swarm, components } = await storyOf({ nodes: ['ana'] })
  let watchers = 0
  const { events } = components('ana').context
  const listen = events.listen.bind(events)
  events.listen = (listener) => {
    const unwatch = listen(listener)
    watchers++
    return () => (watchers--, unwatch())
  }
  await serveApi({ runtime: swarm.runtimeOf('ana') })
  const client = connect(socketOf(swarm.homeOf('ana'))).on('error', () => undefined)
  onTestFinished(() => void client.destroy())
  client.write('POST /v1/watch HTTP/1.1\r\nhost: kith\r\ncontent-length: 2\r\n\r\n{}')
  await until(() => watchers === 1)
  await until(() => {
    components('ana').context.events.emit({ event: 'message', id: '0'.repeat(2 ** 16), from: 'ben' })
    return watchers === 0
  })
})

test('in a full lobby, the oldest from the host with the most makes way', () => {
  const lobby = new Lobby(3, 600_000)
  const expelled: string[] = []
  const leavers = ['a1', 'b1', 'b2', 'b3', 'c1', 'c2'].map((label) =>
    lobby.enter(label[0], () => expelled.push(label)),
  )
  leavers.forEach((leave) => leave())
  expect(expelled).toEqual(['b1', 'b2', 'a1'])
})
