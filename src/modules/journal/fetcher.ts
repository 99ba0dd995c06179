// A reader's side of the journal: which hosts to fetch from, and when. An admin's laptop is shut most of the day
// and is connected to only a few hosts, so it also dials those that it has not heard from for longest.
import { eventually } from '../../base/async.js'
import { codeOf, messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { ListedHost } from '../../core/team/listed-hosts.js'
import { wordBy } from '../../core/team/node-words.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { Alarms } from '../peers/index.js'
import type { Dialer, Session, Sessions } from '../sync/index.js'
import { Copying, Stopped } from './copying.js'
import { faultText, keepsJournal, type Failure } from './gaps.js'
import { JOURNAL, mayReadJournals } from './protocol.js'
import { keepMsOf, type Pruner } from './pruning.js'
import type { Shelf } from './shelf.js'

export interface FetcherDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly alarms: Alarms
  readonly shelf: Shelf
  readonly pruner: Pruner
}

/** In the background a host is asked this often, and one that is connected also whenever it reports a change. */
const FETCH_EVERY_MS = HOUR_MS
const RETRY_MS = 10 * MINUTE_MS
const AT_ONCE = 16

export class Fetcher {
  readonly #fetching = new Map<KeyId, Promise<Failure | undefined>>()
  /** When each host was last asked, and the id of its report at that time. */
  readonly #asked = new Map<KeyId, { atMs: number; report: string | undefined }>()

  constructor(
    private readonly context: Context,
    private readonly deps: FetcherDeps,
  ) {}

  /** The job starts only once this node is a reader in a team that has a host. */
  start(): void {
    const { ledger, sessions, teamState } = this.deps
    const job = this.context.scheduler.define('journals', MINUTE_MS, () => this.#fetchDue())
    let isStarted = false
    const wake = (): void => {
      if (isStarted) return job.soon(SECOND_MS)
      const { team, membership } = teamState
      isStarted = team !== undefined && membership.hostList.hosts.length > 0 && mayReadJournals(team, team.me)
      if (isStarted) job.start()
    }
    wake()
    sessions.opened.listen(wake)
    ledger.added.listen(({ statements }) => {
      const { me } = ledger.index
      const mayMatter = statements.some(
        ({ content }) =>
          content.type === 'report' ||
          content.type === 'charter' ||
          (content.type === 'grant' && content.key === me),
      )
      if (mayMatter && !ledger.isInBulkLoad) wake()
    })
  }

  /** Fetches from these hosts, for a minute at most. Gives the reason for each that has not given all that it has. */
  async fetch(team: Team, hosts: readonly ListedHost[]): Promise<Map<KeyId, Failure>> {
    const failures = new Map<KeyId, Failure>(hosts.map(({ identity }) => [identity, 'no-time']))
    const waiting = [...hosts]
    let [working, isOver] = [0, false]
    const work = async (): Promise<void> => {
      working++
      for (let host; !isOver && (host = waiting.shift());) {
        const failure = await this.#inTurn(team, host)
        if (failure) failures.set(host.identity, failure)
        else failures.delete(host.identity)
      }
      working--
    }
    for (let i = 0; i < AT_ONCE; i++) this.context.tasks.add(work())
    await eventually(() => working === 0, {
      timeoutMs: LIMITS.journalFetchMs,
      everyMs: 10,
      signal: this.context.stopping,
    })
    isOver = true
    return new Map(failures)
  }

  async #fetchDue(): Promise<void> {
    const { teamState, sessions, shelf } = this.deps
    const { team, membership } = teamState
    if (!team || !mayReadJournals(team, team.me)) return
    const nowMs = this.context.expiryClock.now()
    const heard = new Map<KeyId, number>()
    for (const volume of shelf.volumes())
      heard.set(volume.host, Math.max(heard.get(volume.host) ?? 0, volume.heard?.at ?? 0))
    const heardAt = ({ identities }: ListedHost): number =>
      Math.max(...identities.map((key) => heard.get(key) ?? 0))
    const askedAt = ({ identity }: ListedHost): number => this.#asked.get(identity)?.atMs ?? 0
    const isOverdue = (host: ListedHost): boolean =>
      nowMs - heardAt(host) > FETCH_EVERY_MS && Math.abs(nowMs - askedAt(host)) > RETRY_MS
    const hasNews = (host: ListedHost): boolean =>
      this.#asked.get(host.identity)?.report !== reportOf(team, host)

    const hosts = membership.hostList.hosts.filter(
      (host) => host.identity !== team.me && keepsJournal(team, host),
    )
    const connected = new Set(sessions.withHosts().map(({ key }) => key))
    const near = hosts.filter((host) => connected.has(host.identity) && (isOverdue(host) || hasNews(host)))
    // With `target_peers = 0`, the user has asked that only the addresses given be dialled.
    const far =
      this.context.settings.targetPeers === 0
        ? []
        : hosts.filter((host) => !connected.has(host.identity) && isOverdue(host))
    far.sort((a, b) => askedAt(a) - askedAt(b) || heardAt(a) - heardAt(b))
    if (near.length + far.length > 0) await this.fetch(team, [...near, ...far.slice(0, LIMITS.journalDials)])
  }

