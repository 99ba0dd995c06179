import type { Connection, Stream } from '@libp2p/interface'
import { LIMITS } from '../base/limits.js'
import { SECOND_MS } from '../base/time.js'
import { tap, weightOf } from './libp2p-patches/buffers.js'
import { overriding } from './libp2p-patches/overriding.js'
import type { Link } from './link.js'

/** The two streams that carry one link's gossip. Gossipsub reopens neither, so the link ends with them. */
export class GossipStreams {
  /**
   * The connection as gossipsub is to see it, or undefined if the peer took no stream. Gossipsub opens
   * its streams one after another, so a peer that stalled would delay the rest. It is therefore
   * given a stream that is open already.
   */
  readonly connection: Promise<Connection | undefined>
  #outbound: Stream | undefined
  #hasInbound = false
  /** What has come since the last whole frame, and when that began. */
  #partial: { weight: number; sinceMs: number } | undefined

  constructor(
    readonly link: Link,
    protocols: string[],
  ) {
    this.connection = this.#open(protocols).catch(() => {
      link.close('it takes no gossip')
      return undefined
    })
  }

  /** Whether the peer reads what it is sent, and finishes what it sends. */
  get isFlowing(): boolean {
    const isStuck = this.#partial !== undefined && performance.now() - this.#partial.sinceMs > SECOND_MS
    return this.#outbound?.writeBufferLength === 0 && !isStuck
  }

  /** Takes the peer's stream, unless it has opened one before. */
  accept(stream: Stream): boolean {
    if (this.#hasInbound) return false
    this.#hasInbound = true
    this.#tieToLink(stream)
    tap(stream, (piece) => {
      this.#partial ??= { weight: 0, sinceMs: performance.now() }
      this.#partial.weight += weightOf(piece)
      if (this.#partial.weight > 2 * LIMITS.gossipFrameBytes) this.link.close('a frame without end')
      return piece
    })
    return true
  }

  noteWholeFrame(): void {
    this.#partial = undefined
  }

  async #open(protocols: string[]): Promise<Connection> {
    const { connection } = this.link
    const stream = await this.link.open(protocols)
    this.#outbound = stream
    this.#tieToLink(stream)
    // Gossipsub would keep a closed stream as its own, and ask for none on the link that takes over.
    const newStream = (): Promise<Stream> =>
      this.link.isOpen ? Promise.resolve(stream) : Promise.reject(new Error('the connection closed'))
    return overriding(connection, { newStream })
  }

  #tieToLink(stream: Stream): void {
    // Deferred, since the stream may be closing because the link is, and that must not be started again from within.
    const close = (): void => queueMicrotask(() => this.link.close('a gossip stream ended'))
    if (stream.status === 'open') stream.addEventListener('close', close, { once: true })
    else close()
  }
}
