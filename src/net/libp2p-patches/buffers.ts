// libp2p bounds few of its buffers, and none by the number of pieces. These let Kith weigh them: a
// weight is the memory that something takes, counting a fixed cost for each piece besides its bytes.
import type { MessageStream } from '@libp2p/interface'
import { LIMITS } from '../../base/limits.js'
import { asReceiver, type Piece } from './members.js'

export const weightOf = (piece: Piece): number => piece.byteLength + LIMITS.pieceBytes

/**
 * Shows each piece that arrives to `see`, which gives what to pass on. A listener would not do: it
 * would take what the stream has buffered for its real reader.
 */
export function tap(stream: MessageStream, see: (piece: Piece) => Piece): void {
  const inner = asReceiver(stream)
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

  /** An estimate: when half of the bytes have left, half of the pieces are taken to have left. */
  get #piecesLeft(): number {
    return this.#bytes === 0 ? 0 : this.#pieces * Math.min(1, this.stream.writeBufferLength / this.#bytes)
  }
}
