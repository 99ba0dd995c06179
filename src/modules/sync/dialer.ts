import { asKithError, codeOf, KithError } from '../../base/errors.js'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import { addressOf, chosenAddress, dialable, peerIdOf } from '../../net/address.js'
import type { Host } from '../../net/host.js'
import type { Link } from '../../net/link.js'
import { isSshAddress } from '../../net/ssh-address.js'
import { CANNOT_LOG_IN } from '../../net/ssh.js'
import type { Contact } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import type { AddressBook, Admission, TrustStore } from '../peers/index.js'
import type { DialPaths } from './dial-paths.js'
import type { Session, Sessions } from './sessions.js'

export interface DialerDeps {
  readonly host: Host
  readonly peerId: string
  readonly ledger: Ledger
  readonly book: AddressBook
  readonly sessions: Sessions
  readonly paths: DialPaths
  readonly admission: Admission
  readonly trust: TrustStore
}

interface Attempts {
  failures: number
  lastMs: number
  waitMs: number
  error?: string | undefined
}

const FIRST_WAIT_MS = 250
/** The longest wait between attempts, for each sort of contact in the address book. */
const LONGEST_WAIT_MS = { chosen: 10 * SECOND_MS, met: 30 * SECOND_MS, heard: 10 * MINUTE_MS }
/**
 * Each attempt by ssh is a login. A server may shut out an address after a few that it refuses, so after one of
 * those only a command tries again soon.
 */
const SSH_WAIT_MS = { first: 2 * SECOND_MS, longest: 5 * MINUTE_MS, refused: 2 * HOUR_MS }
/**
 * A session shorter than this counts as a failure, so that a peer that keeps hanging up is not redialled at
 * full speed.
 */
const STEADY_MS = 5 * SECOND_MS
const PARALLEL_DIALS = 4
/** How often "kith connect" tries before it reports a failure. */
const TRIES_FOR_USER = 3

/**
 * Keeps the node connected: to every address that the user chose, and to enough other peers. It backs off
 * after a failure but never gives up, whereas libp2p's own redialling stops after half a minute.
 */
export class Dialer {
  /** By the id of a contact in the address book, as is `#dialling`. */
  readonly #attempts = new Map<string, Attempts>()
  readonly #dialling = new Map<string, Promise<Session>>()
  /**
   * Peer ids that are dialled even when enough peers are connected, for instance because a message waits for
   * them.
   */
  readonly #sought = new Set<string>()
  readonly #job: Job
  #lastExtraDialMs = 0

  constructor(
    private readonly context: Context,
    private readonly deps: DialerDeps,
  ) {
    this.#job = context.scheduler.define('redial', SECOND_MS, () => this.#redial())
  }

  start(): void {
    const { context } = this
    const { sessions, book, host, trust } = this.deps
    this.#job.start()
    sessions.opened.listen(({ link, key, addresses }) => {
      const vantage = { confined: host.confined, toldLocally: link.isLocal }
      this.#sought.delete(link.peerId)
      context.tasks.add(book.noteIdentity(link.peerId, key))
      context.tasks.add(book.noteMeeting(link.peerId, key, dialable(addresses, vantage)))
    })
    sessions.closed.listen(({ link, startedMs }) => {
      for (const [id, contact] of book.entries()) {
        if (contact.peerId !== link.peerId) continue
        if (performance.now() - startedMs > STEADY_MS) this.#attempts.delete(id)
        this.#backOff(id, contact)
      }
    })
    trust.changed.listen((key) => {
      if (trust.stateOf(key) !== 'tofu') this.#attempts.clear()
    })
  }

  /** Dials now, and from then on whenever the connection is lost. */
  async connect(text: string): Promise<Session> {
    const { book } = this.deps
    const id = chosenAddress(text)
    const address = addressOf(id)
    if (address && (address.port === 0 || address.peerId === this.deps.peerId)) {
      throw new KithError('BAD_ADDRESS', {
        message: address.port === 0 ? 'port 0 cannot be dialled' : 'that is the address of this node',
        hint: 'give an address that "kith id" prints on the other node',
      })
    }
    const isNewLogin = isSshAddress(id) && !book.get(id)
    await book.choose(id)
    try {
      await this.#dialling.get(id)?.catch(() => undefined)
      const session = await this.#dial(id, true)
      await this.deps.admission.admit(session.key, session.name, true)
      return session
    } catch (error) {
      // A mistyped login is not worth trying for ever.
      if (isNewLogin) await book.forget((_contact, other) => other === id)
      if (isNewLogin) throw error
      const { code, message, hint } = asKithError(error)
      throw new KithError(code, { message, hint: `${hint}; Kith keeps trying until "kith disconnect ${id}"` })
    }
  }

