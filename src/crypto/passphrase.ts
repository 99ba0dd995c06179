import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import { Mutex } from '../base/async.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { isWellFormed, wipeableCopy } from '../base/utf8.js'
import { GuardedBuffer } from '../guard/buffer.js'
import { KEY_BYTES } from './aead.js'
import { isWeak, reportWeakChoice, weakBytesOf } from './weak-passphrase.js'

export const SALT_BYTES = 16

/** A string means its UTF-8. */
export type Passphrase = Uint8Array | string

/** What Argon2id needs besides the passphrase. A file's header has it. */
export interface Stretching {
  readonly passes: number
  readonly memoryKiB: number
  readonly salt: Uint8Array
}

/** Whether a file's header asks for work that Argon2id can do and the limits allow. */
export function isAffordable(passes: number, memoryKiB: number): boolean {
  const fitsMemory = memoryKiB >= 8 && memoryKiB * 1024 <= LIMITS.stretchMemoryBytes
  return (
    [passes, memoryKiB].every(Number.isInteger) && fitsMemory && passes >= 1 && passes <= LIMITS.stretchPasses
  )
}

/** The passes and memory that RFC 9106, section 4, gives for machines without gigabytes to spare. */
export function freshStretching(): Stretching {
  return { passes: 3, memoryKiB: 64 * 1024, salt: randomBytes(SALT_BYTES) }
}

// libsodium leaves Argon2id's result on the stack of the thread that ran it, and a thread of Node's pool
// cannot be asked for again. So each derivation has a thread of its own, where a second, worthless one
// writes over the same place.
const STRETCHER = `
  const { parentPort, workerData } = require('node:worker_threads')
  const { binding, job, passes, memoryKiB, salt } = workerData
  const sodium = require(binding)
  const [key, passphrase] = [new Uint8Array(job, 0, ${KEY_BYTES}), new Uint8Array(job, ${KEY_BYTES})]
  const derive = (out, ...cost) =>
    sodium.crypto_pwhash(out, passphrase, salt, ...cost, sodium.crypto_pwhash_ALG_ARGON2ID13)
  try {
    derive(key, passes, memoryKiB * 1024)
  } finally {
    passphrase.fill(0)
    derive(new Uint8Array(${KEY_BYTES}), 1, 8192)
  }
  parentPort.postMessage(job, [job])`

/** Bounds the threads, and the memory that Argon2id takes. */
const oneAtATime = new Mutex()

async function stretch(job: ArrayBuffer, { passes, memoryKiB, salt }: Stretching): Promise<Uint8Array> {
  const binding = createRequire(import.meta.url).resolve('sodium-native')
  // A view would take the whole of its buffer to the thread.
  const workerData = { binding, job, passes, memoryKiB, salt: Uint8Array.from(salt) }
  const thread = new Worker(STRETCHER, { eval: true, execArgv: [], workerData, transferList: [job] })
  const [done] = (await once(thread, 'message').catch((cause: unknown) => {
    // With its arguments in range, Argon2id fails only for want of memory, and libsodium gives no reason.
    throw new KithError('IO_FAILED', {
      message: `the system would not give the ${formatBytes(memoryKiB * 1024)} of memory that this passphrase needs`,
      hint: 'free some memory, or raise the limit on it, then try again',
      cause,
    })
  })) as [ArrayBuffer]
  return new Uint8Array(done, 0, KEY_BYTES)
}

const fits = (length: number): boolean => length > 0 && length <= LIMITS.passphraseBytes

const badLength = (length: number): KithError =>
  new KithError('BAD_USAGE', {
    message: `the passphrase is ${length === 0 ? 'empty' : 'too long'}`,
    hint: `give one of up to ${formatBytes(LIMITS.passphraseBytes)}`,
  })

/** Lends a copy of the passphrase's bytes, and wipes it afterwards. */
async function withCopy<T>(passphrase: Passphrase, use: (bytes: Uint8Array) => Promise<T>): Promise<T> {
  const bytes = wipeableCopy(passphrase)
  try {
    return await use(bytes)
  } finally {
    bytes.fill(0)
  }
}

