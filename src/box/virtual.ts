import { constants } from 'node:fs'
import { isDate } from 'node:util/types'
import { badArgument, checkFlag } from '../base/bad-argument.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { compareText } from '../base/text.js'
import { isNotExist, systemError, whole } from './errors.js'
import * as names from './names.js'
import { READ, realUser, requireAccess, requireChown, requireOwner, SEARCH, WRITE } from './nodes.js'
import type { File, Folder, Node } from './nodes.js'
import { copyModeOf } from './options.js'
import { PREFIX } from './paths.js'
import type { Opened, Side, Time } from './side.js'
import { direntOf, statsOf, type Dirent, type Stats } from './stats.js'
import { isDots, setOut, TEMP_FOLDER, type Spot, type Tree } from './tree.js'

const { O_RDONLY, O_WRONLY, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_NOFOLLOW, O_DIRECTORY } = constants
const ACCESS_MODE = 3

/** The calls of a file system, on a tree in memory. Nothing here can reach the disk. */
export class VirtualSide implements Side {
  #openCount = 0

  constructor(
    private readonly openTree: Tree,
    private readonly umask: number,
  ) {}

  open(path: string, flags: number, mode: number): Opened {
    if (this.#openCount >= LIMITS.boxOpenFiles) throw systemError('EMFILE')
    const node = this.#openNode(path, flags, mode)
    node.handles++
    this.#openCount++
    const wanted = wantedBy(flags)
    const file = (needed: number, refusal: 'EBADF' | 'EINVAL'): File => {
      this.#requireOpen()
      if (!(wanted & needed)) throw systemError(refusal)
      return asFile(node)
    }
    return {
      read: (into, position) => {
        const count = file(READ, 'EBADF').content.read(into, position)
        node.atimeMs = this.#tree.clock.now()
        return count
      },
      write: (bytes, position) => {
        const { content } = file(WRITE, 'EBADF')
        content.write(bytes, flags & O_APPEND ? content.size : position)
        this.#tree.touch(node)
        return bytes.length
      },
      truncate: (size) => {
        file(WRITE, 'EINVAL').content.truncate(size)
        this.#tree.touch(node)
      },
      list: () => this.#list(asFolder(node), path),
      stat: () => statsOf(node, this.#tree.dev),
      chmod: (bits) => this.#chmod(node, bits),
      chown: (uid, gid) => this.#chown(node, uid, gid),
      utimes: (atime, mtime) => this.#utimes(node, atime, mtime),
      sync: () => this.#requireOpen(),
      close: () => {
        node.handles--
        this.#openCount--
        if (!this.openTree.cipher.isWiped) this.#tree.release(node)
      },
    }
  }

  list(path: string): Dirent[] {
    const folder = asFolder(this.#tree.find(path))
    requireAccess(folder, READ)
    return this.#list(folder, path)
  }

  mkdir(path: string, { recursive, mode }: { recursive: boolean; mode: number }): string | undefined {
    checkFlag('recursive', recursive)
    const bits = mode & 0o1777 & ~this.umask
    if (recursive) return names.mkdirAll(this.#tree, path, bits)
    names.mkdir(this.#tree, path, bits)
    return undefined
  }

  rm(path: string, { recursive, force }: { recursive: boolean; force: boolean }): void {
    checkFlag('recursive', recursive)
    checkFlag('force', force)
    try {
      if (this.#tree.find(path, false).kind !== 'folder') names.unlink(this.#tree, path)
      else if (recursive) names.removeAll(this.#tree, path)
      else throw Object.assign(systemError('EISDIR'), { code: 'ERR_FS_EISDIR' })
    } catch (error) {
      if (!force || !isNotExist(error)) throw error
    }
  }

  rmdir(path: string): void {
    names.rmdir(this.#tree, path)
  }

  unlink(path: string): void {
    names.unlink(this.#tree, path)
  }

  rename(from: string, to: string): void {
    names.rename(this.#tree, from, to)
  }

  link(from: string, to: string): void {
    names.link(this.#tree, from, to)
  }

  symlink(target: string, path: string): void {
    names.symlink(this.#tree, target, path)
  }

  copyFile(from: string, to: string, mode: number): void {
    const source = asFile(this.#openNode(from, O_RDONLY, 0))
    const flags = O_WRONLY | O_CREAT | (copyModeOf(mode) & constants.COPYFILE_EXCL ? O_EXCL : 0)
    const copy = asFile(this.#openNode(to, flags, source.mode))
    if (copy === source) return
    this.#chmod(copy, source.mode)
    copy.content.truncate(0)
    source.content.copyTo(copy.content)
    this.#tree.touch(copy)
  }

  readlink(path: string): string {
    const node = this.#tree.find(path, false)
    if (node.kind !== 'link') throw systemError('EINVAL')
    // Without its prefix, an absolute target would be taken for a real path.
    return this.#tree.cipher.openText(node.sealedTarget).replace(/^\//, PREFIX)
  }

  realpath(path: string): string {
    return this.#tree.realPathOf(path)
  }

  stat(path: string): Stats {
    return statsOf(this.#tree.find(path), this.#tree.dev)
  }

  lstat(path: string): Stats {
    return statsOf(this.#tree.find(path, false), this.#tree.dev)
  }

  access(path: string, mode: number): void {
    const user = realUser()
    requireAccess(this.#tree.find(path, true, setOut(user)), whole('mode', mode, 0, 7), user)
  }

  chmod(path: string, mode: number): void {
    this.#chmod(this.#tree.find(path), mode)
  }

  chown(path: string, uid: number, gid: number): void {
    this.#chown(this.#tree.find(path), uid, gid)
  }

  lchown(path: string, uid: number, gid: number): void {
    this.#chown(this.#tree.find(path, false), uid, gid)
  }

  utimes(path: string, atime: Time, mtime: Time): void {
    this.#utimes(this.#tree.find(path), atime, mtime)
  }

  lutimes(path: string, atime: Time, mtime: Time): void {
    this.#utimes(this.#tree.find(path, false), atime, mtime)
  }

  chdir(path: string): void {
    const folder = asFolder(this.#tree.find(path))
    requireAccess(folder, SEARCH)
    this.#tree.workingFolder = folder
  }

  cwd(): string {
    return this.#tree.pathOf(this.#tree.workingFolder)
  }

  /** Made when it is first asked for, so that a new box is empty. */
  tmpdir(): string {
    names.mkdirAll(this.#tree, TEMP_FOLDER, 0o1777)
    return TEMP_FOLDER
  }

  get #tree(): Tree {
    this.#requireOpen()
    return this.openTree
  }

  #requireOpen(): void {
    if (!this.openTree.cipher.isWiped) return
    throw new KithError('STOPPED', {
      message: 'the box is closed, and its files are gone',
      hint: 'make a new box',
    })
  }

  #openNode(path: string, flags: number, mode: number): Node {
    const tree = this.#tree
    let node: Node | undefined
    if (flags & O_CREAT) {
      const journey = setOut()
      let spot = tree.locate(path, journey)
      if (flags & (O_EXCL | O_NOFOLLOW)) requireFileName(spot)
      else spot = tree.follow(spot, journey, requireFileName)
      node = tree.at(spot)
      if (!node) {
        node = tree.newFile(mode & ~this.umask)
        tree.add(spot, node)
        return node
      }
      if (flags & O_EXCL) throw systemError('EEXIST')
    } else node = tree.find(path, !(flags & O_NOFOLLOW))

    if (flags & O_DIRECTORY) asFolder(node)
    if (node.kind === 'link') throw systemError('ELOOP')
    const wanted = wantedBy(flags) | (flags & O_TRUNC ? WRITE : 0)
    if (wanted & WRITE || flags & O_CREAT) asFile(node)
    requireAccess(node, wanted)
    if (flags & O_TRUNC) {
      asFile(node).content.truncate(0)
      tree.touch(node)
    }
    return node
  }

  #list(folder: Folder, path: string): Dirent[] {
    folder.atimeMs = this.#tree.clock.now()
    return names
      .entriesOf(this.#tree, folder)
      .sort(([a], [b]) => compareText(a, b))
      .map(([name, node]) => direntOf(node, name, path))
  }

  #chmod(node: Node, mode: number): void {
    requireOwner(node)
    this.#change(node, { mode })
  }

  #chown(node: Node, uid: number, gid: number): void {
    requireChown(node, whole('uid', uid, -1, 2 ** 32 - 1), whole('gid', gid, -1, 2 ** 32 - 1))
    this.#change(node, { uid: uid === -1 ? node.uid : uid, gid: gid === -1 ? node.gid : gid })
  }

  #utimes(node: Node, atime: Time, mtime: Time): void {
    requireOwner(node)
    this.#change(node, { atimeMs: millisecondsOf('atime', atime), mtimeMs: millisecondsOf('mtime', mtime) })
  }

  #change(node: Node, attributes: Partial<Node>): void {
    Object.assign(node, attributes, { ctimeMs: this.#tree.clock.now() })
  }
}

function wantedBy(flags: number): number {
  const access = flags & ACCESS_MODE
  return access === O_RDONLY ? READ : access === O_WRONLY ? WRITE : READ | WRITE
}

function requireFileName(spot: Spot): void {
  if (spot.endsInSlash && !isDots(spot)) throw systemError('EISDIR')
}

function asFile(node: Node): File {
  if (node.kind !== 'file') throw systemError('EISDIR')
  return node
}

function asFolder(node: Node): Folder {
  if (node.kind !== 'folder') throw systemError('ENOTDIR')
  return node
}

function millisecondsOf(name: string, time: Time): number {
  const isSeconds = typeof time === 'number' || typeof time === 'string'
  const milliseconds = isDate(time) ? time.getTime() : isSeconds ? Number(time) * 1000 : NaN
  if (!Number.isFinite(milliseconds)) throw badArgument(name, 'a Date, or seconds since 1970')
  return milliseconds
}
