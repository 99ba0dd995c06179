import type {
  Connection,
  ConnectionEncrypter,
  MessageStream,
  SecuredConnection,
  Stream,
  StreamMuxer,
  StreamMuxerFactory,
} from '@libp2p/interface'
import { LIMITS } from '../../base/limits.js'
import { Backlog, tap, weightOf } from './buffers.js'
import { asYamuxMuxer, rawStreamOf } from './members.js'
import { overriding } from './overriding.js'
import { updateWindowSparingly } from './window.js'

/** A smaller piece is copied, or it would keep alive the whole read from the socket that it came in. */
const COPIED_BELOW_BYTES = 4096

const meters = new WeakMap<MessageStream, Meter>()

/** Bounds the memory that one connection takes in TCP, Noise and Yamux, from its first byte. */
export class Meter {
  readonly #raw: MessageStream
  readonly #backlogs: Backlog[] = []
  /** The weight of what has come on each stream that nothing reads yet. */
  readonly #unread = new Map<Stream, number>()
  #backlogLimit: number = LIMITS.strangerBacklogBytes
  /** What has come since the last whole Yamux frame. Yamux would wait for all of a frame of 4 GiB. */
  #partial = 0
  #partialLimit: number = LIMITS.handshakeBytes
  #onMuxed: (() => void) | undefined

  private constructor(raw: MessageStream) {
    this.#raw = raw
    this.#weighLayer(raw, weightOf)
  }

  static of(stream: MessageStream): Meter {
    return meters.get(stream) ?? new Meter(stream)
  }

  /** Raises a connection's limit on unsent data from a stranger's to an admitted peer's. */
  static widen(connection: Connection): void {
    Meter.of(rawStreamOf(connection)).#backlogLimit = LIMITS.connectionBacklogBytes
  }

  static encrypter<E extends ConnectionEncrypter>(encrypter: E): E {
    const metered =
      (method: 'secureInbound' | 'secureOutbound'): ConnectionEncrypter['secureInbound'] =>
      async (raw, options): Promise<SecuredConnection> => {
        const meter = Meter.of(raw)
        const secured = await encrypter[method](raw, options)
        // Its bytes have been counted in the layer below.
        meter.#weighLayer(secured.connection, () => LIMITS.pieceBytes)
        return secured
      }
    const members = { secureInbound: metered('secureInbound'), secureOutbound: metered('secureOutbound') }
    return overriding(encrypter, members as Partial<E>)
  }

  static muxers(factory: StreamMuxerFactory): StreamMuxerFactory {
    return overriding(factory, {
      createStreamMuxer: (secured) => Meter.of(secured).#weighMuxer(factory.createStreamMuxer(secured)),
    })
  }

  /** Calls back when the handshakes are over. */
  whenMuxed(callback: () => void): void {
    this.#onMuxed = callback
  }

  #weighLayer(layer: MessageStream, weigh: typeof weightOf): void {
    meters.set(layer, this)
    tap(layer, (piece) => {
      // Judged before this piece is added, since it may end the frame and carry further ones.
      if (this.#partial > this.#partialLimit) this.#raw.abort(new Error('a frame without end'))
      this.#partial += weigh(piece)
      return piece
    })
    // Neither Noise nor TCP bounds its unsent data, and Yamux writes its acknowledgements however full they are.
    const check = (): void => {
      const unsent = this.#backlogs.reduce((sum, { weight }) => sum + weight, 0)
      if (unsent > this.#backlogLimit) this.#raw.abort(new Error('the peer does not read'))
    }
    this.#backlogs.push(new Backlog(layer, check))
  }

  #weighMuxer(muxer: StreamMuxer): StreamMuxer {
    // A listener for streams would not do: it would take those that come before libp2p adds its own.
    const yamux = asYamuxMuxer(muxer)
    const [handleFrame, newStream] = [yamux.handleFrame.bind(yamux), yamux._newStream.bind(yamux)]
    yamux.handleFrame = (frame) => {
      this.#partial = 0
      return handleFrame(frame)
    }
    yamux._newStream = (...args) => this.#weighStream(newStream(...args))
    this.#partialLimit = LIMITS.partialFrameBytes
    this.#onMuxed?.()
    return muxer
  }

  /** Yamux asks for more whether or not anything reads a stream, so its window bounds nothing. */
  #weighStream(stream: Stream): Stream {
    updateWindowSparingly(stream)
    tap(stream, (piece) => {
      if (!isBeingRead(stream)) this.#chargeUnread(stream, weightOf(piece))
      return piece.byteLength < COPIED_BELOW_BYTES ? new Uint8Array(piece.subarray()) : piece
    })
    stream.addEventListener('close', ({ error }) => {
      // A stream that the peer resets keeps what was not read, until it is aborted here too.
      if (this.#unread.delete(stream) && error) stream.abort(error)
    })
    // A new stream costs memory even when empty. It is charged a moment later, once the muxer has listed
    // it: one that was aborted before that would never leave the list.
    if (stream.direction === 'inbound')
      queueMicrotask(() => this.#chargeUnread(stream, LIMITS.unreadStreamBytes))
    return stream
  }

  #chargeUnread(stream: Stream, weight: number): void {
    if (stream.status !== 'open') return
    this.#unread.set(stream, (this.#unread.get(stream) ?? 0) + weight)
    let total = 0
    for (const [other, unread] of this.#unread) {
      if (isBeingRead(other)) this.#unread.delete(other)
      else total += unread
    }
    if (total > LIMITS.unreadBytes) stream.abort(new Error('too much that nothing reads'))
  }
}

function isBeingRead(stream: Stream): boolean {
  return stream.protocol !== '' && stream.readStatus === 'readable' && stream.listenerCount('message') > 0
}