/** A key that Argon2id made from a passphrase, in guarded memory. */
export class PassphraseKey {
  private constructor(
    readonly stretching: Stretching,
    readonly secret: GuardedBuffer,
    /** Whether it was made from weak bytes, which weak-passphrase.ts explains. */
    readonly isWeak: boolean,
  ) {}

  /** The key of exactly these bytes. To write a file use `choose`, and to open one use `find`. */
  static async derive(passphrase: Uint8Array, stretching = freshStretching()): Promise<PassphraseKey> {
    if (!fits(passphrase.length)) throw badLength(passphrase.length)
    // The key, then the passphrase. It is handed to the thread and back, never copied.
    const job = new Uint8Array(new ArrayBuffer(KEY_BYTES + passphrase.length))
    job.set(passphrase, KEY_BYTES)
    const weak = isWeak(passphrase)
    const key = await oneAtATime.run(() => stretch(job.buffer, stretching))
    return new PassphraseKey(stretching, GuardedBuffer.from(key), weak)
  }

  /** The key for a new passphrase. Weak bytes get a warning, since `find` lets other passphrases open them. */
  static choose(passphrase: Passphrase, stretching = freshStretching()): Promise<PassphraseKey> {
    return withCopy(passphrase, (bytes) => {
      if (!fits(bytes.length)) throw badLength(bytes.length)
      if (typeof passphrase === 'string' && !isWellFormed(passphrase)) {
        throw new KithError('BAD_USAGE', {
          message: 'the new passphrase is not valid Unicode',
          hint: 'give whole characters, or give bytes',
        })
      }
      if (isWeak(bytes)) reportWeakChoice()
      return PassphraseKey.derive(bytes, stretching)
    })
  }

  /**
   * The key that `opens` a file, or undefined if the passphrase is wrong. The passphrase's own bytes are
   * tried first and then its weak ones, so a wrong passphrase costs two derivations.
   */
  static find(
    passphrase: Passphrase,
    stretching: Stretching,
    opens: (key: PassphraseKey) => boolean,
  ): Promise<PassphraseKey | undefined> {
    const keptIfItOpens = (key: PassphraseKey | undefined): PassphraseKey | undefined => {
      let kept: PassphraseKey | undefined
      try {
        return (kept = key && opens(key) ? key : undefined)
      } finally {
        if (!kept) key?.wipe()
      }
    }
    return withCopy(passphrase, async (bytes) => {
      // The first release counted UTF-16 units, so a string that it took may be too long as UTF-8.
      const own = fits(bytes.length) ? await PassphraseKey.derive(bytes, stretching) : undefined
      const key = keptIfItOpens(own) ?? keptIfItOpens(await PassphraseKey.deriveWeak(bytes, stretching))
      if (!key && !own) throw badLength(bytes.length)
      return key
    })
  }

  /** The key that the first release made from this passphrase as a string, if it would have taken it. */
  static deriveWeak(passphrase: Passphrase, stretching: Stretching): Promise<PassphraseKey | undefined> {
    return withCopy(passphrase, async (bytes) => {
      const weak = weakBytesOf(bytes)
      try {
        return weak && fits(weak.length) ? await PassphraseKey.derive(weak, stretching) : undefined
      } finally {
        weak?.fill(0)
      }
    })
  }

  /** Undoes `toHeld`. */
  static fromHeld(held: Uint8Array, stretching: Stretching): PassphraseKey {
    const secret = GuardedBuffer.filled(KEY_BYTES, (bytes) => bytes.set(held.subarray(0, KEY_BYTES)))
    return new PassphraseKey(stretching, secret.freeze(), held[KEY_BYTES] === 1)
  }

  /** A copy of the key for another process, and then a byte for whether it is weak. The caller wipes it. */
  toHeld(): Buffer {
    const held = Buffer.from(new ArrayBuffer(KEY_BYTES + 1))
    this.secret.lend((bytes) => held.set(bytes))
    held[KEY_BYTES] = Number(this.isWeak)
    return held
  }

  wipe(): void {
    this.secret.wipe()
  }
}
