import { randomBytes } from 'node:crypto'
import { constants } from 'node:fs'
import type { Readable, Writable } from 'node:stream'
import { checkFlag, checkOptions, checkString } from '../base/bad-argument.js'
import { compareText } from '../base/text.js'
import { isExist, systemError, withCall } from './errors.js'
import { FileHandle, using } from './handle.js'
import { copyModeOf, flagBits, modeBits, optionsOf, piecesOf } from './options.js'
import type { AsBytes, AsText, Data, FileOptions, Flags, Mode } from './options.js'
import { badPath, checkedText, childOf, path as paths, type PathLike } from './paths.js'
import type { Router } from './router.js'
import type { Time } from './side.js'
import type { Dirent, Stats } from './stats.js'
import { readStream, writeStream, type StreamOptions } from './streams.js'

const COPY_PIECE_BYTES = 256 * 1024
const TEMP_NAME_TRIES = 100

export interface WalkEntry {
  readonly path: string
  readonly stats: Stats
  /** Leaves out what this folder holds. */
  skip(): void
}

/**
 * Lets methods be taken off an object, as in `const { readFile } = box`, which code written for node:fs does.
 * Each still goes to whatever the prototype has at the time of the call, so a subclass or a test can replace it.
 */
function bindMethods(target: object): void {
  const prototype = Object.getPrototypeOf(target) as Record<string, (...args: unknown[]) => unknown>
  for (
    let owner: object = prototype;
    owner !== Object.prototype;
    owner = Object.getPrototypeOf(owner) as object
  ) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (typeof value !== 'function' || name === 'constructor') continue
      const bound = (...args: unknown[]): unknown => prototype[name]?.apply(target, args)
      Object.defineProperty(target, name, { value: bound, writable: true, configurable: true })
    }
  }
}

/** The calls of node:fs/promises, and a few more, on whichever side each path belongs to: the disk or the box. */
export class Files {
  readonly #router: Router

  /** @internal */
  constructor(router: Router) {
    this.#router = router
    bindMethods(this)
  }

