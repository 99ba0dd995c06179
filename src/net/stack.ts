import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import type { Logger, MultiaddrConnection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Libp2pOptions } from 'libp2p'
import { LIMITS } from '../base/limits.js'
import { HOUR_MS } from '../base/time.js'
import { Lobby } from './lobby.js'
import { closingWhenSilent } from './libp2p-patches/liveness.js'
import { Meter } from './libp2p-patches/meter.js'

type Stack = Pick<
  Libp2pOptions,
  | 'connectionEncrypters'
  | 'streamMuxers'
  | 'connectionManager'
  | 'connectionMonitor'
  | 'connectionGater'
  | 'logger'
>

/** The machine that a connection comes from: for a relayed one, the relay. */
export const hostOf = (address: Multiaddr): string => address.getComponents()[0]?.value ?? ''

const ignore = (): void => undefined

/** libp2p's own logger is silent unless DEBUG is set, yet each stream sets up two, and each asks about the terminal. */
const SILENT: Logger = Object.assign(() => undefined, {
  error: ignore,
  trace: ignore,
  enabled: false,
  newScope: () => SILENT,
})

/** Noise and Yamux, and the limits on connections. */
export function boundedStack(): Stack {
  const handshakes = new Lobby(LIMITS.pendingConnections, LIMITS.helloTimeoutMs)
  const receive = (raw: MultiaddrConnection): void => {
    const leave = handshakes.enter(hostOf(raw.remoteAddr), (reason) => raw.abort(new Error(reason)))
    raw.addEventListener('close', leave, { once: true })
    Meter.of(raw).whenMuxed(leave)
  }
  const muxers = yamux({
    // Yamux's own pings are left only to time the link, which it sizes its windows by.
    keepAliveInterval: HOUR_MS,
    // A relay has a stream for each circuit.
    maxInboundStreams: 2 * LIMITS.connections,
    streamOptions: { maxStreamWindowSize: LIMITS.streamWindowBytes },
  })
  return {
    connectionEncrypters: [(components) => Meter.encrypter(noise()(components))],
    streamMuxers: [() => closingWhenSilent(Meter.muxers(muxers()))],
    connectionGater: {
      denyInboundConnection: (raw) => {
        receive(raw)
        return false
      },
    },
    connectionManager: {
      // Kith redials by itself, since each new connection must begin with its hello.
      reconnectRetries: 0,
      // At its limits libp2p refuses a new connection. They are set above each Lobby's, which drops an old one instead.
      maxConnections: LIMITS.connections + 2 * LIMITS.pendingConnections,
      maxIncomingPendingConnections: 2 * LIMITS.pendingConnections,
      inboundConnectionThreshold: LIMITS.connectionsPerHostPerSecond,
    },
    connectionMonitor: { enabled: false },
    ...(process.env.DEBUG === undefined && { logger: { forComponent: () => SILENT } }),
  }
}
