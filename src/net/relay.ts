import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import type { Connection, PeerId } from '@libp2p/interface'
import { KithError, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { CircuitBuffers } from './libp2p-patches/circuits.js'
import { gated, overriding } from './libp2p-patches/overriding.js'
import { takeOverReservations, type Reservations } from './libp2p-patches/reservations.js'
import type { Link } from './link.js'

/** @internal */
type MakeTransport = ReturnType<typeof circuitRelayTransport>
/** @internal */
type MakeServer = ReturnType<typeof circuitRelayServer>

/** Circuit relay, over admitted links only. A relayed connection has its own Noise, so the relay reads none of it. */
export class Relay {
  #reservations: Reservations | undefined

  /** @internal */
  constructor(private readonly isAdmitted: (connection: Connection) => Promise<boolean>) {}

  /** @internal */
  readonly transport: MakeTransport = (components) => {
    // Only a relay that I have asked may bring me connections.
    const isMyRelay = async (connection: Connection): Promise<boolean> =>
      (await this.isAdmitted(connection)) &&
      this.#reservations?.hasReservation(connection.remotePeer) === true
    const transport = circuitRelayTransport()(
      overriding(components, { registrar: gated(components.registrar, isMyRelay) }),
    )
    this.#reservations = takeOverReservations(transport)
    return transport
  }

  /** @internal */
  readonly server: MakeServer = (components) => {
    const isAdmittedPeer = async (peer: PeerId): Promise<boolean> => {
      const [connection] = components.connectionManager.getConnections(peer)
      return connection !== undefined && (await this.isAdmitted(connection))
    }
    const buffers = new CircuitBuffers()
    return circuitRelayServer({
      maxInboundHopStreams: LIMITS.connections,
      // The default ends a circuit after two minutes or 128 KiB, and gossipsub will not use a limited circuit.
      reservations: { applyDefaultLimit: false, maxReservations: LIMITS.addressBookEntries },
    })(
      overriding(components, {
        registrar: buffers.sources(gated(components.registrar, this.isAdmitted)),
        connectionManager: buffers.targets(components.connectionManager),
        connectionGater: {
          denyOutboundRelayedConnection: async (_source, target) => !(await isAdmittedPeer(target)),
        },
      }),
    )
  }

  /** Asks a peer to pass connections on to me. The reservation is renewed by itself, and ends with the link. @internal */
  async reserve({ connection }: Link): Promise<void> {
    if (this.#reservations?.hasReservation(connection.remotePeer)) return
    try {
      await this.#reservations?.addRelay(connection.remotePeer, 'configured')
    } catch (error) {
      throw new KithError('REFUSED', {
        message: `it does not relay for this node: ${messageOf(error)}`,
        hint: 'set "serve_relay = true" in its config.toml, and restart it',
        cause: error,
      })
    }
  }
}
