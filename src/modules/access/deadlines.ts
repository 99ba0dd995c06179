import { isDeepStrictEqual } from 'node:util'
import { messageOf } from '../../base/errors.js'
import { HOUR_MS } from '../../base/time.js'
import { identityId } from '../../core/keys.js'
import type { Heartbeat } from '../../core/kinds/heartbeat.js'
import { adminNodesOf, countAfter, nextHeartbeat } from '../../core/policy/leases.js'
import { requestEndsAfter } from '../../core/policy/request-ends.js'
import type { Team } from '../../core/team/team.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Job } from '../../kernel/scheduler.js'
import type { KeyIn, ValueIn } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { LeaseTerms } from './account-lease.js'
import { OwnLease } from './own-lease.js'
import { RollKeeper } from './roll-keeper.js'

export interface DeadlinesDeps {
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly author: Author
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
}

/**
 * Keeps this node's own count of when leases and requests end. On an admin's node it also signs the heartbeats that
 * renew leases. In a team that has neither, it stores nothing and starts no job.
 */
export class Deadlines {
  /** The same for ephemeral hosts: on one of them, and on their witness. */
  readonly ownLease: OwnLease
  readonly rolls: RollKeeper
  readonly #records: Records<'deadlines'>
  #job: Job | undefined

  constructor(
    private readonly context: Context,
    private readonly deps: DeadlinesDeps,
  ) {
    this.#records = new Records(context.store, 'deadlines')
    this.ownLease = new OwnLease(context, deps, this.#records)
    this.rolls = new RollKeeper(context, deps)
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  /** Call it whenever the team may have changed. A heartbeat counts as having arrived when this first sees it. */
  async observe(team: Team): Promise<void> {
    const ends = requestEndsAfter(this.#records.get('requests') ?? {}, team)
    await Promise.all([
      this.#keep('lease', countAfter(this.#records.get('lease'), team)),
      this.#keep('requests', Object.keys(ends).length > 0 ? ends : undefined),
      this.ownLease.observe(team),
    ])
    this.rolls.observe()
    const next = this.#nextHeartbeat(team)
    if (!next) return
    this.#job ??= this.context.scheduler.add('heartbeat', HOUR_MS, () => this.beat())
    this.#job.soon(next.dueMs - team.nowMs)
  }

  /** What this host's lines are cut short by. */
  termsFor(team: Team): LeaseTerms {
    return {
      fromMs: countAfter(this.#records.get('lease'), team)?.fromMs ?? 0,
      nowMs: team.nowMs,
      requestEnds: requestEndsAfter(this.#records.get('requests') ?? {}, team),
    }
  }

  /** Signs a heartbeat, if this is an admin's node and one is due. */
  async beat(): Promise<void> {
    const { teamState, ledger, author, nodeKey } = this.deps
    const { team } = teamState
    const next = team && this.#nextHeartbeat(team)
    if (!next) return
    if (next.dueMs > team.nowMs) return this.#job?.soon(next.dueMs - team.nowMs)
    await ledger.commit([author.sign(nodeKey, next.heartbeat)], 'self')
  }

  /** A node that is held after a restore may have forgotten a removal, so it vouches for nothing. */
  #nextHeartbeat(team: Team): { heartbeat: Heartbeat; dueMs: number } | undefined {
    const { nodeKey, recoveryGate } = this.deps
    const count = countAfter(this.#records.get('lease'), team)
    if (!count || recoveryGate.isOn || team.charters.isFork(team.charter)) return undefined
    return adminNodesOf(team).includes(identityId(nodeKey.publicKey)) ? nextHeartbeat(team, count) : undefined
  }

  /** If the disk is full, the count goes on in memory, so that no file waits for it. */
  async #keep<K extends KeyIn<'deadlines'>>(
    key: K,
    value: ValueIn<'deadlines', K> | undefined,
  ): Promise<void> {
    if (isDeepStrictEqual(value, this.#records.get(key))) return
    const { store, logger } = this.context
    this.#records.remember(key, value)
    await store.write([this.#records.changeFor(key, value)]).catch((error: unknown) => {
      logger.warn({ error: messageOf(error) }, 'the ends of leases and requests could not be stored')
    })
  }
}
