import { messageOf } from '../../base/errors.js'
import { SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Context } from '../../kernel/context.js'
import type { Dialer, Sessions } from '../sync/index.js'
import type { Channel } from './channel.js'
import type { Outbox } from './outbox.js'

/**
 * Delivers the outbox, one message at a time to each recipient and in order. A message leaves the
 * outbox only when its recipient has stored it, and the recipient ignores a repeat.
 */
export class Courier {
  readonly #rounds = new Map<KeyId, Promise<void>>()

  constructor(
    private readonly context: Context,
    private readonly outbox: Outbox,
    private readonly sessions: Sessions,
    private readonly dialer: Dialer,
    private readonly channel: Channel,
  ) {
    const job = context.scheduler.add('outbox', 10 * SECOND_MS, () => {
      for (const to of new Set(outbox.entries().map(([, queued]) => queued.to))) {
        if (!this.#rounds.has(to)) context.tasks.add(this.deliverTo(to))
      }
    })
    sessions.opened.listen(() => job.soon())
  }

  /** Resolves when what waits for a recipient has been delivered, or cannot be for now. */
  deliverTo(to: KeyId): Promise<void> {
    const round: Promise<void> = (this.#rounds.get(to) ?? Promise.resolve())
      .catch(() => undefined)
      .then(() => this.#deliver(to))
      .finally(() => this.#rounds.get(to) === round && this.#rounds.delete(to))
    this.#rounds.set(to, round)
    return round
  }

  async #deliver(to: KeyId): Promise<void> {
    const { outbox, sessions, context } = this
    outbox.errors.delete(to)
    for (const [id, queued] of outbox.entries()) {
      if (queued.to !== to || outbox.objectionTo(queued) !== undefined || context.stopping.aborted) continue
      const session = sessions.with(to)
      if (!session) {
        outbox.errors.set(to, 'the recipient is not connected')
        return this.dialer.seek(to)
      }
      const sealed = await outbox.sealed(id)
      if (!sealed) continue
      try {
        await this.channel.send(session, sealed)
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
