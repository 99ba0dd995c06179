// The tree is not memfs's. In 4.80.1 that keeps each file in one plain Buffer and each name as a string, with
// no option for storage, and allows what Linux refuses, such as renaming a folder over one that is not empty.
import type { Clock } from '../base/clock.js'
import { LIMITS } from '../base/limits.js'
import { Cipher, textBytes } from './cipher.js'
import { Content } from './content.js'
import { systemError } from './errors.js'
import { effectiveUser, requireAccess, requireCreatable, SEARCH } from './nodes.js'
import type { Attributes, File, Folder, Node, User } from './nodes.js'
import { fromVirtualPath, PREFIX } from './paths.js'
import { Quota, RECORD_BYTES } from './quota.js'

export const TEMP_FOLDER = `${PREFIX}tmp`

/** Where a path leads: the last name in it, and the folder in which to look for that. */
export interface Spot {
  readonly folder: Folder
  /** Empty for the root. */
  readonly name: string
  readonly endsInSlash: boolean
}

/** The state of resolving one path. It counts every link followed, so that a loop of links ends. */
interface Journey {
  hops: number
  readonly user: User
}

export const isDots = ({ name }: Spot): boolean => name === '' || name === '.' || name === '..'

let boxCount = 0

/** The nodes of one box, the way from a path to a node, and the bookkeeping of names. */
export class Tree {
  readonly dev = -++boxCount
  readonly cipher = new Cipher()
  readonly quota: Quota
  readonly root: Folder
  workingFolder: Folder
  #lastIno = 0

  constructor(
    quotaBytes: number,
    readonly clock: Pick<Clock, 'now'>,
  ) {
    this.quota = new Quota(quotaBytes)
    // Open to all as /tmp is, so that a process can still use its box after it has dropped root.
    this.root = this.workingFolder = { ...this.newFolder(0o1777), nlink: 2 }
  }

  newFile(mode: number): File {
    const attributes = this.#attributes(mode)
    return { ...attributes, kind: 'file', content: new Content(attributes.ino, this.cipher, this.quota) }
  }

