// The members of libp2p's connections and streams that their interfaces leave out. Each function checks
// that they are there before it gives access to them, since to replace a method that has been renamed
// would do nothing, and a limit would be lost in silence.
import type { Connection, MessageStream, Stream, StreamMuxer } from '@libp2p/interface'
import { requireMembers } from '../../base/internals.js'

const YAMUX = '@chainsafe/libp2p-yamux'

/** What a stream is given, or gives, at one time. */
export type Piece = Parameters<MessageStream['send']>[0]

interface Receiver {
  /** The layer below calls this with each piece that arrives. */
  onData(piece: Piece): void
}

export function asReceiver(stream: MessageStream): Receiver {
  requireMembers('@libp2p/utils', 'AbstractMessageStream', stream, { onData: 'function' })
  return stream as MessageStream & Receiver
}

interface YamuxMuxer {
  handleFrame(frame: unknown): unknown
  /** Makes every stream, whichever side opens it. */
  _newStream(...args: unknown[]): Stream
  ping(): Promise<number>
}

export function asYamuxMuxer(muxer: StreamMuxer): YamuxMuxer {
  requireMembers(YAMUX, 'YamuxMuxer', muxer, {
    handleFrame: 'function',
    _newStream: 'function',
    ping: 'function',
  })
  return muxer as StreamMuxer & YamuxMuxer
}

interface YamuxStream {
  /** How many bytes the peer may send ahead, and how many of those it has left. */
  readonly recvWindow: number
  readonly recvWindowCapacity: number
  sendWindowUpdate(): void
}

export function asYamuxStream(stream: Stream): YamuxStream {
  requireMembers(YAMUX, 'YamuxStream', stream, {
    recvWindow: 'number',
    recvWindowCapacity: 'number',
    sendWindowUpdate: 'function',
  })
  return stream as Stream & YamuxStream
}

/** The TCP socket or relayed stream that a connection runs over. */
export function rawStreamOf(connection: Connection): MessageStream {
  requireMembers('libp2p', 'Connection', connection, { maConn: 'object' })
  return (connection as Connection & { maConn: MessageStream }).maConn
}
