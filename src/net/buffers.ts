// libp2p bounds few of its buffers, and none by the number of pieces. These let Kith weigh them.
import type { MessageStream } from '@libp2p/interface'
import { LIMITS } from '../base/limits.js'

export type Piece = Parameters<MessageStream['send']>[0]

export const weightOf = (piece: Piece): number => piece.byteLength + LIMITS.pieceBytes

/**
 * Shows each piece that arrives to `see`, which gives what to pass on. A listener would not do: it
 * would take what the stream is holding for its real reader.
 */
export function tap(stream: MessageStream, see: (piece: Piece) => Piece): void {
  // The streams' base class has this public method, though their interface leaves it out.
  const inner = stream as MessageStream & { onData(piece: Piece): void }
  const pass = inner.onData.bind(inner)
  inner.onData = (piece) => pass(see(piece))
}

/** What a stream has been given to send and has not sent. */
export class Backlog {
  #pieces = 0
  #bytes = 0

  /** `onGrowth` runs after each write that has to wait. */
  constructor(
    private readonly stream: MessageStream,
    onGrowth: () => void,
  ) {
    const send = stream.send.bind(stream)
    stream.send = (piece) => {
      // Yamux opens a stream in a microtask, where the error of a closed connection would end the process.
      if (stream.status !== 'open') return false
      const pieces = this.#piecesLeft + 1
      const hasRoom = send(piece)
      ;[this.#pieces, this.#bytes] = [pieces, stream.writeBufferLength]
      if (this.#bytes > 0) onGrowth()
      return hasRoom
    }
  }

  get weight(): number {
    return this.stream.writeBufferLength + this.#piecesLeft * LIMITS.pieceBytes
  }

  /** Pieces are taken to leave in step with bytes. */
  get #piecesLeft(): number {
    return this.#bytes === 0 ? 0 : this.#pieces * Math.min(1, this.stream.writeBufferLength / this.#bytes)
  }
}
