import type { Stream } from '@libp2p/interface'

/** Yamux's streams have these members, though two are private. */
interface Windowed {
  readonly recvWindow: number
  readonly recvWindowCapacity: number
  sendWindowUpdate(): void
}

/** Yamux answers every frame with a window update, which doubles the packets of gossip. This waits for half a window. */
export function updateWindowSparingly(stream: Stream): void {
  const yamux = stream as Stream & Windowed
  const update = yamux.sendWindowUpdate.bind(yamux)
  // The first opens or acknowledges the stream.
  let isFirst = true
  yamux.sendWindowUpdate = () => {
    if (isFirst || yamux.recvWindowCapacity <= yamux.recvWindow / 2) update()
    isFirst = false
  }
}
