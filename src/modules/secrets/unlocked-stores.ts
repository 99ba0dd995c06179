import { KithError } from '../../base/errors.js'
import type { Home } from '../../base/home.js'
import { quote } from '../../base/text.js'
import type { Passphrase, PassphraseKey } from '../../crypto/passphrase.js'
import type { Context } from '../../kernel/context.js'

interface Unlocked {
  readonly key: PassphraseKey
  readonly untilMs: number
  readonly cancelTimer: () => void
}

/** The keys of the vault's stores that have been unlocked, each in guarded memory until its time is up. */
export class UnlockedStores {
  readonly #stores = new Map<string, Unlocked>()

  constructor(
    private readonly context: Context,
    private readonly home: Home,
  ) {}

  start(): void {
    this.context.stopping.addEventListener('abort', () => this.lock())
  }

  /** Resolves with the time at which it ends. A wrong passphrase changes nothing. */
  async unlock(name: string, passphrase: Passphrase, forMs: number): Promise<number> {
    const { StoreFile } = await import('../../vault/store-file.js')
    const { keyOpening } = await import('../../vault/stores.js')
    const { clock, stopping } = this.context
    const key = await keyOpening(await new StoreFile({ folder: this.home.vault, name }).read(), passphrase)
    if (stopping.aborted) key.wipe()
    stopping.throwIfAborted()
    this.lock(name)
    const untilMs = clock.now() + forMs
    this.#stores.set(name, { key, untilMs, cancelTimer: clock.after(forMs, () => this.lock(name)) })
    return untilMs
  }

  /** Locks one store, or all of them. Gives the names of those that were unlocked. */
  lock(name?: string): string[] {
    const locked = [...this.#stores].filter(([other]) => name === undefined || other === name)
    for (const [other, { key, cancelTimer }] of locked) {
      this.#stores.delete(other)
      cancelTimer()
      key.wipe()
    }
    return locked.map(([other]) => other)
  }

  /** A copy of a store's key, which the caller wipes. */
  keyOf(name: string): Buffer {
    // Timers stand still while a laptop sleeps, and the clock does not.
    if ((this.#stores.get(name)?.untilMs ?? Infinity) <= this.context.clock.now()) this.lock(name)
    const unlocked = this.#stores.get(name)
    if (unlocked) return unlocked.key.toHeld()
    throw new KithError('PASSPHRASE_NEEDED', {
      message: `the store ${quote(name)} is locked`,
      hint: 'give its passphrase, or run "kith vault unlock"',
    })
  }
}
