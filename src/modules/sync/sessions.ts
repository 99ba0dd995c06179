import { equalBytes } from '../../base/bytes.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { handlingOf } from '../../core/kinds/table.js'
import type { Behaviour } from '../../core/reputation.js'
import type { Verified } from '../../crypto/statements.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Job } from '../../kernel/scheduler.js'
import { peerIdOf } from '../../net/address.js'
import type { Protocol } from '../../net/frames.js'
import type { Host } from '../../net/host.js'
import type { Link } from '../../net/link.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import { teamProof, type Shows, type TeamState } from '../membership/index.js'
import { trustedNameOf } from '../names/index.js'
import type { AddressBook, Admission, Footing, Reputations, TrustStore } from '../peers/index.js'
import {
  HELLO,
  isStale,
  readHello,
  REFUSAL,
  reportIn,
  takeProof,
  writeHello,
  type PeerHello,
} from './hello.js'

/** An admitted peer, for as long as one connection lasts. */
export interface Session extends Pick<PeerHello, 'key' | 'name' | 'addresses' | 'node'> {
  readonly link: Link
  /** If it would change, the session is closed, and the next begins on the new terms. */
  readonly footing: Footing
  /** By `performance.now()`. */
  readonly startedMs: number
  /** When gossip was last seen to flow both ways. Undefined until it has. */
  gossipSeenMs?: number
  /** When the last complete reconciliation with it began. */
  syncedFromMs?: number
}

export interface SessionsDeps {
  readonly host: Host
  readonly peerId: string
  readonly ledger: Ledger
  readonly admission: Admission
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly book: AddressBook
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
  /** Runs on a link that I dialled and one side refused, before it is closed. */
  onRefused(link: Link): Promise<void>
}

const BEHAVIOUR_OF_ERROR: Partial<Record<string, Behaviour>> = {
  PROTOCOL_VIOLATION: 'protocol_violation',
  TIMED_OUT: 'timeout',
  UNREACHABLE: 'error',
}

/**
 * Turns links into sessions. The two sides exchange hellos, and each decides whether to admit the other. A
 * session is closed as soon as its peer would no longer be admitted.
 *
 * Sessions on a host's footing are left out of `all`, `get`, `with` and `serve`, so that they get only what is
 * meant for them.
 */
export class Sessions {
  readonly opened: Signal<Session>
  readonly closed: Signal<Session>
  /** A peer's own report, from its hello. It may be older than the one that is stored. */
  readonly reportShown: Signal<{ report: Verified; greetedMs: number }>
  readonly #byPeerId = new Map<string, Session>()
  readonly #greetings = new WeakMap<Link, Promise<unknown>>()
  /** When each newcomer was enrolled here, by peer id, until its time is up. */
  readonly #newcomers = new Map<string, number>()
  /** The links that have a session only because their peer is a newcomer. */
  readonly #beyondRoom = new WeakSet<Link>()
  readonly #job: Job

  constructor(
    private readonly context: Context,
    private readonly deps: SessionsDeps,
  ) {
    const { logger, scheduler } = context
    this.opened = new Signal(logger)
    this.closed = new Signal(logger)
    this.reportShown = new Signal(logger)
    this.#job = scheduler.define('admission', 2 * SECOND_MS, () => this.#review())
  }

