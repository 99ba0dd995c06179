// An ephemeral host's side of its lease: it signs pulses, and ends its lines where its witness's roll says.
import { messageOf } from '../../base/errors.js'
import { formatTime, HOUR_MS, SECOND_MS } from '../../base/time.js'
import { identityId } from '../../core/keys.js'
import { isRunningOut } from '../../core/policy/leases.js'
import type { Stay } from '../../core/team/ephemeral-hosts.js'
import { entryFor } from '../../core/team/gone-hosts.js'
import { wordBy } from '../../core/team/node-words.js'
import { holdsAllOf } from '../../core/team/rolls.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import type { ValueIn } from '../../store/record-schemas.js'
import type { Records } from '../../store/records.js'
import type { DeadlinesDeps } from './deadlines.js'

type Lease = ValueIn<'deadlines', 'ephemeral'>

/** What the lease does to a file of logins. */
export interface LinesEnd {
  /** No line lasts beyond this. */
  readonly until: number
  /** Undefined while more than half of the lease is left. */
  readonly warning: string | undefined
}

/** Every time here is by the system's clock, since that is what sshd goes by. */
export class OwnLease {
  #job: Job | undefined

  constructor(
    private readonly context: Context,
    private readonly deps: DeadlinesDeps,
    private readonly records: Records<'deadlines'>,
  ) {}

  /** Whether this node has joined that team as an ephemeral host. It then is one for good. */
  isIn(team: string): boolean {
    return this.records.get('ephemeral')?.team === team
  }

  /** Starts the first lease, from when the witness was asked. Asking again gives no more time. */
  async begin(team: string, leaseMs: number, askedMs: number): Promise<void> {
    if (!this.isIn(team)) await this.records.set('ephemeral', { team, leaseMs, endsAt: askedMs + leaseMs })
  }

  /** Undefined unless this is an ephemeral host. */
  linesEnd(team: Team): LinesEnd | undefined {
    const lease = this.#leaseIn(team)
    if (!lease) return undefined
    // sshd takes a line until the end of the second that it names.
    const [until, nowMs] = [Math.max(SECOND_MS, lease.endsAt - SECOND_MS), this.context.clock.now()]
    const warning = `this host is ephemeral, and its logins ${until > nowMs ? 'end' : 'ended'} at ${formatTime(until)}; keep its daemon and its witness's running, and if that does not renew them, join again with a new token`
    return { until, warning: isRunningOut(lease.endsAt, lease.leaseMs, nowMs) ? warning : undefined }
  }

  /** Call it whenever the team may have changed. A roll that has counted goes on counting when the team moves on. */
  async observe(team: Team): Promise<void> {
    const [last, lease] = [this.records.get('ephemeral'), this.#leaseIn(team)]
    if (!lease) return
    this.#job ??= this.context.scheduler.add('pulse', HOUR_MS, () => this.#pulse())
    this.#job.soon(this.#untilPulse(team, lease))
    if (last?.team === lease.team && last.endsAt === lease.endsAt && last.leaseMs === lease.leaseMs) return
    const { store, logger } = this.context
    this.records.remember('ephemeral', lease)
    await store.write([this.records.changeFor('ephemeral', lease)]).catch((error: unknown) => {
      logger.warn({ error: messageOf(error) }, "the end of this host's lease could not be stored")
    })
  }

  /** A time that is in the future was read from a clock that has since been put right, and gives nothing. */
  #leaseIn(team: Team): Lease | undefined {
    const last = this.isIn(team.charter.team) ? this.records.get('ephemeral') : undefined
    const stay = this.#stayIn(team)
    const leaseMs = stay?.leaseMs ?? last?.leaseMs
    if (leaseMs === undefined) return undefined
    const nowMs = this.context.clock.now()
    const ends = (stay?.uses ?? []).map(({ token: { roll, leaseMs: givenMs }, use }) => {
      const pulseAt = entryFor(roll, use)?.pulseAt ?? Infinity
      return roll && pulseAt <= nowMs && holdsAllOf(team, roll) ? pulseAt + givenMs : 0
    })
    const endsAt = Math.min(Math.max(last?.endsAt ?? 0, ...ends), nowMs + leaseMs)
    return { team: team.charter.team, leaseMs, endsAt }
  }

  #stayIn({ me }: Team): Stay | undefined {
    return this.deps.teamState.membership.hostList.stays.get(me)
  }

  /** Five pulses to a lease, so that several can be lost. */
  #untilPulse(team: Team, { leaseMs }: Lease): number {
    const lastMs = wordBy(team, identityId(this.deps.nodeKey.publicKey), 'pulse')?.content.at ?? -Infinity
    const sinceMs = this.context.clock.now() - lastMs
    return sinceMs < 0 ? 0 : Math.max(0, Math.min(leaseMs / 5, HOUR_MS) - sinceMs)
  }

  async #pulse(): Promise<void> {
    const { teamState, ledger, author, nodeKey } = this.deps
    const { team } = teamState
    const lease = team && this.#leaseIn(team)
    if (!lease) return
    if (this.#untilPulse(team, lease) === 0) {
      const pulse = { type: 'pulse', team: lease.team, at: Math.floor(this.context.clock.now()) } as const
      await ledger.commit([author.sign(nodeKey, pulse)], 'self')
    }
    this.#job?.soon(this.#untilPulse(team, lease))
  }
}