  open(path: PathLike, flags: Flags = 'r', mode: Mode = 0o666): Promise<FileHandle> {
    return this.#router.run('open', path, async (side, text) => {
      const bits = flagBits(flags)
      return new FileHandle(text, await side.open(text, bits, modeBits(mode)), bits)
    })
  }

  /** Makes or empties a file, and opens it to read and write. */
  create(path: PathLike): Promise<FileHandle> {
    return this.open(path, 'w+', 0o644)
  }

  readFile(path: PathLike, options?: AsBytes): Promise<Buffer>
  readFile(path: PathLike, options: AsText): Promise<string>
  async readFile(path: PathLike, options?: FileOptions | BufferEncoding | null): Promise<Buffer | string> {
    return using(this.open(path, optionsOf(options).flag), (file) => file.readFile(options))
  }

  async writeFile(path: PathLike, data: Data, options?: FileOptions | BufferEncoding | null): Promise<void> {
    const { flag = 'w', mode, signal } = optionsOf(options)
    // Opening empties the file, so what is sure to fail must fail first.
    signal?.throwIfAborted()
    piecesOf(data)
    await using(this.open(path, flag, mode), (file) => file.writeFile(data, options))
  }

  async appendFile(path: PathLike, data: Data, options?: FileOptions | BufferEncoding | null): Promise<void> {
    const given = optionsOf(options)
    return this.writeFile(path, data, { ...given, flag: given.flag ?? 'a' })
  }

  createReadStream(path: PathLike, options?: StreamOptions | BufferEncoding): Readable {
    const given = { ...optionsOf(options), autoClose: true }
    const opening = this.#opener(path, given.flags ?? 'r', given.mode)
    return readStream(opening, given)
  }

  createWriteStream(path: PathLike, options?: StreamOptions | BufferEncoding): Writable {
    const given = { ...optionsOf(options), autoClose: true }
    const opening = this.#opener(path, given.flags ?? 'w', given.mode)
    return writeStream(opening, given)
  }

  truncate(path: PathLike, size = 0): Promise<void> {
    return using(this.open(path, 'r+'), (file) => file.truncate(size))
  }

  async mkdir(
    path: PathLike,
    options?: Mode | { recursive?: boolean; mode?: Mode },
  ): Promise<string | undefined> {
    const given = typeof options === 'object' ? options : { mode: options }
    checkOptions('options', given)
    const { recursive = false, mode = 0o777 } = given
    return this.#router.run('mkdir', path, (side, text) =>
      side.mkdir(text, { recursive, mode: modeBits(mode) }),
    )
  }

  readdir(path: PathLike, options?: { withFileTypes?: false; recursive?: boolean }): Promise<string[]>
  readdir(path: PathLike, options: { withFileTypes: true; recursive?: boolean }): Promise<Dirent[]>
  async readdir(
    path: PathLike,
    options?: { withFileTypes?: boolean; recursive?: boolean },
  ): Promise<(string | Dirent)[]> {
    const { withFileTypes, recursive } = optionsOf<FileOptions & NonNullable<typeof options>>(options)
    checkFlag('withFileTypes', withFileTypes)
    checkFlag('recursive', recursive)
    return this.#router.run('scandir', path, async (side, text) => {
      const [found, folders]: [(string | Dirent)[], string[]] = [[], ['']]
      for (const folder of folders) {
        for (const entry of await side.list(folder === '' ? text : childOf(text, folder))) {
          found.push(withFileTypes ? entry : childOf(folder, entry.name))
          if (recursive && entry.isDirectory()) folders.push(childOf(folder, entry.name))
        }
      }
      return found
    })
  }

  /** Gives `root` and all below it, each folder before what it holds, in order of name. Follows no link. */
  async *walk(root: PathLike): AsyncGenerator<WalkEntry> {
    const [side, start] = this.#router.place(root)
    const waiting = [start]
    for (let path = waiting.pop(); path !== undefined; path = waiting.pop()) {
      try {
        const stats = await side.lstat(path)
        let descends = stats.isDirectory()
        yield { path, stats, skip: () => (descends = false) }
        const names = descends ? (await side.list(path)).map(({ name }) => name) : []
        for (const name of names.sort(compareText).reverse()) waiting.push(childOf(path, name))
      } catch (error) {
        throw withCall(error, 'scandir', path)
      }
    }
  }

  async rm(
    path: PathLike,
    options: { recursive?: boolean | undefined; force?: boolean | undefined } = {},
  ): Promise<void> {
    checkOptions('options', options)
    const { recursive = false, force = false } = options
    return this.#router.run('rm', path, (side, text) => side.rm(text, { recursive, force }))
  }

  rmdir(path: PathLike): Promise<void> {
    return this.#router.run('rmdir', path, (side, text) => side.rmdir(text))
  }

  unlink(path: PathLike): Promise<void> {
    return this.#router.run('unlink', path, (side, text) => side.unlink(text))
  }

  rename(from: PathLike, to: PathLike): Promise<void> {
    return this.#router.runOnBoth('rename', from, to, (side, a, b) => side.rename(a, b))
  }

  link(existing: PathLike, path: PathLike): Promise<void> {
    return this.#router.runOnBoth('link', existing, path, (side, a, b) => side.link(a, b))
  }

  symlink(target: PathLike, path: PathLike): Promise<void> {
    return this.#router.runOnBoth('symlink', target, path, (side, a, b) => side.symlink(a, b))
  }

  /** The one call that takes a path on each side. */
  async copyFile(from: PathLike, to: PathLike, mode = 0): Promise<void> {
    if (this.#router.place(from)[0] === this.#router.place(to)[0])
      return this.#router.runOnBoth('copyfile', from, to, (side, a, b) => side.copyFile(a, b, mode))
    const keepsExisting = copyModeOf(mode) & constants.COPYFILE_EXCL
    await using(this.open(from), async (source) => {
      const stats = await source.stat()
      if (stats.isDirectory()) throw withCall(systemError('EISDIR'), 'copyfile', source.path)
      await using(this.open(to, keepsExisting ? 'wx' : 'w', 0o600), async (copy) => {
        if ((await copy.stat()).isFile()) await copy.chmod(stats.mode & 0o777)
        await copy.writeFile(lentPieces(source))
      })
    })
  }

  readlink(path: PathLike): Promise<string> {
    return this.#router.run('readlink', path, (side, text) => side.readlink(text))
  }

  realpath(path: PathLike): Promise<string> {
    return this.#router.run('realpath', path, (side, text) => side.realpath(text))
  }

  stat(path: PathLike): Promise<Stats> {
    return this.#router.run('stat', path, (side, text) => side.stat(text))
  }

  lstat(path: PathLike): Promise<Stats> {
    return this.#router.run('lstat', path, (side, text) => side.lstat(text))
  }

  access(path: PathLike, mode = constants.F_OK): Promise<void> {
    return this.#router.run('access', path, (side, text) => side.access(text, mode))
  }

  chmod(path: PathLike, mode: Mode): Promise<void> {
    return this.#router.run('chmod', path, (side, text) => side.chmod(text, modeBits(mode)))
  }

  chown(path: PathLike, uid: number, gid: number): Promise<void> {
    return this.#router.run('chown', path, (side, text) => side.chown(text, uid, gid))
  }

  lchown(path: PathLike, uid: number, gid: number): Promise<void> {
    return this.#router.run('lchown', path, (side, text) => side.lchown(text, uid, gid))
  }

  utimes(path: PathLike, atime: Time, mtime: Time): Promise<void> {
    return this.#router.run('utime', path, (side, text) => side.utimes(text, atime, mtime))
  }

  lutimes(path: PathLike, atime: Time, mtime: Time): Promise<void> {
    return this.#router.run('lutime', path, (side, text) => side.lutimes(text, atime, mtime))
  }

  /** Makes a folder, for its owner alone, whose path is `prefix` and six random characters. */
  mkdtemp(prefix: PathLike): Promise<string> {
    return this.#router.run('mkdtemp', prefix, (_, text) =>
      withFreeName(async (random) => {
        await this.mkdir(text + random, 0o700)
        return text + random
      }),
    )
  }

  /** Makes and opens a file for its owner alone. Random characters replace the last `*`, or are added. */
  async tempFile(folder: PathLike = this.tmpdir(), pattern = ''): Promise<FileHandle> {
    if (checkString('pattern', pattern).includes('/'))
      throw badPath(pattern, 'is not a plain name', 'leave the slash out of the pattern')
    const [, text] = this.#router.place(folder)
    const star = pattern.includes('*') ? pattern.lastIndexOf('*') : pattern.length
    return withFreeName((random) =>
      this.open(childOf(text, pattern.slice(0, star) + random + pattern.slice(star + 1)), 'wx+', 0o600),
    )
  }

  tmpdir(): string {
    return this.#router.current.tmpdir()
  }

  /** On the real side, this moves the whole process. */
  chdir(path: PathLike): void {
    const [side, text] = this.#router.place(path)
    try {
      side.chdir(text)
    } catch (error) {
      throw withCall(error, 'chdir', text)
    }
    this.#router.current = side
  }

  cwd(): string {
    return this.#router.current.cwd()
  }

  /** As `path.resolve`, from the working folder. */
  resolve(...parts: string[]): string {
    const first = parts.map(checkedText).findLastIndex(paths.isAbsolute)
    const start = first < 0 ? this.cwd() : this.#router.place(parts[first] ?? '')[1]
    return paths.join(start, ...parts.slice(first + 1), '.')
  }

  /** A stream opens its file a moment later, by when `chdir` may have changed what a relative path means. */
  #opener(path: PathLike, flags: Flags, mode: Mode | undefined): () => Promise<FileHandle> {
    const [side, text] = this.#router.place(path)
    const fixed = text === '' || paths.isAbsolute(text) ? text : childOf(side.cwd(), text)
    return () => this.open(fixed, flags, mode)
  }
}

/** Reads a file through one buffer, which is wiped at the end. A piece lasts until the next is asked for. */
export async function* lentPieces(file: FileHandle): AsyncGenerator<Buffer> {
  const buffer = Buffer.alloc(COPY_PIECE_BYTES)
  try {
    for (;;) {
      const { bytesRead } = await file.read(buffer)
      if (bytesRead === 0) return
      yield buffer.subarray(0, bytesRead)
    }
  } finally {
    buffer.fill(0)
  }
}

async function withFreeName<T>(make: (random: string) => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await make(randomBytes(6).toString('base64url').replace(/[-_]/g, '0').slice(0, 6))
    } catch (error) {
      if (!isExist(error) || tries === TEMP_NAME_TRIES) throw error
    }
  }
}
