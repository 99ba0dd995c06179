// Every node's part: it remembers from which peer each ask came, and sends confirmations back that way. The ways of
// one ask make a tree, since each node's peer had the ask before it did. If that peer fails, another is tried, which
// may well have a way of its own. Nothing here is stored: an asker that misses a host asks anew.
import { setTimeout } from 'node:timers/promises'
import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import { tagOf, type Ask } from '../../core/kinds/ask.js'
import { wordBy } from '../../core/team/node-words.js'
import { verifyStatement, type Verified } from '../../crypto/statements.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import { readFrame, violation } from '../../net/frames.js'
import type { Reporter } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { shuffled, type Session, type Sessions } from '../sync/index.js'
import { CONFIRMATIONS, PARCELS_FRAME, writeParcels, type Parcel } from './protocol.js'

export interface RelayDeps {
  readonly nodeKey: { readonly publicKey: Uint8Array }
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly sessions: Sessions
  readonly reporter: Reporter
}

/** The way back to one asker. */
interface Route {
  /** Undefined until one is needed, if the ask came by no peer or before this start. */
  peerId: string | undefined
  /** The peers that have failed, and those whose own way leads through this node. */
  readonly unfit: Set<string>
  readonly untilMs: number
  /** The sequence number of each host's last confirmation that went this way. So none goes twice, or in a circle. */
  readonly passed: Map<KeyId, number>
}

const NOTHING = encodeCbor([])
/** The pause after a delivery to a peer, in which more can gather for the next. */
const GATHER_MS = 10

export class Relay {
  /** The node keys of hosts whose confirmations have just come for this node, whether or not they were news. */
  readonly heard: Signal<KeyId[]>
  /** By the asker's node key, the oldest first. */
  readonly #routes = new Map<KeyId, Route>()
  /** What waits to go to each peer, by host. A peer is here for as long as something is being sent to it. */
  readonly #waiting = new Map<string, Map<KeyId, Parcel>>()
  readonly #node: KeyId

  constructor(
    private readonly context: Context,
    private readonly deps: RelayDeps,
  ) {
    this.heard = new Signal(context.logger)
    this.#node = identityId(deps.nodeKey.publicKey)
  }

  start(): void {
    this.#recallAdminsAsks()
    this.deps.ledger.added.listen(({ statements, source, from }) => {
      for (const statement of statements) {
        const { issuer, content } = statement
        if (content.type === 'ask' && issuer !== this.#node) this.#follow(issuer, content, from)
        if (content.type === 'confirmation' && source === 'self') this.#pass(statement, this.#routes.keys())
      }
    })
  }

  listen(): Promise<void> {
    return this.deps.sessions.serve(CONFIRMATIONS, (session, request) => this.#receive(session, request), {
      toHosts: true,
    })
  }

