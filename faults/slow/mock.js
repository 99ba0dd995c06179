import '../../dist/base/polyfill.js'
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { equalBytes } from '../../dist/base/bytes.js'
import { encodeCbor } from '../../dist/core/cbor.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { signStatement } from '../../dist/crypto/statements.js'
import { parseAddress } from '../../dist/net/address.js'
import { TOPICS } from '../../dist/net/gossip.js'
import { HELLO, REFUSAL } from '../../dist/modules/sync/hello.js'
import { GOSSIP, subscription } from './wire.js'

/** Makes the mock peers of one daemon, and takes them all away again. */
export class Mocks {
  #leavers = []

  constructor(address) {
    this.address = address
  }

  /** A bare TCP connection that reads nothing. `from` is an address on loopback. */
  async socket(from = '127.0.0.1') {
    const { host, port } = parseAddress(this.address)
    const socket = connect({ host, port, localAddress: from }).on('error', () => undefined)
    this.#leavers.push(() => socket.destroy())
    await once(socket, 'connect')
    return socket
  }

  /** A plain libp2p node that has connected, and has not said who it is. `handlers` take the daemon's streams. */
  async stranger(handlers = {}) {
    const node = await createLibp2p({
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux({ enableKeepAlive: false })],
      connectionMonitor: { enabled: false },
    })
    this.#leavers.push(() => {
      for (const connection of node.getConnections()) connection.abort(new Error('leaving'))
      return node.stop()
    })
    for (const [protocol, handler] of Object.entries(handlers)) await node.handle(protocol, handler)
    const connection = await node.dial(multiaddr(this.address))
    return {
      peerId: node.peerId,
      connection,
      socket: connection.maConn.socket,
      /** The layer between Noise and Yamux. */
      secured: connection.muxer.maConn,
      open: (protocol) => connection.newStream(protocol),
    }
  }

  /** One that the daemon has admitted. `gossip` is its stream to the daemon. */
  async peer(handlers = {}) {
    const discard = (stream) => stream.addEventListener('message', () => undefined)
    const mock = await this.stranger({ [GOSSIP]: discard, ...handlers })
    const signer = throwawaySigner()
    const node = signStatement(signer, { type: 'node', nodeKey: mock.peerId.publicKey.raw, addresses: [] }, 1)
    const reply = await ask(mock, HELLO.name, encodeCbor([signer.publicKey, [], [node]]))
    assert.ok(reply.length > 0 && !equalBytes(reply, REFUSAL), 'the daemon refused a new peer')
    const gossip = await mock.open(GOSSIP)
    gossip.send(subscription(TOPICS.statements))
    return { ...mock, gossip }
  }

  async leave() {
    await Promise.all(this.#leavers.splice(0).map((leave) => leave()))
  }
}

/** One request and its response, as a sound peer makes them. */
export async function ask(mock, protocol, request) {
  const stream = await mock.open(protocol)
  stream.send(request)
  await stream.close()
  const pieces = []
  for await (const piece of stream) pieces.push(piece.subarray())
  return Buffer.concat(pieces)
}
