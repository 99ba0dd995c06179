// An admin's laptop is shut most of the day, so its view of the team is usually old, and it often has no daemon.
// A change to the team therefore begins by pulling from peers, and ends by handing over what was signed.
import { eventually } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { isForEveryone } from '../../core/statements/slot.js'
import { heirOf } from '../../core/team/facts.js'
import { isOpen } from '../../core/team/invitations.js'
import type { Context } from '../../kernel/context.js'
import { isSshAddress } from '../../net/ssh-address.js'
import { whyNodeIsUnnamed, type OwnNodeDeps } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { AddressBook } from '../peers/index.js'
import { shuffled, type Dialer } from './dialer.js'
import type { Session, Sessions } from './sessions.js'
import type { Sync } from './sync.js'

/** When each peer last let a catch-up run out of time, by `performance.now()`. */
export type Silences = Map<string, number>

interface Network {
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly sync: Sync
  readonly dialOnly: boolean
  readonly silences: Silences
}

interface TeamView {
  readonly ledger: Ledger
  readonly book: AddressBook
  readonly teamState: TeamState
}

export interface CatchUpDeps extends TeamView, OwnNodeDeps {
  /** Absent while the node is offline. */
  network(): Network | undefined
}

/** A peer to pull from. */
interface Target {
  /** Its identity, or the address that the user gave. */
  readonly id: string
  /** Whether it gets all of the time allowed, even when another peer has answered. */
  readonly isVital: boolean
  readonly reach: () => Promise<Session>
}

/** A silent peer is dialled but not waited for during this time, so a dry run and the real one wait only once. */
const SILENCE_MS = MINUTE_MS
const POLL_MS = 10

const NOT_CAUGHT_UP =
  'no other node of the team answered, so this rests on what this node last heard; see "kith peers"'
const CUT_SHORT =
  'no other node of the team answered in full in time, so this rests on part of the news, and they may have only part of this node\'s; run "kith daemon" until it has synced'
const NOT_PASSED_ON = 'no daemon is running, so no other node has this yet; "kith daemon" passes it on'
const NOT_HEARD_YET = 'no other node of the team answered, so no host has this yet; see "kith peers"'

/** The other identities of the team that are known to run a node. */
function teammatesOf({ ledger, teamState }: TeamView): KeyId[] {
  const { me, facts } = ledger.keyring
  const { mayConnect, outsideHosts } = teamState.membership
  const present = [...mayConnect].filter((key) => facts.lineage.barOf(key) === undefined)
  return [...present, ...outsideHosts].filter((key) => key !== me && facts.nodes.has(key))
}

/** Whether a command that changes the team has anyone to dial. If not, it need not load the network. */
export function hasTeamPeers(view: TeamView, { connect }: Context['settings']): boolean {
  if (view.teamState.id === undefined) return false
  return teammatesOf(view).length + view.book.entries().length + connect.length > 0
}

export class CatchUp {
  constructor(
    private readonly context: Context,
    private readonly deps: CatchUpDeps,
  ) {}

