// A witness's side of ephemeral hosts' leases: it answers their pulses with a roll for each token.
import { Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../base/time.js'
import { identityId, type KeyId } from '../../core/keys.js'
import type { Enrolment } from '../../core/kinds/enrolment.js'
import type { Pulse } from '../../core/kinds/pulse.js'
import type { Roll } from '../../core/kinds/roll.js'
import { isRunningOut } from '../../core/policy/leases.js'
import { heirOf } from '../../core/team/facts.js'
import { entryFor } from '../../core/team/gone-hosts.js'
import { wordBy } from '../../core/team/node-words.js'
import { endOfUse, nextRoll, type EphemeralToken, type Hearing } from '../../core/team/rolls.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import type { DeadlinesDeps } from './deadlines.js'

/** How long a witness listens before it drops anyone. The silence may have been its own. */
const LISTENING_MS = 5 * MINUTE_MS

/** It starts no job on a node that is the witness of no ephemeral host. */
export class RollKeeper {
  readonly #signing = new Mutex()
  readonly #arrivals = new WeakMap<Pulse, number>()
  #job: Job | undefined
  #lookedMs = -Infinity
  /** When a peer first sent anything since this node started, or woke. */
  #inTouchMs: number | undefined

  constructor(
    private readonly context: Context,
    private readonly deps: DeadlinesDeps,
  ) {}

  /** Call it every few seconds, and whenever the team may have changed. */
  observe(): void {
    if (this.#tokens().length === 0) return
    this.#job ??= this.#start()
    this.#job.soon()
  }

  /** Drops the hosts of this name that have run out, so that a newcomer can have it. */
  release(name: string): Promise<void> {
    return this.#sign((use) => use.name === name)
  }

  #start(): Job {
    const { scheduler, expiryClock } = this.context
    this.deps.ledger.added.listen(({ source }) => {
      this.#noticeSleep()
      if (source !== 'self') this.#inTouchMs ??= expiryClock.now()
    })
    return scheduler.add('rolls', HOUR_MS, () => {
      this.#noticeSleep()
      const nowMs = expiryClock.now()
      const hasListened = nowMs - (this.#inTouchMs ?? nowMs) >= LISTENING_MS
      return this.#sign((_, endedAt) => hasListened && nowMs - endedAt >= LIMITS.ephemeralGraceMs)
    })
  }

  #noticeSleep(): void {
    const nowMs = this.context.expiryClock.now()
    if (nowMs - this.#lookedMs > 2 * LISTENING_MS) this.#inTouchMs = undefined
    this.#lookedMs = nowMs
  }

  #tokens(): EphemeralToken[] {
    const node = identityId(this.deps.nodeKey.publicKey)
    return this.deps.teamState.membership.hostList.ephemeralTokens.filter(
      ({ terms }) => terms.witnessNode === node,
    )
  }

  /** A node that is held after a restore, or waits at a fork, may lack a removal. So it renews nobody. */
  #sign(mayDrop: Hearing['mayDrop']): Promise<void> {
    const { teamState, recoveryGate, ledger, author, nodeKey } = this.deps
    return this.#signing.run(async () => {
      const { team } = teamState
      if (!team || recoveryGate.isOn || teamState.isAtFork) return
      const pulseOf: Hearing['pulseOf'] = ({ key }) => this.#pulseOf(team, key)
      const due = this.#tokens().flatMap((token) => {
        const roll = nextRoll(team, token, { pulseOf, mayDrop })
        const waitMs = dueAt(token, roll) - team.nowMs
        if (waitMs > 0) this.#job?.soon(Math.min(waitMs, HOUR_MS))
        return waitMs > 0 ? [] : [author.sign(nodeKey, roll)]
      })
      if (due.length > 0) await ledger.commit(due, 'self')
    })
  }

  #pulseOf(team: Team, key: KeyId): ReturnType<Hearing['pulseOf']> {
    const pulse = wordBy(team, team.world.nodeOf(heirOf(team, key) ?? key), 'pulse')?.content
    if (!pulse) return undefined
    const heardAt = this.#arrivals.get(pulse) ?? Math.ceil(team.nowMs)
    this.#arrivals.set(pulse, heardAt)
    return { pulseAt: pulse.at, heardAt }
  }
}

/**
 * When to sign `next` in place of a token's last roll. A removal waits for a roll, so one follows each ban at once, and
 * each host that runs out within a second. Other renewals are gathered, so that a thousand hosts cost no more rolls than one.
 */
function dueAt(token: EphemeralToken, next: Roll): number {
  const { roll: last, leaseMs, uses } = token
  if (last?.charter !== next.charter || last.bansHash !== next.bansHash) return 0
  if (next.entries.length < uses.length) return 0
  const [soon, later] = [Math.min(leaseMs / 10, SECOND_MS), Math.min(leaseMs / 10, HOUR_MS)]
  const dueFor = (use: Enrolment): number => {
    const endsAt = endOfUse(token, use)
    const [before = 0, after = 0] = [last, next].map((roll) => entryFor(roll, use)?.pulseAt)
    if (before === after) return endsAt > last.at ? Math.max(endsAt, last.at + soon) : Infinity
    // A pulse that was long on its way keeps a host on the list, but gives its lines little time.
    const isShort =
      isRunningOut(endsAt, leaseMs, next.at) || (before > 0 && isRunningOut(before + leaseMs, leaseMs, after))
    return last.at + (isShort ? soon : later)
  }
  return Math.min(...uses.map(dueFor))
}
