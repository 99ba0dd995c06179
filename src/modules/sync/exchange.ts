import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { SECOND_MS } from '../../base/time.js'
import { encodeCbor } from '../../core/cbor.js'
import type { Context } from '../../kernel/context.js'
import { dialable, isPeerId } from '../../net/address.js'
import { addressesField, readFrame, type Protocol } from '../../net/frames.js'
import type { Ledger } from '../ledger/index.js'
import { shuffled, type Dialer } from './dialer.js'
import type { Session, Sessions } from './sessions.js'

export const EXCHANGE: Protocol = {
  name: '/kith/peers/1',
  requestBytes: 16,
  responseBytes: LIMITS.exchangeBytes,
}

export const PEERS_FRAME = z
  .array(z.tuple([z.custom<string>(isPeerId), addressesField]))
  .max(LIMITS.exchangedPeers)

/** Learns where other nodes are, so that a swarm outlives its first contact. */
export class PeerExchange {
  constructor(
    private readonly context: Context,
    private readonly ledger: Ledger,
    private readonly sessions: Sessions,
    private readonly dialer: Dialer,
  ) {
    if (!context.settings.peerExchange) return
    const job = context.scheduler.add('peer-exchange', 30 * SECOND_MS, () => this.#lookAround())
    sessions.opened.listen((session) => context.tasks.add(this.#ask(session)))
    sessions.closed.listen(() => job.soon(SECOND_MS))
  }

  listen(): Promise<void> {
    return this.sessions.serve(EXCHANGE, (asker) => Promise.resolve(encodeCbor(this.#peersFor(asker))))
  }

  #peersFor(asker: Session): [string, string[]][] {
    if (!this.context.settings.peerExchange) return []
    return shuffled(this.sessions.all().filter((session) => session !== asker))
      .slice(0, LIMITS.exchangedPeers)
      .map(({ link, addresses }) => [
        link.peerId,
        dialable(addresses, { confined: false, toldLocally: link.isLocal && asker.link.isLocal }),
      ])
  }

  async #ask(session: Session): Promise<void> {
    try {
      const peers = readFrame(
        PEERS_FRAME,
        await session.link.request(EXCHANGE, encodeCbor([])),
        'list of peers',
      )
      await Promise.all(
        peers.map(([peerId, addresses]) => this.dialer.hear(peerId, addresses, session.link.isLocal)),
      )
    } catch (error) {
      this.sessions.blame(session, error)
    }
  }

  async #lookAround(): Promise<void> {
    const connected = this.sessions.all()
    const [someone] = shuffled(connected)
    if (someone) this.context.tasks.add(this.#ask(someone))
    if (connected.length >= this.context.settings.targetPeers) return
    // Node statements outlast every connection, so they are the way back when nobody is left to ask.
    const { keyring } = this.ledger
    const known = [...keyring.facts.nodes.keys()].filter((key) => keyring.isInWeb(key))
    const some = shuffled(known).slice(0, LIMITS.exchangedPeers)
    await Promise.all(some.map((key) => this.dialer.lookUp(key)))
  }
}