  errorOf(id: string): string | undefined {
    return this.#attempts.get(id)?.error
  }

  /** Why each node that the user chose is not connected. */
  faults(which: (id: string) => boolean = () => true): string[] {
    const { book, sessions } = this.deps
    const slow = (id: string): string =>
      `${id} has not answered yet; "kith sync" waits longer, and "kith disconnect ${id}" forgets it`
    return book
      .entries()
      .filter(
        ([id, { chosenMs, peerId }]) => chosenMs !== undefined && which(id) && !sessions.find(peerId ?? ''),
      )
      .flatMap(([id]) => {
        const error = this.errorOf(id)
        if (error === undefined) return this.#dialling.has(id) ? slow(id) : []
        return `${error}; if it is gone for good, run "kith disconnect ${id}"`
      })
  }

  /**
   * Records where someone says that a peer is. `toldLocally`: that came from this machine, so loopback
   * addresses may be dialled.
   */
  async noteHearsay(peerId: string, addresses: readonly string[], toldLocally: boolean): Promise<void> {
    if (peerId === this.deps.peerId) return
    const { book, host } = this.deps
    if (!(await book.noteHearsay(peerId, dialable(addresses, { confined: host.confined, toldLocally }))))
      return
    this.#attempts.delete(peerId)
    this.#job.soon()
  }

  /** Records the addresses in an identity's node statement, and returns that node's peer id. */
  async lookUp(key: KeyId): Promise<string | undefined> {
    const node = this.deps.ledger.keyring.facts.nodes.get(key)
    const peerId = node && peerIdOf(node.nodeKey)
    if (node && peerId) await this.noteHearsay(peerId, node.addresses, this.deps.host.confined)
    return peerId
  }

  /** Tries to reach a key's node, until it is connected. */
  async seek(key: KeyId): Promise<void> {
    const peerId = await this.lookUp(key)
    if (peerId !== undefined) this.#sought.add(peerId)
    this.#job.soon()
  }

  /** The session with a key's node. If there is none, it dials now, wherever that node may be. */
  async reach(key: KeyId): Promise<Session> {
    const { sessions, book } = this.deps
    const session = sessions.withHosts().find((one) => one.key === key)
    if (session) return session
    const peerId = await this.lookUp(key)
    const contacts = book.entries().filter(([, contact]) => peerId !== undefined && contact.peerId === peerId)
    return Promise.any(contacts.map(([id]) => this.reachContact(id)))
  }

  /** The same for one contact in the address book. */
  reachContact(id: string): Promise<Session> {
    const session = this.deps.sessions.find(this.deps.book.get(id)?.peerId ?? '')
    if (session) return Promise.resolve(session)
    // A command is waiting, so the waits between logins start afresh.
    if (isSshAddress(id)) this.#attempts.delete(id)
    const attempt = this.#dial(id)
    this.context.tasks.add(attempt.catch(() => undefined))
    return attempt
  }

