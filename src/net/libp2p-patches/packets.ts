// libp2p writes each frame's length and its body to the socket separately, so one small frame is two packets, and
// wakes its receiver twice. This sends all that is written in one go as one packet.
import { Socket } from 'node:net'
import type { MessageStream } from '@libp2p/interface'

/** More than this fills several packets anyway, and holding it back would only look like a full socket. */
const GATHERED_BYTES = 8192

/** It only saves work, so it leaves alone any stream that is not as expected, such as a relayed one. */
export function gatherWrites(raw: MessageStream): void {
  if (!('socket' in raw) || !(raw.socket instanceof Socket)) return
  const { socket } = raw
  const [send, abort] = [raw.send.bind(raw), raw.abort.bind(raw)]
  const flush = (): void => socket.uncork()
  raw.send = (piece) => {
    if (socket.writableCorked === 0) {
      socket.cork()
      process.nextTick(flush)
    }
    const hasRoom = send(piece)
    if (socket.writableLength >= GATHERED_BYTES) flush()
    return hasRoom
  }
  // A last answer, such as why the peer is turned away, must leave before the reset does.
  raw.abort = (error) => {
    flush()
    abort(error)
  }
}
