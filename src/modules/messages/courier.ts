import { messageOf } from '../../base/errors.js'
import { SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Context } from '../../kernel/context.js'
import type { Dialer, Sessions } from '../sync/index.js'
import type { Channel } from './channel.js'
import type { Outbox } from './outbox.js'

export interface CourierDeps {
  readonly outbox: Outbox
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly channel: Channel
}

/**
 * Delivers the outbox, one message at a time to each recipient and in order. A message leaves the
 * outbox only when its recipient has stored it, and the recipient ignores a repeat.
 */
export class Courier {
  /** The latest delivery to each recipient that is under way or waiting. A new one queues behind it. */
  readonly #deliveries = new Map<KeyId, Promise<void>>()

  constructor(
    private readonly context: Context,
    private readonly deps: CourierDeps,
  ) {}

  start(): void {
    const job = this.context.scheduler.add('outbox', 10 * SECOND_MS, () => this.#deliverAll())
    this.deps.sessions.opened.listen(() => job.soon())
  }

  /** Resolves when what waits for a recipient has been delivered, or cannot be for now. */
  deliverTo(to: KeyId): Promise<void> {
    const delivery: Promise<void> = (this.#deliveries.get(to) ?? Promise.resolve())
      .catch(() => undefined)
      .then(() => this.#deliver(to))
      .finally(() => this.#deliveries.get(to) === delivery && this.#deliveries.delete(to))
    this.#deliveries.set(to, delivery)
    return delivery
  }

  #deliverAll(): void {
    for (const to of new Set(this.deps.outbox.entries().map(([, queued]) => queued.to))) {
      if (!this.#deliveries.has(to)) this.context.tasks.add(this.deliverTo(to))
    }
  }

  async #deliver(to: KeyId): Promise<void> {
    const { context } = this
    const { outbox, sessions } = this.deps
    outbox.errors.delete(to)
    for (const [id, queued] of outbox.entries()) {
      if (queued.to !== to || outbox.objectionTo(queued) !== undefined || context.stopping.aborted) continue
      const session = sessions.with(to)
      if (!session) {
        outbox.errors.set(to, 'the recipient is not connected')
        return this.deps.dialer.seek(to)
      }
      const sealed = await outbox.sealed(id)
      if (!sealed) continue
      try {
        await this.deps.channel.send(session, sealed)
      } catch (error) {
        outbox.errors.set(to, messageOf(error))
        sessions.blame(session, error)
        return
      }
      await outbox.remove(id)
      context.events.emit({ event: 'delivered', id, to: queued.name })
    }
  }
}