  newFolder(mode: number): Folder {
    return { ...this.#attributes(mode), kind: 'folder', entries: new Map(), home: undefined }
  }

  newLink(target: string): Node {
    return { ...this.#attributes(0o777), kind: 'link', sealedTarget: this.cipher.sealText(target) }
  }

  /** Follows all of a path but its last name. */
  locate(path: string, journey = setOut(), start = this.workingFolder): Spot {
    const plain = requirePath(fromVirtualPath(path))
    const names = plain.split('/').filter((name) => name !== '')
    const last = names.pop() ?? ''
    let folder = plain.startsWith('/') ? this.root : start
    for (const name of names) {
      requireAccess(folder, SEARCH, journey.user)
      folder = this.#existing(this.follow({ folder, name, endsInSlash: true }, journey)) as Folder
    }
    if (last !== '') requireAccess(folder, SEARCH, journey.user)
    return { folder, name: last, endsInSlash: plain.endsWith('/') }
  }

  /** Goes on from a spot for as long as a link is there. `check` sees each spot before it is looked at. */
  follow(spot: Spot, journey: Journey, check?: (spot: Spot) => void): Spot {
    for (;;) {
      check?.(spot)
      const node = this.at(spot)
      if (node?.kind !== 'link') return spot
      if (++journey.hops > LIMITS.boxLinkHops) throw systemError('ELOOP')
      const next = this.locate(this.cipher.openText(node.sealedTarget), journey, spot.folder)
      spot = { ...next, endsInSlash: next.endsInSlash || spot.endsInSlash }
    }
  }

  at({ folder, name }: Spot): Node | undefined {
    if (name === '' || name === '.') return folder
    if (name === '..') return folder.home?.parent ?? folder
    if (Buffer.byteLength(name) > LIMITS.boxNameBytes) throw systemError('ENAMETOOLONG')
    return folder.entries.get(this.cipher.tagOf(folder.ino, name))?.node
  }

  find(path: string, followsLast = true, journey = setOut()): Node {
    const spot = this.locate(path, journey)
    return this.#existing(followsLast || spot.endsInSlash ? this.follow(spot, journey) : spot)
  }

  realPathOf(path: string): string {
    const journey = setOut()
    const spot = this.follow(this.locate(path, journey), journey)
    const node = this.#existing(spot)
    return node.kind === 'folder' ? this.pathOf(node) : this.pathOf(spot.folder, [spot.name])
  }

  pathOf(folder: Folder, names: string[] = []): string {
    if (folder.nlink === 0) throw systemError('ENOENT')
    for (let { home } = folder; home; { home } = home.parent)
      names.push(this.cipher.openText(home.sealedName))
    return PREFIX + names.reverse().join('/')
  }

  /** Gives a node a name that is free. With its first name, the node itself is charged to the quota too. */
  add(spot: Spot, node: Node): void {
    requireCreatable(spot.folder)
    this.quota.take(nameCost(spot) + (node.nlink === 0 ? nodeCost(node) : 0), 1)
    this.#enter(spot, node)
  }

  remove(spot: Spot, node: Node): void {
    this.#leave(spot, node)
    this.quota.give(nameCost(spot), 1)
    this.release(node)
  }

  move(from: Spot, to: Spot, node: Node, replaced: Node | undefined): void {
    if (replaced) this.remove(to, replaced)
    this.quota.take(nameCost(to) - nameCost(from))
    this.#leave(from, node)
    this.#enter(to, node)
  }

  /** Frees a node that has neither a name nor a handle left. */
  release(node: Node): void {
    if (node.nlink > 0 || node.handles > 0) return
    if (node.kind === 'file') node.content.truncate(0)
    this.quota.give(nodeCost(node))
  }

  touch(node: Node): void {
    node.mtimeMs = node.ctimeMs = this.clock.now()
  }

  wipe(): void {
    this.cipher.wipe()
    this.root.entries.clear()
    this.workingFolder = this.root
    this.quota.give(this.quota.usedBytes, this.quota.names)
  }

  #enter({ folder, name }: Spot, node: Node): void {
    const sealedName = this.cipher.sealText(name)
    folder.entries.set(this.cipher.tagOf(folder.ino, name), { sealedName, node })
    if (node.kind === 'folder') node.home = { parent: folder, sealedName }
    this.#count(folder, node, 1)
  }

  #leave({ folder, name }: Spot, node: Node): void {
    folder.entries.delete(this.cipher.tagOf(folder.ino, name))
    this.#count(folder, node, -1)
  }

  #count(folder: Folder, node: Node, change: 1 | -1): void {
    // A folder also has its own ".", and its ".." counts for its parent.
    node.nlink += node.kind === 'folder' ? 2 * change : change
    if (node.kind === 'folder') folder.nlink += change
    this.touch(folder)
    node.ctimeMs = folder.ctimeMs
  }

  #existing(spot: Spot): Node {
    const node = this.at(spot)
    if (!node) throw systemError('ENOENT')
    if (spot.endsInSlash && node.kind !== 'folder') throw systemError('ENOTDIR')
    return node
  }

  #attributes(mode: number): Attributes {
    const now = this.clock.now()
    const times = { atimeMs: now, mtimeMs: now, ctimeMs: now, birthtimeMs: now }
    return { ino: ++this.#lastIno, mode, ...effectiveUser(), nlink: 0, handles: 0, ...times }
  }
}

export const setOut = (user = effectiveUser()): Journey => ({ hops: 0, user })

export function requirePath(path: string): string {
  if (path === '') throw systemError('ENOENT')
  if (Buffer.byteLength(path) > LIMITS.boxPathBytes) throw systemError('ENAMETOOLONG')
  return path
}

const nameCost = ({ name }: Spot): number => RECORD_BYTES + Buffer.byteLength(name)
const nodeCost = (node: Node): number =>
  RECORD_BYTES + (node.kind === 'link' ? textBytes(node.sealedTarget) : 0)