  start(): void {
    const { ledger, trust, reputations } = this.deps
    this.#job.start()
    // The short delay lets a peer's own revocation be relayed before the peer is dropped for it.
    ledger.changed.listen(() => this.#job.soon(250))
    for (const { changed } of [trust, reputations]) changed.listen((key) => this.#reconsider(key))
  }

  listen(): Promise<void> {
    return this.deps.host.serve(HELLO, {
      beforeAdmission: true,
      answer: (link, request) => this.#answer(link, request),
      onError: (link, error) => link.close(messageOf(error)),
    })
  }

  all(): Session[] {
    return this.withHosts().filter(({ footing }) => footing !== 'host')
  }

  /** Every session, on any footing. */
  withHosts(): Session[] {
    return [...this.#byPeerId.values()].filter(({ link }) => link.isOpen)
  }

  get(peerId: string): Session | undefined {
    const session = this.find(peerId)
    return session?.footing === 'host' ? undefined : session
  }

  /** The session with a peer, on any footing. */
  find(peerId: string): Session | undefined {
    const session = this.#byPeerId.get(peerId)
    return session?.link.isOpen ? session : undefined
  }

  /**
   * What a peer may be given, if some statements are held back from it. That begins the moment it leaves the
   * team, before its session is closed.
   */
  shownTo({ key, link }: Pick<Session, 'key' | 'link'>): Shows | undefined {
    const shows = this.deps.teamState.membership.shownTo(link.nodeKey)
    return shows && this.deps.admission.footingOf(key) !== 'full' ? shows : undefined
  }

  with(key: KeyId): Session | undefined {
    return this.all().find((session) => session.key === key)
  }

  /** Serves a protocol to admitted peers. */
  serve(
    protocol: Protocol,
    answer: (session: Session, request: Uint8Array) => Promise<Uint8Array>,
    { toHosts = false } = {},
  ): Promise<void> {
    return this.deps.host.serve(protocol, {
      answer: (link, request) => {
        const session = toHosts ? this.find(link.peerId) : this.get(link.peerId)
        return session?.link === link ? answer(session, request) : Promise.reject(new Error('not admitted'))
      },
      onError: (link, error) => {
        const session = this.find(link.peerId)
        if (session?.link === link) this.blame(session, error)
      },
    })
  }

  /** Counts a failed exchange against a peer's reputation, unless it failed because the peer went offline. */
  blame({ key, link }: Session, error: unknown): void {
    const behaviour = BEHAVIOUR_OF_ERROR[codeOf(error) ?? '']
    this.context.logger.debug(
      { peerId: link.peerId, error: messageOf(error) },
      'an exchange with a peer failed',
    )
    if (!behaviour) return
    const score = (): void => this.deps.reputations.observe(key, behaviour)
    if (behaviour === 'protocol_violation') return score()
    // A peer that shuts down resets its streams just before its connection closes. Wait, to tell that from a
    // fault.
    setTimeout(() => {
      if (!link.isOpen) return
      score()
      // A peer that stalls takes up a connection that a working peer could use.
      if (behaviour === 'timeout') link.close('it took too long')
    }, SECOND_MS).unref()
  }

  /**
   * Lets a peer that has just been enrolled connect even if this node is full, for long enough to sync and to hear of
   * other peers. Otherwise its token would be spent, and it would know nobody.
   */
  makeRoomFor(peerId: string): void {
    this.#newcomers.set(peerId, this.context.clock.now())
  }

  isGreeted(link: Link): boolean {
    return this.#greetings.has(link)
  }

  /**
   * Returns the session on a link. If this node dialled, it sends the hello, or waits for the one already
   * sent. Otherwise it waits for the peer's.
   * @param byUser The user has just asked for this connection.
   */
  async greet(link: Link, byUser: boolean): Promise<Session> {
    if (link.dialledByMe && !this.#greetings.has(link))
      this.#greetings.set(link, this.#sayHello(link, byUser))
    try {
      await (link.dialledByMe ? this.#greetings.get(link) : link.admitted)
    } catch (error) {
      if (codeOf(error) === 'REFUSED') await this.deps.onRefused(link)
      link.close(messageOf(error))
      if (!this.find(link.peerId)) throw error
    }
    const session = this.find(link.peerId)
    if (session) return session
    throw new KithError('UNREACHABLE', { message: 'the peer closed the connection', hint: 'try again' })
  }

  async #sayHello(link: Link, byUser: boolean): Promise<void> {
    const { ledger, peerId, teamState } = this.deps
    const { me, facts } = ledger.keyring
    const named = facts.nodes.get(me)
    // The peer would only hang up, and that would look like a fault in the network.
    if (named && peerIdOf(named.nodeKey) !== peerId) {
      throw new KithError('REFUSED', {
        message: 'your identity has named another node key, so no peer admits this node',
        hint: 'stop any other daemon that has this identity, then run "kith lock" and "kith unlock" here',
      })
    }
    const greetedMs = performance.now()
    const reply = await link.request(
      HELLO,
      await this.#helloFor(link, teamState.membership.shownTo(link.nodeKey)),
    )
    if (equalBytes(reply, REFUSAL)) {
      throw new KithError('REFUSED', {
        message: 'the peer does not admit this node',
        hint: `ask its owner to run "kith add ${facts.profiles.get(me)?.name ?? 'NAME'} ${keyText(me)}"`,
      })
    }
    const peer = readHello(reply, link.nodeKey)
    const refusal = await this.#refusalOf(link, peer, byUser, greetedMs)
    if (refusal === undefined) {
      this.#begin(link, peer)
      return
    }
    throw new KithError('REFUSED', {
      message: `this node does not admit ${peer.name ?? 'the peer'}: ${refusal}`,
      hint: `if you know it, see "kith peers", or vouch for it with "kith add ${peer.name ?? 'NAME'} ${keyText(peer.key)}"`,
    })
  }

  async #answer(link: Link, request: Uint8Array): Promise<Uint8Array> {
    const { ledger } = this.deps
    if (link.dialledByMe || this.#greetings.has(link)) throw new Error('a hello out of turn')
    this.#greetings.set(link, link.admitted)
    const greetedMs = performance.now()
    const peer = readHello(request, link.nodeKey)
    const refusal = await this.#refusalOf(link, peer, false, greetedMs)
    if (refusal !== undefined) {
      ledger.drop('refused-peer')
      this.context.logger.debug({ peer: peer.name, key: keyText(peer.key), refusal }, 'refused a peer')
      // The dialler hangs up when it reads this, and the host does if it will not.
      return REFUSAL
    }
    const reply = await this.#helloFor(link, this.shownTo({ key: peer.key, link }))
    this.#begin(link, peer)
    return reply
  }

  /** The team's charters are shown only to present and former teammates. */
  #helloFor({ nodeKey }: Link, shows: Shows = () => true): Promise<Uint8Array> {
    const { ledger, host, teamState, recoveryGate } = this.deps
    const proof = teamState.membership.nodeWasEverInTeam(nodeKey) ? teamProof(teamState, ledger) : []
    // A store with gaps may have lost its latest report, and to show an earlier one would look like a copy.
    const mayBeOld = ({ content }: StoredStatement): boolean =>
      recoveryGate.hasGaps && content.type === 'report'
    return writeHello(
      ledger,
      host.addresses,
      proof.filter((one) => shows(one) && !mayBeOld(one)),
    )
  }

  /** Stores what matters from a hello, and decides on the peer. Returns the reason if it is refused. */
  async #refusalOf(
    link: Link,
    peer: PeerHello,
    byUser: boolean,
    greetedMs: number,
  ): Promise<string | undefined> {
    const { ledger, admission, book } = this.deps
    await takeProof(this.deps, peer)
    const report = reportIn(peer, link.nodeKey)
    if (report) this.reportShown.emit({ report, greetedMs })
    const continues = (first: KeyId): boolean => ledger.keyring.facts.lineage.line(first).includes(peer.key)
    const isChosen = byUser || book.isChosenByUser(link.peerId, continues)
    if (isStale(ledger, peer)) return 'its identity has since named another node key'
    const hasRoom = this.#byPeerId.size < LIMITS.connections || this.#byPeerId.has(link.peerId)
    if (!hasRoom && !isChosen) {
      const isSpare = this.#byPeerId.size < LIMITS.connections + LIMITS.newcomerConnections
      if (!isSpare || !this.#newcomers.has(link.peerId)) return 'there are too many peers already'
      this.#beyondRoom.add(link)
    }
    // If the peer's hello has its own revocation or rotation, that is stored too, even if the peer is a
    // stranger.
    const endsOwnKey = ({ issuer, content }: PeerHello['proof'][number]): boolean =>
      issuer === peer.key && handlingOf(content).endsSigner
    const refusal = await admission.admit(peer.key, peer.name, isChosen)
    if (refusal !== undefined && admission.footingOf(peer.key) !== 'host') return refusal
    await ledger.commit(peer.own, 'hello')
    await ledger.submit(
      peer.proof.filter(endsOwnKey).map(({ wire }) => wire),
      'hello',
    )
    return admission.footingOf(peer.key) ? undefined : admission.refusalOf(peer.key)
  }

  #begin(link: Link, { key, name, addresses, node }: PeerHello): void {
    const footing = this.deps.admission.footingOf(key)
    if (!footing) link.close('it is no longer admitted')
    if (!link.isOpen || !footing) return
    const other = this.find(link.peerId)?.link
    if (other) {
      // When two nodes dial each other at once, both must keep the same link: the one that the lower peer id
      // dialled.
      const keepsOther =
        other.dialledByMe !== link.dialledByMe && other.dialledByMe === this.deps.peerId < link.peerId
      ;(keepsOther ? link : other).close('a second connection')
      if (keepsOther) return
    }
    const session: Session = { link, footing, key, name, addresses, node, startedMs: performance.now() }
    this.#byPeerId.set(link.peerId, session)
    this.deps.host.gossip.join(link)
    link.admit(footing !== 'host')
    void link.closed.then((reason) => this.#end(session, reason))
    if (!other) this.#announce(session)
    this.opened.emit(session)
    this.#job.soon(200)
  }

  #end(session: Session, reason: string): void {
    if (this.#byPeerId.get(session.link.peerId) === session) {
      this.#byPeerId.delete(session.link.peerId)
      this.#announce(session, reason)
    }
    this.closed.emit(session)
  }

  #announce({ key, footing, name: claimed, link: { peerId } }: Session, reason?: string): void {
    const connected = reason === undefined
    const name = trustedNameOf(this.deps.ledger.keyring, key) ?? claimed ?? null
    this.context.logger.info({ peer: name, peerId, reason }, connected ? 'connected' : 'disconnected')
    if (footing !== 'host')
      this.context.events.emit({ event: 'peer', name, key: keyText(key), peerId, connected })
  }

  #reconsider(key: KeyId): void {
    for (const session of this.withHosts()) if (session.key === key) this.#dropIfRefused(session)
  }

