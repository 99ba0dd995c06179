import { messageOf } from '../../base/errors.js'
import { parseDuration } from '../../base/time.js'
import { toggle } from '../../core/keyring/facts.js'
import type { Standings } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { FULL, standingFor } from '../../core/trust.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import type { Reputations } from './reputations.js'
import type { TrustStore } from './trust-store.js'

/**
 * Gives the reputation of a `kith1…` key from 0 to 1, or undefined to leave it to the node. It is asked
 * when a key first matters to a confidence, and again at each `recomputeInterval`.
 */
export type ReputationSource = (key: string) => number | undefined

export interface PeerStandingsDeps {
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly source: ReputationSource | undefined
}

/**
 * A key's standing limits how much confidence its vouches can pass on. A pinned key has full standing. Any
 * other key's follows its reputation, or the score from the program's `ReputationSource` if that gives one.
 */
export class PeerStandings implements Standings {
  readonly changed: Signal<KeyId>
  /** Keys whose standing would be different without other nodes' claims. */
  readonly #changedByHearsay = new Set<KeyId>()
  /**
   * Each key's standings at its last `review`, to tell whether they have changed. With no source, a key that
   * is absent has full standing.
   */
  readonly #last = new Map<KeyId, string>()
  readonly #sourceScores = new Map<KeyId, number | undefined>()

  constructor(
    private readonly context: Context,
    private readonly deps: PeerStandingsDeps,
  ) {
    this.changed = new Signal(context.logger)
  }

  start(): void {
    const { trust, reputations, source } = this.deps
    trust.changed.listen((key) => this.review(key))
    reputations.changed.listen((key) => this.review(key))
    if (!source) return
    const { scheduler, settings } = this.context
    scheduler.add('reputation-source', parseDuration(settings.recomputeInterval), () => this.#askAgain())
  }

  of(key: KeyId): number {
    return this.#standing(key, this.deps.reputations.score(key))
  }

  /** The standing that the key would have without other nodes' claims. */
  firstHandOf(key: KeyId): number {
    return this.#standing(key, this.deps.reputations.own(key))
  }

  hearsayMatters(): boolean {
    return this.#changedByHearsay.size > 0
  }

  /** Works a key's standing out again, and emits `changed` if it differs. */
  review(key: KeyId): void {
    const [standing, firstHand] = [this.of(key), this.firstHandOf(key)]
    const [now, usual] = [`${standing} ${firstHand}`, `${FULL} ${FULL}`]
    const before = this.#last.get(key) ?? (this.deps.source ? undefined : usual)
    toggle(this.#changedByHearsay, key, standing !== firstHand)
    if (now === usual && !this.deps.source) this.#last.delete(key)
    else this.#last.set(key, now)
    if (now !== before) this.changed.emit(key)
  }

  #standing(key: KeyId, reputation: number): number {
    if (this.deps.trust.stateOf(key) === 'pinned') return FULL
    if (this.deps.source && !this.#sourceScores.has(key)) this.#sourceScores.set(key, this.#ask(key))
    return standingFor(this.#sourceScores.get(key) ?? reputation)
  }

  #askAgain(): void {
    for (const [key, before] of this.#sourceScores) {
      const score = this.#ask(key)
      this.#sourceScores.set(key, score)
      if (score !== before) this.review(key)
    }
  }

  /**
   * If the source fails, its last answer stands. If it has never answered for this key, the score is 0 until
   * it does.
   */
  #ask(key: KeyId): number | undefined {
    try {
      const score: unknown = this.deps.source?.(keyText(key))
      if (score === undefined || (typeof score === 'number' && score >= 0 && score <= 1)) return score
      throw new RangeError('its answer was not a number from 0 to 1')
    } catch (error) {
      this.context.logger.error(
        { key: keyText(key), error: messageOf(error) },
        'the reputation source failed',
      )
      return this.#sourceScores.has(key) ? this.#sourceScores.get(key) : 0
    }
  }
}
