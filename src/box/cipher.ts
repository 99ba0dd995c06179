import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { decryptInto, encrypt, KEY_BYTES, OVERHEAD_BYTES } from '../crypto/aead.js'
import { Enclave } from '../guard/enclave.js'
import { withScratch } from '../guard/scratch.js'

/** Small enough that the scratch space can be locked under a `ulimit -l` of 64 KiB. */
export const CHUNK_BYTES = 32 * 1024
const WRAPPED_BYTES = KEY_BYTES + OVERHEAD_BYTES
const TAG_BYTES = 16
/** A sealed chunk is its own key, wrapped under the box's, then ciphertext and tag. */
export const CHUNK_OVERHEAD_BYTES = WRAPPED_BYTES + TAG_BYTES
/** A chunk's key encrypts one message in its life, so the nonce need not vary. */
const NONCE = Buffer.alloc(24)
/** Room for a link's target, or for a name with what is hashed before it. */
const TEXT_BYTES = LIMITS.boxPathBytes
const TEXT = Buffer.from('text')

/** Which chunk of which file. */
export type Place = readonly [file: number, index: number]

/** The tools that `withBench` lends while the box's keys are decrypted. None may be kept. */
export interface Bench {
  readonly scratch: Buffer
  /** Decrypts to the start of `scratch`, and gives that part of it. */
  open(sealed: Buffer, place: Place): Buffer
  /** Encrypts under a new random key, over `old` if that has the right size. */
  seal(plain: Uint8Array, place: Place, old?: Buffer): Buffer
}

/** The keys of one box, and the only place where its contents are ever in the clear. */
export class Cipher {
  /** Bytes of file contents encrypted or decrypted so far. */
  workBytes = 0
  readonly #place = Buffer.alloc(16)
  /** The box key, then the name key. */
  readonly #keys = Enclave.random(2 * KEY_BYTES)

  /** True after `wipe`, and after the process's guarded memory was purged. */
  get isWiped(): boolean {
    return !this.#keys.alive
  }

  withBench<T>(use: (bench: Bench) => T): T {
    return this.#lend(KEY_BYTES + CHUNK_BYTES, (boxKey, _, space) => {
      const [key, scratch] = [space.subarray(0, KEY_BYTES), space.subarray(KEY_BYTES)]
      return use({
        scratch,
        open: (sealed, place) => {
          const plain = scratch.subarray(0, sealed.length - CHUNK_OVERHEAD_BYTES)
          if (!decryptInto(key, boxKey, sealed.subarray(0, WRAPPED_BYTES), this.#bind(place))) throw damaged()
          try {
            const body = sealed.subarray(WRAPPED_BYTES)
            sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(plain, null, body, null, NONCE, key)
          } catch {
            throw damaged()
          }
          this.workBytes += plain.length
          return plain
        },
        seal: (plain, place, old) => {
          const length = plain.length + CHUNK_OVERHEAD_BYTES
          const sealed = old?.length === length ? old : Buffer.allocUnsafeSlow(length)
          if (old && old !== sealed) discard(old)
          sodium.randombytes_buf(key)
          sealed.set(encrypt(boxKey, key, this.#bind(place)))
          const body = sealed.subarray(WRAPPED_BYTES)
          sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(body, plain, null, null, NONCE, key)
          this.workBytes += plain.length
          return sealed
        },
      })
    })
  }

  /** What a folder looks a name up by: a keyed hash, which differs from folder to folder. */
  tagOf(folder: number, name: string): string {
    return this.#lend(TEXT_BYTES, (_, nameKey, space) => {
      space.set(nameKey)
      const start = space.writeDoubleLE(folder, KEY_BYTES)
      const digest = Buffer.alloc(32)
      sodium.crypto_hash_sha256(digest, space.subarray(0, start + space.write(name, start)))
      // Cut in half, SHA-256 with a key in front cannot be extended.
      return digest.toString('latin1', 0, 16)
    })
  }

  /** For names and link targets. A string takes far less room than a small Buffer. */
  sealText(text: string): string {
    return this.#lend(TEXT_BYTES, (boxKey, _, space) =>
      encrypt(boxKey, space.subarray(0, space.write(text)), TEXT).toString('latin1'),
    )
  }

  openText(sealed: string): string {
    return this.#lend(TEXT_BYTES, (boxKey, _, space) => {
      const plain = space.subarray(0, textBytes(sealed))
      if (!decryptInto(plain, boxKey, Buffer.from(sealed, 'latin1'), TEXT)) throw damaged()
      return plain.toString()
    })
  }

  wipe(): void {
    this.#keys.wipe()
  }

  #bind([file, index]: Place): Buffer {
    this.#place.writeDoubleLE(index, this.#place.writeDoubleLE(file))
    return this.#place
  }

  #lend<T>(length: number, use: (boxKey: Buffer, nameKey: Buffer, space: Buffer) => T): T {
    return this.#keys.lend((keys) =>
      withScratch(length, (space) => use(keys.subarray(0, KEY_BYTES), keys.subarray(KEY_BYTES), space)),
    )
  }
}

export const textBytes = (sealed: string): number => sealed.length - OVERHEAD_BYTES

/** Erases a chunk's only key, so that what waits for the garbage collector is of no use. */
export function discard(sealed: Buffer): void {
  sealed.fill(0, 0, WRAPPED_BYTES)
}

function damaged(): KithError {
  return new KithError('DECRYPTION_FAILED', {
    message: 'part of the box was changed in memory, and cannot be decrypted',
    hint: 'remove the file and write it again',
  })
}
