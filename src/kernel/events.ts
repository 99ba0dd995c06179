import { messageOf } from '../base/errors.js'
import type { Logger } from '../base/logger.js'
import type { KithEvent } from './views.js'

/** Calls listeners in turn. One that throws is logged, and harms neither the others nor the caller. */
export class Signal<T = void> {
  readonly #listeners = new Set<(value: T) => void>()
  readonly #logger: Logger

  constructor(logger: Logger) {
    this.#logger = logger
  }

  /** The function returned stops listening. */
  listen(listener: (value: T) => void): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  emit(value: T): void {
    for (const listener of [...this.#listeners]) {
      try {
        listener(value)
      } catch (error) {
        this.#logger.error({ error: messageOf(error) }, 'a listener failed')
      }
    }
  }
}

export type Events = Signal<KithEvent>
