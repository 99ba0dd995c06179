// Reads the files from which sshd takes keys, and remembers each until it changes. Anyone with an account
// may control one, so it can be a pipe, a device or very large.
import { constants, type BigIntStats } from 'node:fs'
import { open, readdir, stat, statfs } from 'node:fs/promises'
import { inSlices } from '../base/async.js'
import { codeOf, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes, printable } from '../base/text.js'
import { SECOND_MS } from '../base/time.js'
import type { KeyId } from '../core/keys.js'
import { linesOf } from '../files/block.js'
import { fingerprintOf } from '../formats/keys/key-text.js'
import { isGarbled } from './config-words.js'
import { isAbsence } from './glob.js'
import { keyLineOf, type OutsideKey } from './outside.js'
import { ask } from './system.js'

export interface SourceFile {
  /** Its lines, read as authorized_keys. None if there is no such file. */
  readonly keys: readonly OutsideKey[]
  /** Whether sshd would refuse a key, if this were its RevokedKeys file. */
  revokes(key: KeyId): boolean
  /** Why its keys are unknown. It completes a sentence that starts with the file's path. */
  readonly fault?: string
}

const NOTHING: SourceFile = { keys: [], revokes: () => false }
const unseen = (fault: string): SourceFile => ({ ...NOTHING, fault })

/** Without O_NONBLOCK, a pipe swapped in after the check would make the open wait for ever. */
const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY
/** File times are coarse, so a file this new could change again and keep its stamp. */
const SETTLED_MS = 2 * SECOND_MS
const TMPFS = 0x01021994

/** Text that changes whenever a file does. */
export const stampOf = ({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string =>
  [dev, ino, size, mtimeNs, ctimeNs].join()

export class SourceFiles {
  readonly #known = new Map<string, { stamp: string; file: SourceFile }>()
  readonly #asked = new Set<string>()

  /** It never throws. A file that has not changed costs one system call. */
  async read(path: string): Promise<SourceFile> {
    this.#asked.add(path)
    try {
      const stats = await stat(path, { bigint: true })
      if (stats.isDirectory() || path === '/dev/null') return NOTHING
      if (!stats.isFile()) return unseen('is a pipe, socket or device, which Kith does not read')
      if (stats.size > LIMITS.keySourceBytes)
        return unseen(`is larger than the ${formatBytes(LIMITS.keySourceBytes)} that Kith reads`)
      const known = this.#known.get(path)
      if (known?.stamp === stampOf(stats)) return known.file
      const isSettled = Date.now() - Number(stats.ctimeMs) > SETTLED_MS
      const file = await parse(path, await bytesOf(path))
      if (isSettled) this.#known.set(path, { stamp: stampOf(stats), file })
      return file
    } catch (error) {
      if (isAbsence(error) && isGarbled(path)) return unseen('has a name that is not UTF-8')
      if (isAbsence(error)) return (await isMasked(path)) ? unseen('is hidden from the daemon') : NOTHING
      const cause = codeOf(error) === 'EACCES' ? 'permission was denied' : printable(messageOf(error))
      return unseen(`cannot be read: ${cause}`)
    }
  }

  /** Forgets the files that nobody has asked for since the last call. */
  sweep(): void {
    for (const path of this.#known.keys()) if (!this.#asked.has(path)) this.#known.delete(path)
    this.#asked.clear()
  }
}

async function bytesOf(path: string): Promise<Buffer> {
  const handle = await open(path, READ_FLAGS)
  try {
    const stats = await handle.stat()
    if (!stats.isFile() || stats.size > LIMITS.keySourceBytes) throw new Error('it was replaced meanwhile')
    // Some files of /proc have no size, and no end.
    return stats.size === 0 ? Buffer.alloc(0) : await handle.readFile()
  } finally {
    await handle.close()
  }
}

async function parse(path: string, bytes: Buffer): Promise<SourceFile> {
  if (bytes.toString('latin1', 0, 7) === 'SSHKRL\n') return revocationList(path, bytes)
  const keys: OutsideKey[] = []
  await inSlices(linesOf(bytes), (line) => {
    const found = keyLineOf(line)
    if (found) keys.push(found)
  })
  const bare = new Set(keys.filter(({ options }) => options === '').map(({ key }) => key))
  return { keys, revokes: (key) => bare.has(key) }
}

/** A binary key revocation list. ssh-keygen prints each key's hash, in base64 or hex. Before 8.3 it cannot. */
async function revocationList(path: string, bytes: Buffer): Promise<SourceFile> {
  const { stdout } = await ask('ssh-keygen', ['-Q', '-l', '-f', path])
  const hashes = new Set(Array.from(stdout.matchAll(/^hash: (?:SHA256:)+(\S+)/gm), ([, hash]) => hash))
  return {
    // As a file of keys, sshd would skip the binary part and take any line after it.
    keys: [...linesOf(bytes)].flatMap((line) => keyLineOf(line) ?? []),
    revokes(key) {
      const hash = fingerprintOf(key).replace('SHA256:', '')
      return hashes.has(hash) || hashes.has(Buffer.from(hash, 'base64').toString('hex'))
    },
  }
}

/** systemd's ProtectHome mounts an empty folder over the homes, so that their files only seem to be missing. */
async function isMasked(path: string): Promise<boolean> {
  const [top] = /^\/(?:home|root)(?=\/)/.exec(path) ?? []
  if (top === undefined) return false
  try {
    return (await statfs(top)).type === TMPFS && (await readdir(top)).length === 0
  } catch {
    return false
  }
}
