import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import { Mutex } from '../base/async.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { GuardedBuffer } from '../guard/buffer.js'
import { KEY_BYTES } from './aead.js'

export const SALT_BYTES = 16

/** A string means its UTF-8. */
export type Passphrase = Uint8Array | string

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

/** A key that Argon2id made from a passphrase, in guarded memory. */
export class PassphraseKey {
  private constructor(
    readonly stretching: Stretching,
    readonly secret: GuardedBuffer,
  ) {}

  static async derive(passphrase: Passphrase, stretching = freshStretching()): Promise<PassphraseKey> {
    const length = Buffer.byteLength(passphrase)
    if (length === 0 || length > LIMITS.passphraseBytes) {
      throw new KithError('BAD_USAGE', {
        message: `the passphrase is ${length === 0 ? 'empty' : 'too long'}`,
        hint: `give one of up to ${formatBytes(LIMITS.passphraseBytes)}`,
      })
    }
    // The key, then the passphrase. It is handed to the thread and back, never copied.
    const job = new Uint8Array(new ArrayBuffer(KEY_BYTES + length))
    if (typeof passphrase === 'string') new TextEncoder().encodeInto(passphrase, job.subarray(KEY_BYTES))
    else job.set(passphrase, KEY_BYTES)
    const key = await oneAtATime.run(() => stretch(job.buffer, stretching))
    return new PassphraseKey(stretching, GuardedBuffer.from(key))
  }

  wipe(): void {
    this.secret.wipe()
  }
}