  #redial(): void {
    const { book, sessions, admission } = this.deps
    const nowMs = this.context.clock.now()
    for (const id of this.#attempts.keys()) if (!book.get(id)) this.#attempts.delete(id)
    const chosen = new Set(book.entries().map(([, { chosenMs, peerId }]) => chosenMs !== undefined && peerId))
    const due = book.entries().filter(([id, { peerId, key, addresses, heard = [] }]) => {
      const { lastMs = -Infinity, waitMs = 0 } = this.#attempts.get(id) ?? {}
      if (this.#dialling.has(id) || Math.abs(nowMs - lastMs) < waitMs) return false
      if (addresses.length + heard.length === 0 || (peerId && sessions.find(peerId))) return false
      // A retired key is dialled all the same, since its node will answer as the successor. So is a former
      // teammate, to exchange revocations and bans (see `News`).
      const retired = key && this.deps.ledger.keyring.facts.lineage.barOf(key) === 'retired'
      return (
        key === undefined ||
        retired === true ||
        admission.wasEverInTeam(key) ||
        admission.objectionTo(key) === undefined
      )
    })

    let wanted = Math.min(this.#shortfall(nowMs), PARALLEL_DIALS - this.#dialling.size)
    for (const [id, { chosenMs }] of shuffled(due)) {
      const isNeeded = chosenMs !== undefined || chosen.has(id) || this.#sought.has(id)
      if (isNeeded || wanted-- > 0) this.context.tasks.add(this.#dial(id).catch(() => undefined))
    }
  }

  /**
   * How many more peers to dial. A node that has enough still dials one more each minute, up to half as many
   * again. Otherwise two groups of nodes that each had enough would never find each other.
   */
  #shortfall(nowMs: number): number {
    const { targetPeers } = this.context.settings
    const connected = this.deps.sessions.all().length
    if (connected < targetPeers) return targetPeers - connected
    if (connected >= 1.5 * targetPeers || Math.abs(nowMs - this.#lastExtraDialMs) < MINUTE_MS) return 0
    this.#lastExtraDialMs = nowMs
    return 1
  }

  #dial(id: string, byUser = false): Promise<Session> {
    const attempt =
      this.#dialling.get(id) ?? this.#attempt(id, byUser).finally(() => this.#dialling.delete(id))
    this.#dialling.set(id, attempt)
    return attempt
  }

  async #attempt(id: string, byUser: boolean): Promise<Session> {
    const { book, paths, sessions } = this.deps
    const contact = book.get(id) ?? { addresses: [] }
    const isChosen = contact.chosenMs !== undefined
    const known = [...contact.addresses, ...(contact.heard ?? [])]
    const reach = async (): Promise<Link> => {
      const addresses = known.map((address) => `${address}/p2p/${id}`)
      const link = await (isChosen ? paths.reachChosen(id) : paths.reach(addresses, true))
      if (isChosen) await book.notePeerId(id, link.peerId)
      return link
    }
    const connect = async (tries: number): Promise<Session> => {
      const link = await reach()
      const isShared = sessions.isGreeted(link)
      try {
        return await sessions.greet(link, byUser)
      } catch (error) {
        // Two failures are worth another try. If both nodes dialled at once, this link may have been closed
        // as the duplicate. And a greeting that was already under way did not know that the user had asked.
        if (tries === 1 || !(isShared || codeOf(error) === 'UNREACHABLE')) throw error
        return connect(tries - 1)
      }
    }
    try {
      const session = await connect(byUser ? TRIES_FOR_USER : 1)
      await book.noteIdentity(session.link.peerId, session.key)
      const attempts = this.#attempts.get(id)
      if (attempts) attempts.error = undefined
      return session
    } catch (error) {
      const { message, hint } = asKithError(error)
      if (isChosen && this.errorOf(id) === undefined && !this.context.stopping.aborted) {
        this.context.logger.warn({ address: id, hint }, message)
      }
      this.#backOff(id, contact, message.startsWith(CANNOT_LOG_IN)).error = `${message}; ${hint}`
      throw error
    }
  }

  #backOff(id: string, { chosenMs, seenMs }: Contact, isRefused = false): Attempts {
    const failures = (this.#attempts.get(id)?.failures ?? 0) + 1
    const sort = chosenMs !== undefined ? 'chosen' : seenMs !== undefined ? 'met' : 'heard'
    const { first, longest } = isSshAddress(id)
      ? SSH_WAIT_MS
      : { first: FIRST_WAIT_MS, longest: LONGEST_WAIT_MS[sort] }
    const fullMs = isRefused ? SSH_WAIT_MS.refused : Math.min(first * 2 ** (failures - 1), longest)
    // With jitter, so that a swarm that lost one node does not come back to it all at once.
    const waitMs = fullMs * (0.5 + Math.random() / 2)
    const attempts = { failures, lastMs: this.context.clock.now(), waitMs }
    this.#attempts.set(id, attempts)
    this.#job.soon(waitMs + 1)
    return attempts
  }
}

export function shuffled<T>(items: Iterable<T>): T[] {
  return Array.from(items, (item) => ({ item, order: Math.random() }))
    .sort((a, b) => a.order - b.order)
    .map(({ item }) => item)
}