  /**
   * Pulls from the team's nodes, for a few seconds at most. Gives a warning if there are some and none has
   * answered, and one for each ssh address that fails. `also` are members to reach in any case. A pull
   * that began within the last `freshMs` is not repeated.
   */
  async pull(also: readonly KeyId[] = [], freshMs = 0): Promise<string[]> {
    if (this.deps.teamState.id === undefined) return []
    const network = this.deps.network()
    const isAnswered = network !== undefined && (await this.#pullFromAll(network, also, freshMs))
    const logins = network?.dialer.faults(isSshAddress) ?? []
    if (isAnswered || teammatesOf(this.deps).length === 0) return logins
    const unnamed = whyNodeIsUnnamed(this.deps)
    const cause = unnamed ? [`${unnamed.message}; ${unnamed.hint}`] : []
    return [...logins, network?.sessions.withHosts().length ? CUT_SHORT : NOT_CAUGHT_UP, ...cause]
  }

  /**
   * Runs `sign`. With no daemon, it then waits until the connected peers have what was signed, and gives a
   * warning if none has. `isWith` says whether one member has it, or a daemon runs and will see to that.
   */
  async handingOver<T>(
    sign: () => Promise<T>,
  ): Promise<{ result: T; warnings: string[]; isWith: (key: KeyId) => boolean }> {
    const slots: string[] = []
    const stopListening = this.deps.ledger.added.listen(({ statements, source }) => {
      if (source === 'self') for (const { key } of statements.filter(isForEveryone)) slots.push(key)
    })
    const result = await sign().finally(stopListening)
    const network = this.deps.network()
    if (network && !network.dialOnly) return { result, warnings: [], isWith: () => true }
    const holders = network ? await this.#handOver(network, slots) : new Set<KeyId>()
    return { result, warnings: holders.size > 0 ? [] : [NOT_PASSED_ON], isWith: (key) => holders.has(key) }
  }

  /** Runs `sign` for a change that hosts must hear of, such as to my own keys. Warns if it has reached nobody. */
  async publishing<T>(sign: () => Promise<T>): Promise<{ result: T; warnings: string[] }> {
    if (this.deps.teamState.id === undefined || teammatesOf(this.deps).length === 0)
      return { result: await sign(), warnings: [] }
    const isAlone = (await this.pull()).length > 0
    const { result, warnings } = await this.handingOver(sign)
    const isDaemon = this.deps.network()?.dialOnly === false
    return { result, warnings: isDaemon && isAlone ? [NOT_HEARD_YET] : warnings }
  }

  /** Says whether any peer has given all that it has. */
  async #pullFromAll(network: Network, also: readonly KeyId[], freshMs: number): Promise<boolean> {
    const { silences } = network
    const startMs = performance.now()
    const [asked, awaited] = [new Set<string>(), new Set<Target>()]
    let firstAnswerMs = Infinity
    let mayKnowMore = true
    const ask = async (target: Target): Promise<void> => {
      asked.add(target.id)
      if (startMs - (silences.get(target.id) ?? -Infinity) > SILENCE_MS) awaited.add(target)
      if (await this.#pullFrom(target, network, startMs - freshMs).catch(() => false)) {
        firstAnswerMs = Math.min(firstAnswerMs, performance.now())
        silences.delete(target.id)
        // What it gave may name a new admin, or the witness of a new token.
        mayKnowMore = true
      }
      awaited.delete(target)
    }
    // Chosen once, or each answer would draw more of them.
    const others = shuffled(teammatesOf(this.deps))
    const isOver = (): boolean => {
      if (mayKnowMore) {
        mayKnowMore = false
        for (const target of this.#targets(network, also, others)) if (!asked.has(target.id)) void ask(target)
      }
      const isGraceOver = performance.now() - firstAnswerMs > LIMITS.catchUpGraceMs
      return [...awaited].every(({ isVital }) => isGraceOver && !isVital)
    }
    await eventually(isOver, { timeoutMs: LIMITS.catchUpMs, everyMs: POLL_MS, signal: this.context.stopping })
    // One that is connected is not silent: it has much to send, and the next step should wait for the rest.
    const connected = new Set<string>(network.sessions.withHosts().map(({ key }) => key))
    for (const { id } of awaited) if (!connected.has(id)) silences.set(id, performance.now())
    return firstAnswerMs !== Infinity
  }

  async #pullFrom({ reach }: Target, { sessions, sync }: Network, sinceMs: number): Promise<boolean> {
    const session = await reach()
    if (await sync.pullSince(session, sinceMs)) return true
    // If both nodes dialled at once, that session may have given way to the other.
    const other = sessions.find(session.link.peerId)
    return other !== undefined && other !== session && sync.pullSince(other, sinceMs)
  }

  #targets({ sessions, dialer, dialOnly }: Network, also: readonly KeyId[], others: KeyId[]): Target[] {
    const { teamState, book, ledger } = this.deps
    const { team, charter } = teamState
    const { targetPeers } = this.context.settings
    // A witness enrols people by itself, so it may be the only node that knows of them.
    const witnesses = (team?.roster.invitations ?? [])
      .filter((invitation) => team && isOpen(invitation, team.nowMs))
      .map(({ terms }) => (team && heirOf(team, terms.witness)) ?? terms.witness)
    const admins = charter?.seats.map(({ key }) => key) ?? []
    const outside = others
      .filter((key) => teamState.membership.outsideHosts.has(key))
      .slice(0, LIMITS.catchUpPeers)
    const connected = sessions.all().map(({ key }) => key)
    // A daemon has its peers already, and keeps each connection that it makes.
    const room = dialOnly ? LIMITS.catchUpPeers : Math.max(0, targetPeers - connected.length)
    // With `target_peers = 0`, the user has asked that only the addresses given be dialled.
    const dialled = targetPeers === 0 ? [] : [...witnesses, ...admins, ...outside, ...others.slice(0, room)]
    const vital = new Set([...also, ...witnesses])
    const chosen = book.entries().filter(([, { chosenMs }]) => chosenMs !== undefined)
    return [
      ...[...new Set([...also, ...connected, ...dialled])]
        .filter((key) => key !== ledger.keyring.me)
        .map((key) => ({ id: key, isVital: vital.has(key), reach: () => dialer.reach(key) })),
      // A login takes a while, and a server that is reached by one may hear from nobody else.
      ...chosen.map(([id]) => ({ id, isVital: isSshAddress(id), reach: () => dialer.reachContact(id) })),
    ]
  }

  /** Waits until every connected peer has these statements, and returns those that have. */
  async #handOver({ sessions, sync }: Network, slots: readonly string[]): Promise<Set<KeyId>> {
    const holders = new Set<KeyId>()
    // Someone who has just been removed may be connected for a moment longer, and would pass nothing on.
    const peers = (): Session[] => sessions.withHosts().filter((session) => !sessions.shownTo(session))
    if (peers().length === 0) return holders
    const asking = new Set<Session>()
    const ask = async (session: Session): Promise<void> => {
      asking.add(session)
      if (await sync.isHeldBy(session, slots).catch(() => false)) holders.add(session.key)
      asking.delete(session)
    }
    // Nothing is awaited in here, so that a peer that stalls cannot hold the command past its time.
    const haveAll = (): boolean => {
      const lacking = peers().filter(({ key }) => !holders.has(key))
      for (const session of lacking) if (!asking.has(session)) void ask(session)
      return holders.size > 0 && lacking.length === 0
    }
    await eventually(haveAll, { timeoutMs: LIMITS.handOverMs, signal: this.context.stopping })
    return holders
  }
}
