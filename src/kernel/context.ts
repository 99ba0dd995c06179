import type { Tasks } from '../base/async.js'
import type { Clock } from '../base/clock.js'
import type { Logger } from '../base/logger.js'
import type { Store } from '../store/store.js'
import type { Events } from './events.js'
import type { Scheduler } from './scheduler.js'
import type { Settings } from './settings/schema.js'
import type { Timekeeper } from './timekeeper.js'

/** What every module of one node shares. */
export interface Context {
  /** The system's time, and timers. Use it to measure waits, and never to decide that access has ended. */
  readonly clock: Clock
  /** The time that expiry goes by. It follows `clock`, but not backwards. */
  readonly expiryClock: Timekeeper
  readonly logger: Logger
  readonly settings: Settings
  readonly store: Store
  readonly events: Events
  readonly scheduler: Scheduler
  /** Background work, which the node waits for before it closes the store. */
  readonly tasks: Tasks
  /** Aborted when the node begins to stop. */
  readonly stopping: AbortSignal
}
