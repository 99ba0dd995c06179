import { randomBytes } from 'node:crypto'
import { link, mkdir, open, readdir, realpath, rename, rm, rmdir, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { checkedArguments, filePath } from '../base/arguments.js'
import { codeOf, KithError } from '../base/errors.js'
import { syncFolder } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { compareText, quote } from '../base/text.js'
import { damaged, MAX_FILE_BYTES, parseEnvelope, type Envelope } from './envelope.js'

const LOCK_STALE_MS = 4000
const LOCK_PATIENCE_MS = 60_000
const SHRED_CHUNK_BYTES = 2 ** 20

const EXTENSION = '.vault'
const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*$/u

export interface StoreLocation {
  /** The folder of stores. */
  readonly folder: string
  /** `main` by default. */
  readonly name?: string | undefined
}

const isName = (name: string): boolean => NAME.test(name) && Buffer.byteLength(name) <= LIMITS.vaultNameLength

const ifMissing =
  <T>(fallback: T) =>
  (error: unknown): T => {
    if (codeOf(error) === 'ENOENT') return fallback
    throw error
  }

export async function listStores(folder: string): Promise<string[]> {
  const given = checkedArguments('listStores', { folder: filePath }, { folder })
  const files = await readdir(given.folder).catch(ifMissing<string[]>([]))
  const names = files.filter((file) => file.endsWith(EXTENSION)).map((file) => basename(file, EXTENSION))
  return names.filter(isName).sort(compareText)
}

/** One store on disk. It handles only ciphertext. */
export class StoreFile {
  readonly name: string
  readonly path: string
  readonly label: string

  constructor({ folder, name = 'main' }: StoreLocation) {
    if (!isName(name)) {
      throw new KithError('BAD_NAME', {
        message: `${quote(name, 80)} cannot be the name of a store`,
        hint: `use up to ${LIMITS.vaultNameLength} bytes of letters, digits, "_", "." and "-", with no "." or "-" first`,
      })
    }
    this.name = name
    this.path = join(folder, name + EXTENSION)
    this.label = `the store ${quote(name)}`
  }

  async exists(): Promise<boolean> {
    return (await stat(this.path).catch(ifMissing(undefined))) !== undefined
  }

  async require(): Promise<void> {
    if (!(await this.exists())) throw this.#missing()
  }

  async refuseExisting(): Promise<void> {
    if (await this.exists()) throw this.#taken()
  }

  async read(): Promise<Envelope> {
    const file = await open(this.path, 'r').catch(ifMissing(undefined))
    if (!file) throw this.#missing()
    try {
      if ((await file.stat()).size > MAX_FILE_BYTES) throw damaged(this.label, 'is larger than any store')
      return parseEnvelope(await file.readFile(), this.label)
    } finally {
      await file.close()
    }
  }

  async create(bytes: Uint8Array): Promise<void> {
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 })
    try {
      await this.#write(this.path, () => Promise.resolve(bytes), link)
    } catch (error) {
      throw codeOf(error) === 'EEXIST' ? this.#taken() : error
    }
  }

  /** `change` gets the latest file, and may be called again. It gives undefined to leave the file alone. */
  async update(change: (file: Envelope) => Uint8Array | undefined): Promise<void> {
    await this.#write(await this.#realPath(), async () => change(await this.read()), rename)
  }

  /** Overwrites the file in place, with any draft that a killed writer left, and removes them. */
  async destroy(): Promise<void> {
    const path = await this.#realPath()
    await this.#inTurn(path, async () => {
      for (const doomed of [...(await draftsOf(path)), path]) await shred(doomed).catch(ifMissing(undefined))
      await rm(this.path, { force: true })
      await syncFolder(dirname(path))
      return true
    })
  }

  /**
   * A draft is the temporary file that takes the store's place when it is complete. The lock is not enough
   * to keep two writers apart, since one that stalls may lose it. So each makes its draft,
   * deletes every other draft, and only then reads. Of two that overlap, either the first has finished
   * before the second reads, or it finds its draft gone and starts again.
   */
  #write(path: string, make: () => Promise<Uint8Array | undefined>, publish: typeof rename): Promise<void> {
    return this.#inTurn(path, async () => {
      const draft = `${path}.${randomBytes(6).toString('hex')}.tmp`
      const file = await open(draft, 'wx', 0o600)
      try {
        for (const other of await draftsOf(path)) if (other !== draft) await rm(other, { force: true })
        const bytes = await make()
        if (!bytes) return true
        await file.chmod(0o600)
        await file.writeFile(bytes)
        await file.sync()
        if (!(await publish(draft, path).then(() => true, ifMissing(false)))) return false
      } finally {
        await file.close()
        await rm(draft, { force: true })
      }
      await syncFolder(dirname(path))
      return true
    })
  }

  /** Runs `attempt` under the lock until it gives true. */
  async #inTurn(path: string, attempt: () => Promise<boolean>): Promise<void> {
    const { lock } = await import('proper-lockfile')
    const options = { realpath: false, stale: LOCK_STALE_MS, onCompromised: () => undefined }
    const deadlineMs = performance.now() + LOCK_PATIENCE_MS
    while (performance.now() < deadlineMs) {
      const release = await lock(path, options).catch((error: unknown) => {
        // ENOENT: another waiter took this lock for the stale one that it was clearing.
        if (codeOf(error) === 'ELOCKED') return breakFutureLock(path)
        if (codeOf(error) === 'ENOENT') return stat(dirname(path)).then(() => undefined)
        throw error
      })
      try {
        if (release && (await attempt())) return
      } finally {
        // This fails only if the lock was lost or cannot be removed, and then it goes stale.
        await release?.().catch(() => undefined)
      }
      await setTimeout(10 + Math.random() * 40)
    }
    throw new KithError('VAULT_BUSY', {
      message: `another program has kept ${this.label} locked for ${LOCK_PATIENCE_MS / 1000} s`,
      hint: 'wait for it to finish, then try again',
    })
  }

  /** Writes go to the target of a symbolic link, so that the link stays a link. */
  async #realPath(): Promise<string> {
    const path = await realpath(this.path).catch(ifMissing(undefined))
    if (path === undefined) throw this.#missing()
    return path
  }

  #missing(): KithError {
    return new KithError('NO_VAULT', {
      message: `there is no store ${quote(this.name)}`,
      hint: `make it with "kith vault init${this.name === 'main' ? '' : ` --store ${this.name}`}", or see "kith vault stores"`,
    })
  }

  #taken(): KithError {
    return new KithError('ALREADY_EXISTS', {
      message: `${this.label} already exists`,
      hint: 'choose another name with --store NAME',
    })
  }
}

/** A lock goes stale by its date, so one left from before the clock went back would hold until then. */
async function breakFutureLock(path: string): Promise<undefined> {
  const lock = `${path}.lock`
  const stats = await stat(lock).catch(ifMissing(undefined))
  if (stats && stats.mtimeMs > Date.now() + LOCK_STALE_MS) await rmdir(lock).catch(ifMissing(undefined))
}

async function draftsOf(path: string): Promise<string[]> {
  const paths = (await readdir(dirname(path))).map((file) => join(dirname(path), file))
  return paths.filter((other) => other.replace(/\.[0-9a-f]{12}\.tmp$/, '') === path && other !== path)
}

async function shred(path: string): Promise<void> {
  const file = await open(path, 'r+')
  try {
    const { size } = await file.stat()
    for (let at = 0; at < size;) {
      const noise = randomBytes(Math.min(SHRED_CHUNK_BYTES, size - at))
      at += (await file.write(noise, 0, noise.length, at)).bytesWritten
    }
    await file.sync()
  } finally {
    await file.close()
  }
  await rm(path, { force: true })
}
