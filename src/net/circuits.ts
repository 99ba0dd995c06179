import type { Connection, PeerId, Stream } from '@libp2p/interface'
import { LIMITS } from '../base/limits.js'
import { Backlog, tap, weightOf } from './buffers.js'
import { overriding, type Registrar } from './gate.js'

/**
 * Bounds what a relay holds for its circuits. While one end does not read, libp2p goes on taking from
 * the other into a queue without limit. So it is never told to wait, and what it writes is weighed.
 */
export class CircuitBuffers {
  readonly #backlogs = new WeakMap<Stream, Backlog>()

  /** A registrar whose handlers get the streams of those who ask for circuits. */
  sources<R extends Registrar>(registrar: R): R {
    const handle: Registrar['handle'] = (protocol, handler, options) =>
      registrar.handle(
        protocol,
        (stream, connection) => handler(mustAwaitAnswer(this.#weigh(stream, connection)), connection),
        options,
      )
    return overriding(registrar, { handle } as Partial<R>)
  }

  /** A connection manager whose connections open the streams to those who are asked for. */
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

/** What follows a request before its answer would be held for as long as the other end stalls. */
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
