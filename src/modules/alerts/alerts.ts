import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { Mutex } from '../../base/async.js'
import { messageOf } from '../../base/errors.js'
import type { Home } from '../../base/home.js'
import { durationOf, formatTime, MINUTE_MS } from '../../base/time.js'
import { shortestLeaseOf } from '../../core/policy/leases.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Job } from '../../kernel/scheduler.js'
import type { Alert, AlertDetails } from '../../kernel/views.js'
import { hostsOf, planOf, type TeamHost } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { WaitingSource } from '../teams/index.js'
import { accessAlerts } from './access-alerts.js'
import {
  approvalConcerns,
  behindKey,
  gathered,
  grantConcerns,
  hostConcern,
  leaseConcerns,
} from './concerns.js'
import { Hook } from './hook.js'
import { readMemory, writeMemory } from './memory.js'
import { NOBODY, pictureOf, type Picture } from './picture.js'
import { sentenceOf } from './sentences.js'

export interface AlertsDeps {
  readonly home: Home
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
  readonly sources: readonly WaitingSource[]
}

export interface AlertCounts {
  readonly events: Readonly<Record<Alert['event'], number>>
  readonly hook: Readonly<Hook['counts']>
}

/** What the listeners know. */
interface Known {
  readonly team: string | null
  readonly picture: Picture
  readonly told: ReadonlySet<string>
}

/** The pause after a change, so that the rest of it comes first. */
const SETTLE_MS = 300
/** After a look, the next waits this many times as long as that one took. */
const REST_FACTOR = 10

