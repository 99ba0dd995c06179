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
import { reportWeakPassphrase, weakPassphraseWarning } from '../../crypto/weak-passphrase.js'
import { describeKeyFile, openKeyFile, wipeKey, writeKeyFile, type OpenKey } from '../../store/key-file.js'
import type { Context } from '../../kernel/context.js'

const CHANGE_PASSPHRASE =
  'change the passphrase with "kith passphrase" or node.changePassphrase(present, next), then destroy older copies of the key'

const WEAK_PASSPHRASE = weakPassphraseWarning('the identity key', CHANGE_PASSPHRASE)

/** The first release took an empty string to mean no passphrase, and stored the key unencrypted. */
const EMPTY_PASSPHRASE = `the identity key is not encrypted, since an empty string is no passphrase; ${CHANGE_PASSPHRASE}`

export interface IdentityDeps {
  readonly context: Context
  readonly home: Home
}

/** The key, kept open for one caller's later work. To every other caller it stays locked. */
export interface Reservation {
  isHeld(): boolean
  run<T>(work: () => T): T
  release(): void
}

/** The identity key: on disk under its passphrase, and in guarded memory while it is unlocked. */
export class Identity {
  #id: KeyId
  #hasPassphrase: boolean
  #passphraseWarning: string | undefined
  #open: OpenKey | undefined
  /** Whether the user has unlocked it. It may also be open for the length of one command. */
  #unlocked = false
  /** Commands under way that came with the passphrase. */
  readonly #commands = new Set<symbol>()
  /** Which of those commands the running code belongs to. Any other caller finds the key locked. */
  readonly #caller = new AsyncLocalStorage<symbol>()
  readonly #reservations = new Set<Reservation>()
  /** How many calls of `use` are under way. The key is not wiped until they end, even if it is locked meanwhile. */
  #borrowers = 0
  #timeout: { atMs: number; cancel: () => void } | undefined
  /** Reads and writes of the key file take turns. */
  readonly #file = new Mutex()

  private constructor(
    private readonly deps: IdentityDeps,
    id: KeyId,
    hasPassphrase: boolean,
  ) {
    this.#id = id
    this.#hasPassphrase = hasPassphrase
  }

  static async load(deps: IdentityDeps): Promise<Identity> {
    const { publicKey, stretching } = await describeKeyFile(deps.home.identityKey)
    return new Identity(deps, identityId(publicKey), stretching !== undefined)
  }

  get id(): KeyId {
    return this.#id
  }

  get hasPassphrase(): boolean {
    return this.#hasPassphrase
  }

  /** Set if the key file is badly protected. That shows only once a passphrase has opened it. */
  get passphraseWarning(): string | undefined {
    return this.#passphraseWarning
  }

  get locked(): boolean {
    // Timers stand still while a laptop sleeps, and the clock does not.
    if (this.#timeout && this.deps.context.clock.now() >= this.#timeout.atMs) this.lock()
    return !this.#unlocked
  }

  /** Unlocks for `forMs`, or for as long as the settings say. A wrong passphrase changes nothing. */
  async unlock(passphrase: Passphrase | undefined, forMs?: number): Promise<void> {
    await this.withPassphrase(passphrase, () => {
      const { clock, settings, events } = this.deps.context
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
    for (const reservation of this.#reservations) reservation.release()
    this.#wipeIfIdle()
    if (wasUnlocked) this.deps.context.events.emit({ event: 'lock', locked: true })
  }

  /** Opens the key for `work` alone, and leaves it as locked or unlocked as it was. */
  async withPassphrase<T>(passphrase: Passphrase | undefined, work: () => Promise<T> | T): Promise<T> {
    const command = Symbol()
    await this.#file.run(async () => {
      const opened = await this.#openFile(passphrase)
      if (opened.wrapping?.isWeak) this.#warn(WEAK_PASSPHRASE)
      else if (passphrase === '') this.#warn(EMPTY_PASSPHRASE)
      if (this.#open) wipeKey(opened)
      else this.#open = opened
      this.#commands.add(command)
    })
    try {
      this.deps.context.stopping.throwIfAborted()
      return await this.#caller.run(command, work)
    } finally {
      this.#endCommand(command)
    }
  }

  /** Keeps the key that is open to the caller now, for `forMs` or until `lock` is called. */
  reserve(forMs: number): Reservation {
    this.#require()
    const [command, { clock }] = [Symbol(), this.deps.context]
    const untilMs = clock.now() + forMs
    const reservation: Reservation = {
      isHeld: () => {
        // Timers stand still while a laptop sleeps.
        if (clock.now() >= untilMs) reservation.release()
        return this.#commands.has(command)
      },
      run: (work) => this.#caller.run(command, work),
      release: () => {
        cancel()
        this.#reservations.delete(reservation)
        this.#endCommand(command)
      },
    }
    const cancel = clock.after(forMs, () => reservation.release())
    this.#commands.add(command)
    this.#reservations.add(reservation)
    return reservation
  }

  #endCommand(command: symbol): void {
    this.#commands.delete(command)
    // An AsyncLocalStorage that is enabled slows every promise in the process.
    if (this.#commands.size === 0) this.#caller.disable()
    this.#wipeIfIdle()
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
          wrapping: next === undefined ? undefined : await PassphraseKey.choose(next),
        }
        try {
          await writeKeyFile(this.deps.home.identityKey, after, false)
        } catch (error) {
          after.wrapping?.wipe()
          throw error
        }
        before.wrapping?.wipe()
        this.#open = after
        this.#hasPassphrase = next !== undefined
        this.#passphraseWarning = undefined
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
          await writeKeyFile(this.deps.home.nextIdentityKey, { key: next, wrapping }, false)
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

  /**
   * Deals with a successor's key file that a crash left behind. If the rotation reached the store, the
   * successor becomes the identity. If not, its file is deleted and its id is returned.
   */
  async finishRotation(wasStored: (successor: KeyId) => boolean): Promise<KeyId | undefined> {
    if (!existsSync(this.deps.home.nextIdentityKey)) return undefined
    const successor = identityId((await describeKeyFile(this.deps.home.nextIdentityKey)).publicKey)
    if (!wasStored(successor)) {
      await rm(this.deps.home.nextIdentityKey)
      return successor
    }
    await this.#promoteSuccessor()
    this.#id = successor
    return undefined
  }

  async #openFile(passphrase: Passphrase | undefined): Promise<OpenKey> {
    const opened = await openKeyFile(this.deps.home.identityKey, passphrase)
    if (identityId(opened.key.publicKey) === this.#id) return opened
    wipeKey(opened)
    throw new KithError('DAMAGED', {
      message: `${quote(this.deps.home.identityKey)} does not hold the key that this node runs as`,
      hint: 'put the right file back, or stop the daemon and start it again',
    })
  }

  #warn(warning: string): void {
    if (this.#passphraseWarning === warning) return
    this.#passphraseWarning = warning
    this.deps.context.logger.warn({ file: this.deps.home.identityKey }, warning)
    reportWeakPassphrase(this.deps.home.identityKey, warning)
  }

  async #promoteSuccessor(): Promise<void> {
    await rename(this.deps.home.nextIdentityKey, this.deps.home.identityKey)
    await syncFolder(this.deps.home.path)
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
