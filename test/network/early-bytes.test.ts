// In each test a smaller sender goes first and stays, so it is the size that is refused, and not the wait.
import { once } from 'node:events'
import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { parseAddress } from '../../src/net/address.js'
import { swarmOf, until } from '../support/swarm.js'
import { storyOf } from './support.js'

test('a caller that sends more than a handshake takes is cut off', async () => {
  const swarm = await swarmOf({ nodes: [], topology: 'none' })
  const { port } = parseAddress((await swarm.start('ana')).id().addresses[0])
  const call = async (bytes: number) => {
    const socket = connect(port, '127.0.0.1').on('error', () => undefined)
    onTestFinished(() => void socket.destroy())
    socket.write('\x13/multistream/1.0.0\n\x07/noise\n')
    await once(socket, 'data')
    // The start of the longest message that Noise allows.
    socket.write(Buffer.concat([Buffer.of(0xff, 0xff), Buffer.alloc(bytes)]))
    return socket
  }
  const [within, past] = [await call(LIMITS.handshakeBytes / 2), await call(LIMITS.handshakeBytes + 1)]
  await until(() => past.closed || void past.write('.'))
  expect(within.closed).toBe(false)
})

test('a relay resets a stream that sends too much before its circuit is granted', async () => {
  const { swarm, online } = await storyOf({ nodes: ['ana', 'hub'], settings: { serveRelay: true } })
  await swarm.converged()
  const [{ link }] = online('ana').sessions.all()
  const ask = async (bytes: number) => {
    const stream = await link.connection.newStream('/libp2p/circuit/relay/0.2.0/hop')
    // The start of a request of 64 KiB.
    stream.send(Buffer.concat([Buffer.of(0x80, 0x80, 0x04), Buffer.alloc(bytes)]))
    return stream
  }
  const [within, past] = [
    await ask(LIMITS.circuitRequestBytes / 2),
    await ask(LIMITS.circuitRequestBytes + 1),
  ]
  await until(() => past.status !== 'open')
  expect([within.status, past.status]).toEqual(['open', 'reset'])
})
