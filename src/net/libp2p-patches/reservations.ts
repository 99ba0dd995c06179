import { serviceDependencies, type PeerId, type Transport } from '@libp2p/interface'
import { requireMembers } from '../../base/internals.js'

const PACKAGE = '@libp2p/circuit-relay-v2'

/** The relays that have agreed to pass connections on to this node. */
export interface Reservations {
  hasReservation(peer: PeerId): boolean
  addRelay(peer: PeerId, type: 'configured'): Promise<unknown>
}

/** Lets Kith choose the relays, where the relay transport would find its own. */
export function takeOverReservations(transport: Transport): Reservations {
  // The transport's class has this public field, though its interface leaves it out.
  requireMembers(PACKAGE, 'CircuitRelayTransport', transport, { reservationStore: 'object' })
  const { reservationStore } = transport as Transport & { reservationStore: Reservations }
  requireMembers(PACKAGE, 'ReservationStore', reservationStore, {
    hasReservation: 'function',
    addRelay: 'function',
    relayFilter: 'object',
  })
  // It asks for the identify service only to find relays by itself.
  Object.defineProperty(transport, serviceDependencies, { value: [] })
  // Its filter would never try a relay again after one attempt made while that relay was not serving.
  return Object.assign(reservationStore, { relayFilter: { has: () => false, add: () => undefined } })
}
