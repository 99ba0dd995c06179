import { LIMITS } from '../../base/limits.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Alarm } from '../../kernel/views.js'

/** Things that a person should look into, since the daemon started. */
export class Alarms {
  readonly #raised = new Map<string, Alarm>()

  constructor(private readonly context: Context) {}

  list(): Alarm[] {
    return [...this.#raised.values()]
  }

  /** Each name and key raises one alarm, however often it turns up. */
  raise(name: string, key: KeyId, message: string): void {
    const { clock, logger, events } = this.context
    const topic = `${name} ${key}`
    if (this.#raised.has(topic)) return
    const [oldest] = this.#raised.keys()
    if (oldest !== undefined && this.#raised.size >= LIMITS.alarms) this.#raised.delete(oldest)
    const alarm = { at: formatTime(clock.now()), name, key: keyText(key), message }
    this.#raised.set(topic, alarm)
    logger.warn({ peer: name, key: alarm.key }, message)
    events.emit({ event: 'alarm', ...alarm })
  }
}