  #recallAdminsAsks(): void {
    const { team } = this.deps.teamState
    if (!team) return
    for (const { key } of team.charter.seats) {
      const ask = key === team.me ? undefined : wordBy(team, team.world.nodeOf(key), 'ask')
      const forMs = ask ? ask.sequence + ask.content.forMs - team.nowMs : 0
      if (ask && forMs > 0) this.#follow(ask.issuer, { ...ask.content, forMs }, undefined)
    }
  }

  #follow(asker: KeyId, { team, forMs, unheard }: Ask, peerId: string | undefined): void {
    const { teamState, reporter } = this.deps
    const { membership } = teamState
    const { bytes } = keyOf(asker)
    if (team !== teamState.id || !membership.nodeWasEverInTeam(bytes) || membership.shownTo(bytes)) return
    const untilMs = this.context.clock.now() + Math.min(forMs, LIMITS.askMs)
    reporter.noteAsk(asker, unheard.includes(tagOf(this.#node)) ? untilMs : undefined)
    this.#routes.delete(asker)
    this.#routes.set(asker, { peerId, unfit: new Set(), untilMs, passed: new Map() })
    for (const oldest of this.#routes.keys())
      if (this.#routes.size > LIMITS.askers) this.#routes.delete(oldest)
    this.context.tasks.add(this.#answer(asker))
  }

  async #answer(asker: KeyId): Promise<void> {
    const { teamState, ledger } = this.deps
    const own = teamState.team && wordBy(teamState.team, this.#node, 'confirmation')
    const [wire] = own ? await ledger.wiresOf([own as typeof own & { key: string }]) : []
    if (own && wire) this.#pass({ ...own, wire }, [asker])
  }

  async #receive({ link }: Session, request: Uint8Array): Promise<Uint8Array> {
    const { ledger, teamState } = this.deps
    const mine: Verified[] = []
    for (const [wire, askers] of readFrame(PARCELS_FRAME, request, 'list of confirmations')) {
      const checked = wire.length <= LIMITS.confirmationBytes ? verifyStatement(wire) : 'oversized'
      if (typeof checked === 'string') throw violation('it passed on a confirmation that is not valid')
      const { issuer, content } = checked
      if (content.type !== 'confirmation' || content.team !== teamState.id) continue
      if (!teamState.membership.hostList.keys.has(issuer)) continue
      for (const asker of askers) this.#routes.get(asker)?.unfit.add(link.peerId)
      this.#pass(checked, askers)
      if (askers.includes(this.#node)) mine.push(checked)
    }
    await ledger.commit(mine, 'sync', undefined, link.peerId)
    if (mine.length > 0) this.heard.emit(mine.map(({ issuer }) => issuer))
    return NOTHING
  }

  #pass(
    { issuer, sequence, wire }: Pick<Verified, 'issuer' | 'sequence' | 'wire'>,
    askers: Iterable<KeyId>,
  ): void {
    const nowMs = this.context.clock.now()
    for (const asker of askers) {
      const route = this.#routes.get(asker)
      if (route && route.untilMs < nowMs) this.#routes.delete(asker)
      else if (route && sequence > (route.passed.get(issuer) ?? -1)) {
        route.passed.set(issuer, sequence)
        this.#queue(issuer, wire, asker)
      }
    }
  }

  #nextHop(asker: KeyId): string | undefined {
    const { sessions } = this.deps
    const route = this.#routes.get(asker)
    if (!route) return undefined
    const isFit = ({ link }: Session): boolean => !route.unfit.has(link.peerId)
    const present = sessions.find(route.peerId ?? '')
    if (present && isFit(present)) return route.peerId
    const others = sessions.withHosts().filter((one) => isFit(one) && !sessions.shownTo(one))
    const direct = others.find(({ link }) => identityId(link.nodeKey) === asker)
    return (route.peerId = (direct ?? shuffled(others)[0])?.link.peerId)
  }

  #queue(host: KeyId, wire: Uint8Array, asker: KeyId): void {
    const peerId = this.#nextHop(asker)
    if (peerId === undefined) return
    const isSending = this.#waiting.has(peerId)
    const waiting = this.#waiting.get(peerId) ?? new Map<KeyId, Parcel>()
    const askers = [...(waiting.get(host)?.askers ?? []), asker].slice(-LIMITS.askers)
    // A copy, so that the whole request that it came in is not kept.
    waiting.set(host, { wire: Uint8Array.from(wire), askers: new Set(askers) })
    this.#waiting.set(peerId, waiting)
    if (!isSending) this.context.tasks.add(this.#send(peerId, waiting))
  }

  async #send(peerId: string, waiting: Map<KeyId, Parcel>): Promise<void> {
    // The rest of the same request is queued first.
    await Promise.resolve()
    let failed: [KeyId, Parcel][] = []
    while (waiting.size > 0 && failed.length === 0) {
      const parcels = [...waiting].slice(0, LIMITS.parcels)
      for (const [host] of parcels) waiting.delete(host)
      const request = writeParcels(parcels.map(([, parcel]) => parcel))
      // A peer on the first release does not speak this protocol, so a failure is held against nobody.
      const answer = await this.deps.sessions
        .find(peerId)
        ?.link.request(CONFIRMATIONS, request)
        .catch(() => undefined)
      if (!answer) failed = [...parcels, ...waiting]
      else if (waiting.size < LIMITS.parcels) await setTimeout(GATHER_MS)
    }
    this.#waiting.delete(peerId)
    for (const [host, { wire, askers }] of this.context.stopping.aborted ? [] : failed) {
      for (const asker of askers) {
        this.#routes.get(asker)?.unfit.add(peerId)
        this.#queue(host, wire, asker)
      }
    }
  }
}