  /** A fetch that is under way began before this one was asked for, so it does not stand in for it. */
  #inTurn(team: Team, host: ListedHost): Promise<Failure | undefined> {
    const { identity } = host
    const turn = Promise.resolve(this.#fetching.get(identity)).then(() => this.#fetchFrom(team, host))
    this.#fetching.set(identity, turn)
    return turn.finally(() => this.#fetching.get(identity) === turn && this.#fetching.delete(identity))
  }

  /** It never rejects. */
  async #fetchFrom(team: Team, host: ListedHost): Promise<Failure | undefined> {
    const { sessions, shelf, alarms, pruner } = this.deps
    const { expiryClock, settings, logger } = this.context
    const wasConnected = sessions.withHosts().some(({ key }) => key === host.identity)
    const before = this.#asked.get(host.identity)?.report
    this.#asked.set(host.identity, { atMs: expiryClock.now(), report: before })
    const session = await this.#reach(host.identity)
    if (!session) return 'unreachable'
    const nowMs = Math.floor(expiryClock.now())
    this.#asked.set(host.identity, { atMs: nowMs, report: reportOf(team, host) })
    let failure: Failure | undefined
    try {
      await new Copying(shelf, {
        ...{ team: team.charter.team, host, nowMs, oldestMs: nowMs - keepMsOf(this.context) },
        request: (bytes) => session.link.request(JOURNAL, bytes),
        onFault: (fault) => {
          if (fault.why === 'broken') failure = 'broken'
          alarms.raise(`${host.name}'s journal`, host.identity, faultText(host.name, fault))
        },
      }).run()
    } catch (error) {
      if (codeOf(error) === 'PROTOCOL_VIOLATION') sessions.blame(session, error)
      logger.debug({ host: host.name, error: messageOf(error) }, 'a journal was not fetched')
      failure = error instanceof Stopped ? error.why : this.context.store.fault ? 'unstored' : 'unreachable'
      // A link that breaks, as when both nodes have dialled at once, is no reason to wait once there is another.
      if (!session.link.isOpen) this.#asked.set(host.identity, { atMs: nowMs, report: undefined })
    }
    pruner.wake()
    // A node keeps each connection that it makes, and a fleet may have more hosts than it has room for.
    if (
      !wasConnected &&
      sessions.withHosts().length > Math.max(2 * settings.targetPeers, LIMITS.catchUpPeers + AT_ONCE)
    )
      session.link.close('its journal has been fetched')
    return failure
  }

  async #reach(identity: KeyId): Promise<Session | undefined> {
    let timer: NodeJS.Timeout | undefined
    const timeout = new Promise<undefined>(
      (resolve) => (timer = setTimeout(resolve, LIMITS.catchUpMs, undefined)),
    )
    const session = await Promise.race([this.deps.dialer.reach(identity).catch(() => undefined), timeout])
    clearTimeout(timer)
    // Another node may have taken over the address.
    return session?.key === identity ? session : undefined
  }
}

const reportOf = (team: Team, { nodeKeys }: ListedHost): string | undefined =>
  wordBy(team, nodeKeys[0], 'report')?.id
