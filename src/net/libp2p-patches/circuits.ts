import type { Connection, PeerId, Stream } from '@libp2p/interface'
import { LIMITS } from '../../base/limits.js'
import { Backlog, tap, weightOf } from './buffers.js'
import { overriding, type Registrar } from './overriding.js'

/**
 * Bounds the memory of a relay's circuits, each of which joins two peers' streams. When one end is slow
 * and says "wait", libp2p goes on reading the other into a queue without limit. So a stream here never
 * says "wait". Its unsent data is weighed, and when a connection has too much its heaviest stream is ended.
 */
export class CircuitBuffers {
  readonly #backlogs = new WeakMap<Stream, Backlog>()

  /** Weighs the streams of the peers that ask for circuits. The relay gets those through its registrar. */
  sources<R extends Registrar>(registrar: R): R {
    const handle: Registrar['handle'] = (protocol, handler, options) =>
      registrar.handle(
        protocol,
        (stream, connection) => handler(mustAwaitAnswer(this.#weigh(stream, connection)), connection),
        options,
      )
    return overriding(registrar, { handle } as Partial<R>)
  }

  /** Weighs the streams to the peers that are asked for. The relay opens those through its connection manager. */
  targets<M extends { getConnections(peer?: PeerId): Connection[] }>(manager: M): M {
    const weighed = (connection: Connection): Connection =>
      overriding(connection, {
        newStream: async (...args) => this.#weigh(await connection.newStream(...args), connection),
      })
    const getConnections = (peer?: PeerId): Connection[] => manager.getConnections(peer).map(weighed)
    return overriding(manager, { getConnections } as Partial<M>)
  }

  #weigh(stream: Stream, connection: Connection): Stream {
    this.#backlogs.set(stream, new Backlog(stream, () => this.#trim(connection)))
    const send = stream.send.bind(stream)
    stream.send = (piece) => send(piece) || stream.status === 'open'
    return stream
  }

  #trim({ streams }: Connection): void {
    const weights = streams.map((stream) => this.#backlogs.get(stream)?.weight ?? 0)
    if (weights.reduce((sum, weight) => sum + weight, 0) <= LIMITS.circuitBacklogBytes) return
    streams[weights.indexOf(Math.max(...weights))]?.abort(new Error('the peer does not read'))
  }
}

/** Ends a stream that sends more than a request before the relay has answered. That would pile up while the other end stalls. */
function mustAwaitAnswer(stream: Stream): Stream {
  const send = stream.send.bind(stream)
  let room: number = LIMITS.circuitRequestBytes
  stream.send = (piece) => {
    room = Infinity
    return send(piece)
  }
  tap(stream, (piece) => {
    room -= weightOf(piece)
    if (room < 0) stream.abort(new Error('it did not wait for its circuit'))
    return piece
  })
  return stream
}
