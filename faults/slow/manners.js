// The ways in which a peer can be slow. Each `play` makes one peer behave so, and resolves when the daemon
// has taken all that it will. `mebibytes` is what the daemon may then hold for that peer.
import assert from 'node:assert/strict'
import { RELAY_V2_HOP_CODEC, RELAY_V2_STOP_CODEC } from '@libp2p/circuit-relay-v2'
import { LIMITS } from '../../dist/base/limits.js'
import { ENVELOPE } from '../../dist/modules/messages/channel.js'
import { EXCHANGE } from '../../dist/modules/sync/exchange.js'
import { HELLO } from '../../dist/modules/sync/hello.js'
import { SYNC } from '../../dist/modules/sync/sync.js'
import { untilNo } from '../probe/until.js'
import { nextOf, pour } from './pour.js'
import { FULL_PAGE } from './stock.js'
import { GOSSIP, HALF_A_HANDSHAKE, RELAY, varint, YAMUX } from './wire.js'

const BYTE = Buffer.alloc(1)
const BLOCK = Buffer.alloc(2 ** 16)
/** 64 MiB: far more than any peer is allowed. */
const BLOCKS = 1024

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)))

/** Opens more streams than the daemon serves at once. It resets the rest. */
async function openTooMany(mock, protocol) {
  const streams = []
  for (let tried = 0; tried < 4 * LIMITS.streamsPerProtocol; tried++) {
    streams.push(await mock.open(protocol).catch(() => undefined))
  }
  assert.ok(streams[0], `the daemon took no stream of ${protocol}`)
  return streams.filter((stream) => stream?.status === 'open')
}

async function askRelay(mock, request) {
  const stream = await mock.open(RELAY_V2_HOP_CODEC)
  stream.send(request)
  const { data } = await nextOf(stream, 'message', 'close')
  assert.ok(data && Buffer.from(data.subarray()).includes(RELAY.granted), 'the daemon would not relay')
  return stream
}

export const MANNERS = {
  'strangers that connect 300 times and stall in the handshake': {
    mebibytes: 7,
    async play({ mocks }, index) {
      // From several addresses, or the limit on the rate of one would turn most of them away.
      for (let host = 1; host <= 6; host++) {
        await times(50, async () =>
          (await mocks.socket(`127.0.${1 + index}.${host}`)).write(HALF_A_HANDSHAKE),
        )
      }
    },
  },

  'strangers that never end a frame': {
    mebibytes: 2,
    async play({ mocks }) {
      const { secured } = await mocks.stranger()
      secured.send(YAMUX.dataOf(2 ** 30))
      await pour(secured, BLOCK, BLOCKS)
    },
  },

  'strangers that stall in their hello, and send requests before it': {
    mebibytes: 3,
    async play({ mocks }) {
      const mock = await mocks.stranger()
      await pour(await mock.open(HELLO.name), Buffer.alloc(HELLO.requestBytes))
      const streams = await times(LIMITS.streamsPerProtocol, () => mock.open(SYNC.name))
      await Promise.all(streams.map((stream) => pour(stream, BLOCK, 60)))
    },
  },

  'strangers that ping and never read': {
    mebibytes: 4,
    async play({ mocks, awaitOthers }) {
      const { socket, secured } = await mocks.stranger()
      // The flood keeps the daemon busy for long enough that a late handshake can time out.
      await awaitOthers()
      socket.pause()
      await pour(secured, Buffer.alloc(YAMUX.ping.length * 1000, YAMUX.ping), 1000)
    },
  },

  'peers that stall at the end of their largest requests and responses': {
    mebibytes: 14,
    async play({ mocks }) {
      const stall = (protocol) => (stream) => pour(stream, Buffer.alloc(protocol.responseBytes))
      const mock = await mocks.peer({ [SYNC.name]: stall(SYNC), [EXCHANGE.name]: stall(EXCHANGE) })
      const streams = await openTooMany(mock, ENVELOPE.name)
      await Promise.all(streams.map((stream) => pour(stream, Buffer.alloc(ENVELOPE.requestBytes))))
    },
  },

  'peers that send a request a byte at a time': {
    mebibytes: 0.5,
    async play({ mocks, short }) {
      const mock = await mocks.peer()
      await pour(await mock.open(ENVELOPE.name), BYTE, short ? 10_000 : 20_000)
    },
  },

  'peers that send gossip a byte at a time': {
    mebibytes: 3,
    async play({ mocks }) {
      const { gossip } = await mocks.peer()
      gossip.send(varint(LIMITS.gossipFrameBytes))
      await pour(gossip, BYTE, 100_000)
    },
  },

  'peers that ask for full pages and never read them': {
    mebibytes: 10,
    async play({ mocks }) {
      const streams = await openTooMany(await mocks.peer(), SYNC.name)
      const ask = async (stream) => {
        stream.pause()
        stream.send(FULL_PAGE)
        await stream.close()
        await untilNo(() => stream.status === 'open' && stream.readBufferLength === 0 && 'no page has begun')
      }
      await Promise.all(streams.filter((stream) => stream.status === 'open').map(ask))
      assert.ok(streams[0].readBufferLength > BLOCK.length, 'the daemon sent no page')
    },
  },

  'peers that never read their gossip': {
    // The daemon also keeps the last few seconds of what it has gossiped.
    mebibytes: 10,
    async play({ mocks, stock }) {
      const { connection } = await mocks.peer({ [GOSSIP]: (stream) => stream.pause() })
      for (let added = 0; added < 32 && connection.status === 'open'; added++) await stock.addMebibyte()
    },
  },

  'peers that never read what is relayed to them': {
    mebibytes: 18,
    async play({ mocks }) {
      const accept = async (stream) => {
        await nextOf(stream, 'message', 'close')
        stream.send(RELAY.accept)
        stream.pause()
      }
      const [sender, sluggard] = [await mocks.peer(), await mocks.peer({ [RELAY_V2_STOP_CODEC]: accept })]
      await askRelay(sluggard, RELAY.reserve)
      await pour(await askRelay(sender, RELAY.connect(sluggard.peerId)), BLOCK, BLOCKS)
    },
  },
}