/** Compares the team with what its listeners know, and tells them the difference. With no listener it does nothing. */
export class Alerts {
  /** A listener has come. */
  readonly attended: Signal
  readonly #job: Job
  readonly #hook: Hook
  readonly #saving = new Mutex()
  readonly #events: Record<Alert['event'], number> = {
    'access-gained': 0,
    'access-lost': 0,
    'approval-needed': 0,
    'proposal-rejected': 0,
    'host-behind': 0,
    'host-current': 0,
    'grant-ending': 0,
    'lease-ending': 0,
  }
  /** Undefined while nobody listens. */
  #known: Known | undefined
  #listeners = 0
  #hasStarted = false
  #isDaemon = false
  /** Set while the hook counts as a listener. */
  #releaseHook: (() => void) | undefined
  #isUnsaved = false
  /** When each host was first seen to be behind, by its `behindKey`. */
  #behindSince = new Map<string, number>()
  #restMs = 0

  constructor(
    private readonly context: Context,
    private readonly deps: AlertsDeps,
  ) {
    this.attended = new Signal(context.logger)
    this.#job = context.scheduler.define('alerts', MINUTE_MS, () => this.#run())
    this.#hook = new Hook(context, { homePath: deps.home.path, onRest: () => this.#save() })
  }

  get counts(): AlertCounts {
    return { events: this.#events, hook: this.#hook.counts }
  }

  get hasListeners(): boolean {
    return this.#listeners > 0
  }

  get warnings(): string[] {
    const { fault, isSet } = this.#hook
    return isSet && fault !== undefined ? [`alert_command ${fault}`] : []
  }

  /** Only a node that stays running calls this, so a single command never runs the program. */
  async start(): Promise<void> {
    this.#isDaemon = true
    await this.followSettings()
  }

  /** Alerts are worked out from now until the function returned is called. They come as the node's events. */
  attend(): () => void {
    if (!this.#hasStarted) {
      this.#hasStarted = true
      this.#job.start()
      this.deps.ledger.changed.listen(() => this.#known && this.#job.soon(SETTLE_MS + this.#restMs))
    }
    this.#listeners++
    this.#known ??= this.#present()
    this.#job.soon()
    this.attended.emit()
    let isAttending = true
    return () => {
      if (isAttending && --this.#listeners === 0) this.#known = undefined
      isAttending = false
    }
  }

  /** Starts or stops giving alerts to the program. It goes on from what the program was last told. */
  async followSettings(): Promise<void> {
    if (!this.#isDaemon || this.#hook.isSet === (this.#releaseHook !== undefined)) return
    if (this.#releaseHook) {
      this.#releaseHook()
      this.#releaseHook = undefined
      return
    }
    const path = this.deps.home.alerts
    const memory = await readMemory(path).catch(() => {
      this.context.logger.warn({ path }, 'cannot read what alert_command was last told, so it starts afresh')
    })
    if (memory) this.#known = { team: memory.team, picture: memory.picture, told: new Set(memory.told) }
    else if (this.#known) this.#known = { ...this.#known, told: new Set() }
    if (this.#hook.lines.length === 0) this.#hook.add(memory?.queue ?? [])
    this.#releaseHook = this.attend()
    if (!memory) await this.#save()
  }

  #present(): Known {
    const { team, membership } = this.deps.teamState
    const picture = team ? pictureOf(team, membership.hostList) : NOBODY
    return { team: team?.charter.team ?? null, picture, told: new Set() }
  }

  async #run(): Promise<void> {
    const { teamState, ledger, recoveryGate } = this.deps
    // A node that is catching up would tell of states that the team left long ago.
    const team = this.#known && !ledger.isInBulkLoad && !recoveryGate.isOn ? teamState.team : undefined
    if (team && this.#known) {
      const startMs = performance.now()
      this.#tell(team, this.#look(team, this.#known))
      this.#restMs = Math.floor((performance.now() - startMs) * REST_FACTOR)
    }
    if (this.#isUnsaved) await this.#save()
    if (this.#releaseHook) this.#hook.run()
  }

  #look(team: Team, last: Known): AlertDetails[] {
    const { hostList } = this.deps.teamState.membership
    const known = last.team === team.charter.team ? last : { picture: NOBODY, told: new Set<string>() }
    const [picture, hosts] = [pictureOf(team, hostList), hostsOf(team, hostList)]
    const isSame = isDeepStrictEqual(picture, known.picture)
    const concerns = [
      ...approvalConcerns(team, this.deps.sources),
      ...this.#longBehind(hosts, known.told, team.nowMs).map(hostConcern),
      ...leaseConcerns(team, hostList),
      ...grantConcerns(team, durationOf(this.context.settings.alertEndingWithin) ?? 0),
    ]
    const caughtUp = hosts.filter((host) => host.current && known.told.has(behindKey(host)))
    const told = new Set(concerns.map(({ key }) => key))
    this.#known = { team: team.charter.team, picture, told }
    this.#isUnsaved ||= !isSame || last.team !== team.charter.team || !isDeepStrictEqual(told, known.told)
    // Time alone ends a role and runs a lease down, and either may come before the next regular look.
    const quietMs = Math.min(planOf(team).untilMs - team.nowMs, (shortestLeaseOf(team) ?? Infinity) / 4)
    if (quietMs < MINUTE_MS) this.#job.soon(quietMs + this.#restMs)
    return [
      ...(isSame ? [] : accessAlerts(known.picture, picture, hosts)),
      ...gathered([
        ...concerns.flatMap(({ key, alert }) => (known.told.has(key) ? [] : alert)),
        ...caughtUp.map(({ name }): AlertDetails => ({ event: 'host-current', hosts: [name] })),
      ]),
    ]
  }

  /** Every host is behind for a moment after each change, so it counts only once that has lasted. */
  #longBehind(hosts: readonly TeamHost[], told: ReadonlySet<string>, nowMs: number): TeamHost[] {
    const graceMs = durationOf(this.context.settings.alertBehindAfter) ?? 0
    const behind = hosts.filter(({ current }) => !current)
    this.#behindSince = new Map(
      behind.map(behindKey).map((key) => [key, this.#behindSince.get(key) ?? nowMs]),
    )
    return behind.filter((host) => {
      const leftMs = (this.#behindSince.get(behindKey(host)) ?? nowMs) + graceMs - nowMs
      if (told.has(behindKey(host)) || leftMs <= 0) return true
      this.#job.soon(leftMs + this.#restMs)
      return false
    })
  }

  #tell({ charter, nowMs }: Team, all: readonly AlertDetails[]): void {
    const common = { at: formatTime(nowMs), team: charter.name }
    const alerts = all.map((details): Alert => ({
      ...details,
      id: randomUUID(),
      ...common,
      text: sentenceOf(details),
    }))
    if (this.#releaseHook) this.#hook.add(asLines(alerts))
    for (const alert of alerts) {
      this.#events[alert.event]++
      this.context.events.emit(alert)
    }
  }

  /** A file that cannot be written costs repeats after a restart, and holds up no alert. */
  #save(): Promise<void> {
    return this.#saving.run(async () => {
      if (!this.#releaseHook || !this.#known) return
      const { team, picture, told } = this.#known
      const [path, queue] = [this.deps.home.alerts, [...this.#hook.lines]]
      this.#isUnsaved = false
      await writeMemory(path, { version: 1, team, picture, told: [...told], queue }).catch(
        (error: unknown) => {
          this.context.logger.error(
            { path, error: messageOf(error) },
            'cannot record what alert_command was told',
          )
        },
      )
    })
  }
}

/** One at a time, so that those which the queue has no room for are never all in memory. */
function* asLines(alerts: readonly Alert[]): Iterable<string> {
  for (const alert of alerts) yield JSON.stringify(alert)
}
