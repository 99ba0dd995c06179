import type { Stream } from '@libp2p/interface'
import { asYamuxStream } from './members.js'

/**
 * Yamux answers every frame with a window update, which tells the peer that it may send more. That
 * doubles the packets of gossip, so this sends one only when the peer has used half of its window.
 */
export function updateWindowSparingly(stream: Stream): void {
  const yamux = asYamuxStream(stream)
  const update = yamux.sendWindowUpdate.bind(yamux)
  // The first opens or acknowledges the stream.
  let isFirst = true
  yamux.sendWindowUpdate = () => {
    if (isFirst || yamux.recvWindowCapacity <= yamux.recvWindow / 2) update()
    isFirst = false
  }
}
