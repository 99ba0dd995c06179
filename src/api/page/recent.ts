// Answers that are slow to work out for a large team, kept until something changes.
import { setTimeout } from 'node:timers/promises'

/** Roles and leases end with no event, so no answer is kept for longer than this. */
const FRESH_MS = 20_000
/** An answer that took longer than this is renewed in the background, while the last one is still given. */
const QUICK_MS = 500
/** The daemon then rests this many times as long as the work took. */
const REST = 3

/** Counts what has happened, so that answers and tabs can tell that they are out of date. */
export class News {
  events = 0
  /** What was signed through the page. No answer from before that is given again. */
  actions = 0
  /** Answers that were renewed after a tab had been given the old one. */
  renewals = 0

  get version(): number {
    return this.events + this.actions + this.renewals
  }
}

interface Kept<T> {
  readonly value: T
  readonly events: number
  readonly actions: number
  readonly endedMs: number
  readonly tookMs: number
}

/** One answer, worked out once however many tabs ask. */
export class Recent<T> {
  #kept: Kept<T> | undefined
  #working: Promise<Kept<T>> | undefined
  #isDue = false

  constructor(
    private readonly news: News,
    private readonly stopping: AbortSignal,
    private readonly work: () => Promise<T>,
  ) {}

  async get(): Promise<T> {
    const kept = this.#kept
    if (kept?.actions === this.news.actions) {
      if (kept.events === this.news.events && performance.now() - kept.endedMs < FRESH_MS) return kept.value
      if (kept.tookMs > QUICK_MS) {
        void this.#renewLater(kept)
        return kept.value
      }
    }
    const { actions } = this.news
    const made = await this.#renew()
    return made.actions >= actions ? made.value : (await this.#renew()).value
  }

  #renew(): Promise<Kept<T>> {
    return (this.#working ??= this.#make().finally(() => (this.#working = undefined)))
  }

  async #make(): Promise<Kept<T>> {
    const [{ events, actions }, startedMs] = [this.news, performance.now()]
    try {
      const value = await this.work()
      if (events !== this.news.events) this.news.renewals++
      const endedMs = performance.now()
      return (this.#kept = { value, events, actions, endedMs, tookMs: endedMs - startedMs })
    } catch (error) {
      this.#kept = undefined
      throw error
    }
  }

  async #renewLater(kept: Kept<T>): Promise<void> {
    if (this.#isDue) return
    this.#isDue = true
    try {
      const restMs = Math.max(0, kept.endedMs + REST * kept.tookMs - performance.now())
      await setTimeout(restMs, undefined, { signal: this.stopping, ref: false })
      if (this.#kept === kept) await this.#renew()
    } catch {
      // The old answer has been dropped, so the next tab to ask meets the failure itself.
    }
    this.#isDue = false
    this.news.renewals++
  }
}
