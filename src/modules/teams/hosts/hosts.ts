import { eventually } from '../../../base/async.js'
import type { KeyId } from '../../../core/keys.js'
import { releaseOf } from '../../../core/team/node-words.js'
import type { Team } from '../../../core/team/team.js'
import type { Context } from '../../../kernel/context.js'
import { hostsOf, type Confirmations, type HostWatch, type TeamHost } from '../../access/index.js'
import type { Asker } from '../../confirmations/index.js'
import type { TeamState } from '../../membership/index.js'
import type { TrustStore } from '../../peers/index.js'
import type { Dialer, Session, Sessions, Sync } from '../../sync/index.js'
import type { RemoveOptions } from '../admin/removing.js'
import { removedBy } from '../admin/surviving-logins.js'
import { verdictOn, type Hearing, type Verdict } from './confirmations.js'
import { openRemovalsIn, type OpenRemovals } from './open-removals.js'
import { policyVerdict, type PolicyConfirmations } from './policy-confirmations.js'

export interface HostsDeps {
  readonly trust: TrustStore
  readonly teamState: TeamState
  readonly hostWatch: HostWatch
  /** Absent while the node is offline. */
  network(): { sessions: Sessions; sync: Sync; dialer: Dialer; asker: Asker } | undefined
}

const answerIn = ({
  confirmed,
  waiting,
  stillSees,
  stillLogsIn,
  reasons,
  notes,
  staysOpenOn,
}: Verdict): Confirmations => ({
  ...{ confirmed, waiting, stillSees, stillLogsIn, reasons, notes },
  ...(staysOpenOn && { staysOpenOn }),
})

/** What this node hears from the team's hosts. */
export class Hosts {
  constructor(
    private readonly context: Context,
    private readonly deps: HostsDeps,
  ) {}

  list(): TeamHost[] {
    const { teamState, trust } = this.deps
    const team = teamState.require()
    const isHere = (key: KeyId): boolean =>
      key === team.me || this.deps.network()?.sessions.with(key) !== undefined
    return hostsOf(team, teamState.membership.hostList, (key) =>
      isHere(key) ? this.context.clock.now() : trust.get(key)?.lastSeenMs,
    )
  }

  /** Who has confirmed a removal. With `waitMs`, it first waits up to that long for all of them to answer. */
  async confirmations(
    name: string,
    options: RemoveOptions & { waitMs?: number | undefined },
  ): Promise<Confirmations> {
    const { waitMs } = options
    return answerIn(await this.#awaitVerdict(waitMs, (askedMs) => this.#verdict(name, options, askedMs)))
  }

  /** The same for the policy in force. With `before`, what has been taken away since must be gone too. */
  async policyConfirmations(waitMs?: number, before?: Team): Promise<PolicyConfirmations> {
    const verdict = await this.#awaitVerdict(waitMs, (askedMs) => {
      const team = this.deps.teamState.require()
      return policyVerdict(team, before ?? team, this.#hearing(askedMs, waitMs))
    })
    return { ...answerIn(verdict), outside: verdict.outside, connectionNotes: verdict.connectionNotes }
  }

  async #awaitVerdict<V extends Verdict>(
    waitMs: number | undefined,
    judge: (askedMs: number) => V,
  ): Promise<V> {
    const { teamState, hostWatch } = this.deps
    const askedMs = performance.now()
    // Each verdict starts afresh, since this node may hear of more keys and more hosts while it waits.
    const verdict = async (): Promise<V> => {
      await hostWatch.settled()
      return judge(askedMs)
    }
    if (waitMs !== undefined) {
      const [sought, pulled] = [new Set<KeyId>(), new WeakSet<Session>()]
      let lastPulls: { haveEnded: boolean } | undefined
      const isOver = async (): Promise<boolean> => {
        if (!teamState.team) return false
        // A report can arrive ahead of the statements that would add a host to the list, so a pull must end too.
        const network = this.deps.network()
        network?.asker.attend()
        const sessions = network?.sessions.all() ?? []
        const hasPulled = sessions.length === 0 || this.#hasSynced(undefined, askedMs)
        const hasLookedAgain = lastPulls?.haveEnded === true
        const { unheard, isPending } = await verdict()
        if (!network) return !isPending
        const next = sessions.find((session) => !pulled.has(session))
        for (const session of sessions) {
          // One pull is enough, so each look starts only one more.
          const isWanted = unheard.includes(session.key) || (!hasPulled && session === next)
          if (pulled.has(session) || !isWanted) continue
          pulled.add(session)
          this.context.tasks.add(network.sync.pullSince(session, askedMs))
        }
        for (const key of unheard.filter((one) => !sought.has(one))) {
          sought.add(key)
          this.context.tasks.add(network.dialer.seek(key))
        }
        if (isPending) lastPulls = undefined
        if (!hasPulled || isPending) return false
        // The first release knows no ban on a name, so a grant that a peer has just heard of may let the leaver in
        // there again. The last host's report can arrive ahead of such a grant.
        if (hasLookedAgain || !this.#hasOldHost()) return true
        lastPulls ??= this.#pullFromEach(sessions, network.sync)
        return false
      }
      const everyMs = 25 + teamState.membership.hostList.hosts.length / 4
      await eventually(isOver, { timeoutMs: waitMs, everyMs, signal: this.context.stopping })
    }
    return verdict()
  }

  /** Who had confirmed a removal when this node last heard from them. */
  lastHeard(name: string, options: RemoveOptions): Confirmations {
    return answerIn(this.#verdict(name, options, 0))
  }

  /** The same for every removal that is not confirmed. */
  async openRemovals(): Promise<OpenRemovals[]> {
    await this.deps.hostWatch.settled()
    return openRemovalsIn(this.deps.teamState.require(), this.#hearing(0, undefined), this.context.stopping)
  }

  #verdict(name: string, options: RemoveOptions & { waitMs?: number | undefined }, askedMs: number): Verdict {
    const team = this.deps.teamState.require()
    return verdictOn(removedBy(team, name, options), team, this.#hearing(askedMs, options.waitMs))
  }

  #hearing(askedMs: number, waitMs: number | undefined): Hearing {
    const { hostList, members } = this.deps.teamState.membership
    const hasSyncedWith = (key?: KeyId): boolean => this.#hasSynced(key, askedMs)
    return { hostList, members, hasSyncedWith, isWaiting: waitMs !== undefined }
  }

  #hasOldHost(): boolean {
    const { team, membership } = this.deps.teamState
    return membership.hostList.hosts.some(
      ({ identity }) => team && releaseOf(team, identity).abilities.length === 0,
    )
  }

  #pullFromEach(sessions: readonly Session[], sync: Sync): { haveEnded: boolean } {
    const [pulls, nowMs] = [{ haveEnded: false }, performance.now()]
    const all = Promise.all(sessions.map((session) => sync.pullSince(session, nowMs)))
    this.context.tasks.add(all.finally(() => (pulls.haveEnded = true)))
    return pulls
  }

  #hasSynced(key: KeyId | undefined, sinceMs: number): boolean {
    const sessions = this.deps.network()?.sessions.all() ?? []
    return sessions.some((one) => (key ?? one.key) === one.key && (one.syncedFromMs ?? -Infinity) >= sinceMs)
  }
}
