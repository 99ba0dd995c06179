import { setImmediate } from 'node:timers/promises'

/** Resolves on the first of these events of a libp2p stream. */
export function nextOf(stream, ...events) {
  return new Promise((resolve) => {
    const listener = (event) => {
      for (const name of events) stream.removeEventListener(name, listener)
      resolve(event)
    }
    for (const name of events) stream.addEventListener(name, listener)
  })
}

/** Sends a piece so many times, as fast as the daemon takes it, or until it hangs up. */
export async function pour(stream, piece, times = 1) {
  const isOpen = () => stream.status === 'open' && stream.writeStatus === 'writable'
  for (let sent = 0; sent < times && isOpen(); sent++) {
    stream.send(piece)
    if (sent % 64 === 0) await setImmediate()
    while (isOpen() && stream.writeBufferLength > 0) await nextOf(stream, 'idle', 'close')
  }
}
