// libp2p's own monitor opens a stream on every connection, from both ends, however busy the connection is. That would be
// most of an idle node's traffic and work. This asks only after a silence, and by Yamux's ping, which is one small frame.
import type { MessageStream, StreamMuxer, StreamMuxerFactory } from '@libp2p/interface'
import { LIMITS } from '../../base/limits.js'
import { tap } from './buffers.js'
import { asYamuxMuxer } from './members.js'
import { overriding } from './overriding.js'

/** Makes each connection close if its peer falls silent, and stays so after a ping. */
export function closingWhenSilent(factory: StreamMuxerFactory): StreamMuxerFactory {
  return overriding(factory, {
    createStreamMuxer: (secured) => watch(secured, factory.createStreamMuxer(secured)),
  })
}

function watch(secured: MessageStream, muxer: StreamMuxer): StreamMuxer {
  const yamux = asYamuxMuxer(muxer)
  let deadline: NodeJS.Timeout | undefined
  const ask = (): void => {
    // A ping waits behind all that is being sent, so a short deadline would cut a slow link in mid-sync.
    deadline = setTimeout(
      () => secured.abort(new Error('the peer has fallen silent')),
      LIMITS.requestTimeoutMs,
    )
    deadline.unref()
    // Whatever arrives is the answer.
    yamux.ping().catch(() => undefined)
  }
  // The end that was dialled waits longer, so that it hears the other's ping first, and one serves both.
  const silence = setTimeout(ask, LIMITS.pingEveryMs * (secured.direction === 'outbound' ? 1 : 1.25)).unref()
  tap(secured, (piece) => {
    clearTimeout(deadline)
    silence.refresh()
    return piece
  })
  secured.addEventListener('close', () => [silence, deadline].forEach(clearTimeout), { once: true })
  return muxer
}
