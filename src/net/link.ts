import type { Connection, Stream } from '@libp2p/interface'
import { KithError, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { addressOf, isLoopback } from './address.js'
import { violation, type Protocol } from './frames.js'
import { Meter } from './libp2p-patches/meter.js'

/** A peer may admit me a moment before I admit it, and open streams in that moment. None needs more than these. */
const EARLY_STREAMS = 4 * LIMITS.streamsPerProtocol

/** One encrypted connection to a peer. It is admitted once the peer has shown an identity that this node accepts. */
export class Link {
  readonly peerId: string
  /** The key that the peer proved to be its own, in the Noise handshake. */
  readonly nodeKey: Uint8Array
  readonly dialledByMe: boolean
  readonly isLocal: boolean
  /** Resolves with the reason, when it closes. */
  readonly closed: Promise<string>
  /** True once the link is admitted, or false if it closes first. */
  readonly admitted: Promise<boolean>
  /** Whether relayed connections may pass over it. It is set on admission. */
  mayRelay = false
  /** Where to dial this peer again: the ssh address that carries the link, or else its TCP address. */
  address: string
  readonly #settle: (admitted: boolean) => void
  /** How many streams have waited for admission. Undefined once it is admitted. */
  #early: number | undefined = 0

  /** @internal */
  constructor(
    /** @internal */ readonly connection: Connection,
    nodeKey: Uint8Array,
  ) {
    this.peerId = connection.remotePeer.toString()
    this.nodeKey = nodeKey
    this.dialledByMe = connection.direction === 'outbound'
    this.address = connection.remoteAddr.toString()
    const remote = addressOf(this.address)
    this.isLocal = remote !== undefined && isLoopback(remote)
    this.closed = new Promise((resolve) => {
      const end = ({ error }: { error?: Error }): void => resolve(error?.message ?? 'the peer hung up')
      if (this.isOpen) connection.addEventListener('close', end, { once: true })
      else end({})
    })
    const { promise, resolve } = Promise.withResolvers<boolean>()
    this.admitted = promise
    this.#settle = resolve
    void this.closed.then(() => resolve(false))
  }

  get isOpen(): boolean {
    return this.connection.status === 'open'
  }

  admit(mayRelay = true): void {
    this.mayRelay = mayRelay
    Meter.widen(this.connection)
    this.#early = undefined
    this.#settle(true)
  }

  /** As `admitted`, for one incoming stream. It closes a link on which too many wait. */
  mayServe(): Promise<boolean> {
    if (this.#early !== undefined && ++this.#early > EARLY_STREAMS)
      this.close('it does not wait to be admitted')
    return this.admitted
  }

  /** Opens a stream that stays open. Only the opening has a deadline. @internal */
  open(protocols: string[]): Promise<Stream> {
    return withDeadline({}, (signal) => this.connection.newStream(protocols, { signal }))
  }

  close(reason: string): void {
    if (this.isOpen) this.connection.abort(new Error(reason))
  }

  async request(protocol: Protocol, request: Uint8Array): Promise<Uint8Array> {
    try {
      return await withDeadline(protocol, async (signal) => {
        const stream = await this.connection.newStream(protocol.name, { signal })
        return onStream(stream, signal, async () => {
          const [response] = await Promise.all([
            receive(stream, protocol.responseBytes),
            send(stream, request),
          ])
          // No response is empty, so this is a connection that ended cleanly before its answer.
          if (response.length === 0 || !this.isOpen) throw new Error('the connection closed')
          return response
        })
      })
    } catch (error) {
      if (error instanceof KithError) throw error
      throw new KithError('UNREACHABLE', {
        message: `the peer did not answer: ${messageOf(error)}`,
        hint: 'check that it runs Kith and is still up',
        cause: error,
      })
    }
  }
}

/** Reads one request from a stream, and sends what `answer` makes of it. @internal */
export function respond(
  stream: Stream,
  protocol: Protocol,
  answer: (request: Uint8Array) => Promise<Uint8Array>,
): Promise<void> {
  return withDeadline(protocol, (signal) =>
    onStream(stream, signal, async () => {
      await send(stream, await answer(await receive(stream, protocol.requestBytes)))
    }),
  )
}

// Deadlines run by real time. The injected clock may jump, and that is no fault of the peer's.
async function withDeadline<T>(
  protocol: Pick<Protocol, 'timeoutMs'>,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const deadline = new AbortController()
  const timer = setTimeout(() => deadline.abort(), protocol.timeoutMs ?? LIMITS.requestTimeoutMs)
  try {
    return await work(deadline.signal)
  } catch (error) {
    if (!deadline.signal.aborted) throw error
    throw new KithError('TIMED_OUT', {
      message: 'the peer took too long',
      hint: 'check its load and the network',
    })
  } finally {
    clearTimeout(timer)
  }
}

async function onStream<T>(stream: Stream, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  signal.addEventListener('abort', () => stream.abort(new Error('too slow')), { once: true })
  try {
    signal.throwIfAborted()
    return await work()
  } catch (error) {
    stream.abort(new Error(messageOf(error)))
    throw error
  }
}

async function receive(stream: Stream, maxBytes: number): Promise<Uint8Array> {
  // Copied as it comes: a peer that sends a byte at a time would otherwise cost an object for each.
  let buffer = Buffer.allocUnsafe(1024)
  let size = 0
  for await (const chunk of stream) {
    const end = size + chunk.byteLength
    if (end > maxBytes) throw violation(`it sent more than ${formatBytes(maxBytes)} at once`)
    if (end > buffer.length) buffer = Buffer.concat([buffer.subarray(0, size)], Math.min(2 * end, maxBytes))
    buffer.set(chunk.subarray(), size)
    size = end
  }
  return buffer.subarray(0, size)
}

// It writes everything at once, and lets `close` wait until that has gone. libp2p's `onDrain` is no use
// for writing in steps, since it waits only the first time that it is called.
async function send(stream: Stream, bytes: Uint8Array): Promise<void> {
  // Closing would go on waiting for room on a stream that is aborted meanwhile.
  const ended = new AbortController()
  stream.addEventListener('close', ({ error }) => stream.writableNeedsDrain && ended.abort(error))
  stream.send(bytes)
  await stream.close({ signal: ended.signal })
}
