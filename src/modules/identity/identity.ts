import { AsyncLocalStorage } from 'node:async_hooks'
import { existsSync } from 'node:fs'
import { rename, rm } from 'node:fs/promises'
import { Mutex } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import { syncFolder } from '../../base/files.js'
import type { Home } from '../../base/home.js'
import { quote } from '../../base/text.js'
import { durationOf } from '../../base/time.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { PassphraseKey, type Passphrase } from '../../crypto/passphrase.js'
import { SigningKey } from '../../crypto/signature.js'
import { describeKeyFile, openKeyFile, wipeKey, writeKeyFile, type OpenKey } from '../../store/key-file.js'
import type { Context } from '../../kernel/context.js'

/** The identity key: on disk under its passphrase, and in guarded memory while it is unlocked. */
export class Identity {
  #id: KeyId
  #hasPassphrase: boolean
  #open: OpenKey | undefined
  /** Whether the user has unlocked it. It may also be open for the length of one command. */
  #unlocked = false
  /** Commands under way that came with the passphrase. */
  readonly #commands = new Set<symbol>()
  /** Which of them is calling. Others, who gave no passphrase, find the key locked. */
  readonly #caller = new AsyncLocalStorage<symbol>()
  /** Work that holds the key. It delays wiping, but lets nobody else in. */
  #borrowers = 0
  #timeout: { atMs: number; cancel: () => void } | undefined
  readonly #file = new Mutex()

  private constructor(
    private readonly context: Context,
    private readonly home: Home,
    id: KeyId,
    hasPassphrase: boolean,
  ) {
    this.#id = id
    this.#hasPassphrase = hasPassphrase
  }

  static async load(context: Context, home: Home): Promise<Identity> {
    const { publicKey, stretching } = await describeKeyFile(home.identityKey)
    return new Identity(context, home, identityId(publicKey), stretching !== undefined)
  }

  get id(): KeyId {
    return this.#id
  }

  get hasPassphrase(): boolean {
    return this.#hasPassphrase
  }

  get locked(): boolean {
    // Timers stand still while a laptop sleeps, and the clock does not.
    if (this.#timeout && this.context.clock.now() >= this.#timeout.atMs) this.lock()
    return !this.#unlocked
  }

  /** Unlocks for `forMs`, or for as long as the settings say. A wrong passphrase changes nothing. */
  async unlock(passphrase: Passphrase | undefined, forMs?: number): Promise<void> {
    await this.withPassphrase(passphrase, () => {
      const { clock, settings, events } = this.context
      const timeoutMs = forMs ?? durationOf(settings.unlockTimeout)
      this.#timeout?.cancel()
      this.#timeout = undefined
      if (timeoutMs !== undefined) {
        this.#timeout = { atMs: clock.now() + timeoutMs, cancel: clock.after(timeoutMs, () => this.lock()) }
      }
      if (this.#unlocked) return
      this.#unlocked = true
      events.emit({ event: 'lock', locked: false })
    })
  }

  lock(): void {
    this.#timeout?.cancel()
    this.#timeout = undefined
    const wasUnlocked = this.#unlocked
    this.#unlocked = false
    this.#wipeIfIdle()
    if (wasUnlocked) this.context.events.emit({ event: 'lock', locked: true })
  }

  /** Opens the key for `work` alone, and leaves it as locked or unlocked as it was. */
  async withPassphrase<T>(passphrase: Passphrase | undefined, work: () => Promise<T> | T): Promise<T> {
    const command = Symbol()
    await this.#file.run(async () => {
      const opened = await this.#openFile(passphrase)
      if (this.#open) wipeKey(opened)
      else this.#open = opened
      this.#commands.add(command)
    })
    try {
      this.context.stopping.throwIfAborted()
      return await this.#caller.run(command, work)
    } finally {
      this.#commands.delete(command)
      // While it is on, every promise in the process pays for it.
      if (this.#commands.size === 0) this.#caller.disable()
      this.#wipeIfIdle()
    }
  }

  /** Lends the key to `work`. Locking meanwhile wipes it when the work is done. */
  async use<T>(work: (key: SigningKey) => Promise<T> | T): Promise<T> {
    const { key } = this.#require()
    this.#borrowers++
    try {
      return await work(key)
    } finally {
      this.#borrowers--
      this.#wipeIfIdle()
    }
  }

  /** The present passphrase is asked for even when unlocked, so that a passer-by cannot change it. */
  changePassphrase(present: Passphrase | undefined, next: Passphrase | undefined): Promise<void> {
    return this.withPassphrase(present, () =>
      this.#file.run(async () => {
        const before = this.#require()
        const after = {
          key: before.key,
          wrapping: next === undefined ? undefined : await PassphraseKey.derive(next),
        }
        try {
          await writeKeyFile(this.home.identityKey, after, false)
        } catch (error) {
          after.wrapping?.wipe()
          throw error
        }
        before.wrapping?.wipe()
        this.#open = after
        this.#hasPassphrase = next !== undefined
      }),
    )
  }

  /**
   * Makes a successor. It is on disk before `commit` stores the rotation, and takes the old key's
   * place after. Whichever step a crash falls between, `finishRotation` ends with the right key.
   */
  rotate(commit: (old: SigningKey, next: SigningKey) => Promise<void>): Promise<void> {
    return this.use(() =>
      this.#file.run(async () => {
        const { key: old, wrapping } = this.#require()
        const next = new SigningKey()
        try {
          await writeKeyFile(this.home.nextIdentityKey, { key: next, wrapping }, false)
          await commit(old, next)
        } catch (error) {
          next.wipe()
          throw error
        }
        this.#open = { key: next, wrapping }
        this.#id = identityId(next.publicKey)
        old.wipe()
        await this.#promoteSuccessor()
      }),
    )
  }

  /** Returns the successor that was abandoned, if there was one. */
  async finishRotation(wasStored: (successor: KeyId) => boolean): Promise<KeyId | undefined> {
    if (!existsSync(this.home.nextIdentityKey)) return undefined
    const successor = identityId((await describeKeyFile(this.home.nextIdentityKey)).publicKey)
    if (!wasStored(successor)) {
      await rm(this.home.nextIdentityKey)
      return successor
    }
    await this.#promoteSuccessor()
    this.#id = successor
    return undefined
  }

  async #openFile(passphrase: Passphrase | undefined): Promise<OpenKey> {
    const opened = await openKeyFile(this.home.identityKey, passphrase)
    if (identityId(opened.key.publicKey) === this.#id) return opened
    wipeKey(opened)
    throw new KithError('DAMAGED', {
      message: `${quote(this.home.identityKey)} does not hold the key that this node runs as`,
      hint: 'put the right file back, or stop the daemon and start it again',
    })
  }

  async #promoteSuccessor(): Promise<void> {
    await rename(this.home.nextIdentityKey, this.home.identityKey)
    await syncFolder(this.home.path)
  }

  #require(): OpenKey {
    const caller = this.#caller.getStore()
    if ((!this.locked || (caller && this.#commands.has(caller))) && this.#open) return this.#open
    throw new KithError('LOCKED', {
      message: 'the identity key is locked',
      hint: `run "kith unlock"${this.#hasPassphrase ? ', or give --passphrase-file FILE' : ''}`,
    })
  }

  #wipeIfIdle(): void {
    if (this.#unlocked || this.#commands.size > 0 || this.#borrowers > 0 || !this.#open) return
    wipeKey(this.#open)
    this.#open = undefined
  }
}
