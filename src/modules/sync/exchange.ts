import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { SECOND_MS } from '../../base/time.js'
import { encodeCbor } from '../../core/cbor.js'
import type { Context } from '../../kernel/context.js'
import { dialable, isPeerId } from '../../net/address.js'
import { addressesField, readFrame, type Protocol } from '../../net/frames.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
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

export interface PeerExchangeDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly sessions: Sessions
  readonly dialer: Dialer
}

/**
 * Asks peers for the addresses of their peers, so that this node stays connected when its first contact goes
 * away.
 */
export class PeerExchange {
  constructor(
    private readonly context: Context,
    private readonly deps: PeerExchangeDeps,
  ) {}

  start(): void {
    const { context } = this
    const { sessions } = this.deps
    if (!context.settings.peerExchange) return
    const job = context.scheduler.add('peer-exchange', 30 * SECOND_MS, () => this.#lookAround())
    sessions.opened.listen((session) => {
      if (session.footing !== 'host') context.tasks.add(this.#ask(session))
    })
    sessions.closed.listen(() => job.soon(SECOND_MS))
  }

  listen(): Promise<void> {
    return this.deps.sessions.serve(EXCHANGE, (asker) => Promise.resolve(encodeCbor(this.#peersFor(asker))), {
      toHosts: true,
    })
  }

  #peersFor(asker: Session): [string, string[]][] {
    if (!this.context.settings.peerExchange) return []
    return shuffled(this.deps.sessions.all().filter((session) => session !== asker))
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
        peers.map(([peerId, addresses]) =>
          this.deps.dialer.noteHearsay(peerId, addresses, session.link.isLocal),
        ),
      )
    } catch (error) {
      this.deps.sessions.blame(session, error)
    }
  }

  async #lookAround(): Promise<void> {
    const connected = this.deps.sessions.all()
    const [someone] = shuffled(connected)
    if (someone) this.context.tasks.add(this.#ask(someone))
    if (connected.length >= this.context.settings.targetPeers) return
    // With too few peers, also try the addresses in stored node statements. They are there even when no peer
    // is left to ask.
    const { keyring } = this.deps.ledger
    const { mayConnect, outsideHosts } = this.deps.teamState.membership
    // A teammate need not be in my web, since a role is no vouch.
    const known = [...keyring.facts.nodes.keys()].filter(
      (key) => keyring.isInWeb(key) || mayConnect.has(key) || outsideHosts.has(key),
    )
    const some = shuffled(known).slice(0, LIMITS.exchangedPeers)
    await Promise.all(some.map((key) => this.deps.dialer.lookUp(key)))
  }
}