  #review(): void {
    const [nowMs, reached] = [performance.now(), this.deps.host.gossip.reached()]
    this.#passNewcomersOn()
    for (const session of this.withHosts()) {
      this.#dropIfRefused(session)
      if (!session.link.isOpen) continue
      this.context.tasks.add(this.deps.trust.see(session.key, session.name))
      if (reached.has(session.link.peerId)) session.gossipSeenMs = nowMs
      else if (nowMs - (session.gossipSeenMs ?? session.startedMs) > LIMITS.requestTimeoutMs) {
        session.link.close('gossip no longer reaches it')
      }
    }
  }

  #passNewcomersOn(): void {
    for (const [peerId, sinceMs] of this.#newcomers) {
      if (Math.abs(this.context.clock.now() - sinceMs) < LIMITS.newcomerMs) continue
      this.#newcomers.delete(peerId)
      const link = this.find(peerId)?.link
      if (link && this.#beyondRoom.has(link) && this.withHosts().length > LIMITS.connections)
        link.close('this node is full, and the newcomer has heard of other peers')
    }
  }

  #dropIfRefused(session: Session): void {
    const { ledger, admission } = this.deps
    const { facts, me } = ledger.keyring
    // Once this node's own key is revoked or otherwise barred, its vouches count for nothing, so most peers
    // would be refused. They are kept unless something speaks against them, so that the revocation can still
    // reach them.
    const isKept = facts.lineage.barOf(me) !== undefined && admission.objectionTo(session.key) === undefined
    const footing = admission.footingOf(session.key) ?? (isKept ? session.footing : undefined)
    const reason =
      footing === session.footing
        ? undefined
        : (admission.refusalOf(session.key) ?? 'its place in the team has changed')
    const refusal = isStale(ledger, session) ? 'its identity has named another node key' : reason
    if (refusal === undefined) return
    this.context.logger.info({ peer: session.name, refusal }, 'dropped a peer')
    session.link.close(refusal)
  }
}
