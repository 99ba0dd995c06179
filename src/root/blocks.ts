// Reads Kith's blocks in the daemon's files. The daemon owns that folder, so a file there may be a link, a pipe or huge.
import { createHash } from 'node:crypto'
import { closeSync, constants, fstatSync, openSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { SECOND_MS } from '../base/time.js'
import type { KeyId } from '../core/keys.js'
import { ownBytesOf } from '../core/stand-ins.js'
import { linesInside, splitBlock } from '../files/block.js'
import { fingerprintOf } from '../formats/keys/key-text.js'
import { keyLineOf, keysOutside, withoutExpiry, type OutsideKey } from '../openssh/outside.js'
import { stampOf } from '../openssh/source-files.js'

/** As a line of a block, this turns ending off for its account. With a fingerprint after it, for that key. */
export const STAY_OPEN = '# connections stay open'
export const stayOpenLine = (key: KeyId): string => `${STAY_OPEN} for ${fingerprintOf(key)}`

/** The hash that a key's fingerprint spells, in hex. */
export const keyHash = (key: KeyId): string => createHash('sha256').update(ownBytesOf(key)).digest('hex')

/** What a block gives one key. */
export interface Terms {
  readonly name: string
  /** The options are without `expiry-time`. */
  readonly lines: readonly { readonly options: string; readonly expiresAt?: number | undefined }[]
  /** Its rules leave its connections open. */
  readonly staysOpen: boolean
}

export interface Block {
  /** By the key's hash. */
  readonly keys: Readonly<Partial<Record<string, Terms>>>
  /** The hashes of the keys whose connections are to stay open, whether or not they have a line. */
  readonly spared: readonly string[]
  /** The host leaves all connections open. */
  readonly staysOpen: boolean
}

/** Undefined if the file has no whole block, as when it is half written. That says nothing of who may log in. */
export function blockIn(file: Buffer): Block | undefined {
  let comments: Set<string>
  try {
    const { inside } = splitBlock(file, '')
    if (!inside) return undefined
    comments = new Set(inside.filter((text) => text.startsWith(STAY_OPEN)))
  } catch {
    return undefined
  }
  const keys: Record<string, Terms> = {}
  for (const line of linesInside(file, '')) {
    const found = keyLineOf(line)
    if (!found) continue
    const hash = keyHash(found.key)
    const name = Buffer.from(line.text.slice(line.text.lastIndexOf(' ') + 1), 'latin1').toString()
    keys[hash] = {
      name: keys[hash]?.name ?? name.slice(0, LIMITS.nameLength),
      lines: [...(keys[hash]?.lines ?? []), withoutExpiry(found.options)],
      staysOpen: comments.has(stayOpenLine(found.key)),
    }
  }
  const spared = [...comments].flatMap((text) => / for SHA256:(\S+)$/.exec(text)?.[1] ?? [])
  return {
    keys,
    spared: spared.map((hash) => Buffer.from(hash, 'base64').toString('hex')),
    staysOpen: comments.has(STAY_OPEN),
  }
}

const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY
/** File times are coarse, so a file this new could change again and keep its stamp. */
const SETTLED_MS = 2 * SECOND_MS

export class BlockFiles {
  readonly #seen = new Map<
    string,
    { stamp: string | undefined; block: Block | undefined; outside: readonly OutsideKey[] }
  >()

  constructor(private readonly folder: string) {}

  /** The blocks that are whole, by account. While a file stays the same, its block is the same object. */
  read(): Map<string, Block> {
    const accounts = new Set(this.#names())
    for (const account of this.#seen.keys()) if (!accounts.has(account)) this.#seen.delete(account)
    const blocks = new Map<string, Block>()
    for (const account of accounts) {
      try {
        const block = this.#read(account)
        if (block) blocks.set(account, block)
      } catch {
        this.#seen.delete(account)
      }
    }
    return blocks
  }

  /** The lines outside the block of an account's file, as of that call. */
  outside(account: string): readonly OutsideKey[] {
    return this.#seen.get(account)?.outside ?? []
  }

  /** The daemon's drafts have names that start with a dot. */
  #names(): string[] {
    try {
      return readdirSync(this.folder).filter((name) => !name.startsWith('.'))
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return []
      throw error
    }
  }

  #read(account: string): Block | undefined {
    const descriptor = openSync(join(this.folder, account), READ_FLAGS)
    try {
      const stats = fstatSync(descriptor, { bigint: true })
      if (!stats.isFile() || stats.size > LIMITS.managedFileBytes) throw new Error('it is no file of keys')
      const last = this.#seen.get(account)
      if (last?.stamp === stampOf(stats)) return last.block
      const stamp = Date.now() - Number(stats.ctimeMs) > SETTLED_MS ? stampOf(stats) : undefined
      const file = readFileSync(descriptor)
      const block = blockIn(file)
      this.#seen.set(account, { stamp, block, outside: keysOutside(file, account) })
      return block
    } finally {
      closeSync(descriptor)
    }
  }
}
