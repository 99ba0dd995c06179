// What a file, a folder and a link are, and who may do what to them, by Linux's rules.
import type { Content } from './content.js'
import { systemError } from './errors.js'

export interface Attributes {
  readonly ino: number
  /** The permission bits alone. */
  mode: number
  uid: number
  gid: number
  nlink: number
  atimeMs: number
  mtimeMs: number
  ctimeMs: number
  readonly birthtimeMs: number
  /** Open handles, which keep it alive once it has no name. */
  handles: number
}

export interface Entry {
  readonly sealedName: string
  readonly node: Node
}

export interface File extends Attributes {
  readonly kind: 'file'
  readonly content: Content
}

export interface Folder extends Attributes {
  readonly kind: 'folder'
  readonly entries: Map<string, Entry>
  /** The root has none. */
  home: { parent: Folder; sealedName: string } | undefined
}

export interface Link extends Attributes {
  readonly kind: 'link'
  readonly sealedTarget: string
}

export type Node = File | Folder | Link

export interface User {
  readonly uid: number
  readonly gid: number
}

export const [READ, WRITE, SEARCH] = [4, 2, 1]
const STICKY = 0o1000

export const effectiveUser = (): User => ({ uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 })
export const realUser = (): User => ({ uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 })

const isIn = (gid: number, user: User): boolean =>
  gid === user.gid || (process.getgroups?.().includes(gid) ?? false)

const owns = (node: Node, { uid } = effectiveUser()): boolean => uid === 0 || uid === node.uid

function may(node: Node, wanted: number, user: User): boolean {
  if (user.uid === 0) return !(wanted & SEARCH) || node.kind === 'folder' || (node.mode & 0o111) !== 0
  const shift = user.uid === node.uid ? 6 : isIn(node.gid, user) ? 3 : 0
  return ((node.mode >> shift) & wanted) === wanted
}

export function requireAccess(node: Node, wanted: number, user = effectiveUser()): void {
  if (!may(node, wanted, user)) throw systemError('EACCES')
}

export function requireOwner(node: Node): void {
  if (!owns(node)) throw systemError('EPERM')
}

export function requireCreatable(folder: Folder): void {
  if (folder.nlink === 0) throw systemError('ENOENT')
  requireAccess(folder, WRITE | SEARCH)
}

export function requireRemovable(folder: Folder, node: Node, asFolder: boolean): void {
  requireAccess(folder, WRITE | SEARCH)
  if (folder.mode & STICKY && !owns(folder)) requireOwner(node)
  if (asFolder !== (node.kind === 'folder')) throw systemError(asFolder ? 'ENOTDIR' : 'EISDIR')
}

/** As with `fs.protected_hardlinks`. */
export function requireLinkable(node: Node): void {
  if (node.kind !== 'file' || !may(node, READ | WRITE, effectiveUser())) requireOwner(node)
}

/** -1 leaves either as it is. */
export function requireChown(node: Node, uid: number, gid: number): void {
  const user = effectiveUser()
  if (user.uid === 0 || (uid === -1 && gid === -1)) return
  requireOwner(node)
  const keepsOwner = uid === -1 || uid === node.uid
  if (!keepsOwner || !(gid === -1 || gid === node.gid || isIn(gid, user))) throw systemError('EPERM')
}

/** Whether `folder` is `node`, or lies below it. */
export function isWithin(folder: Folder, node: Node): boolean {
  for (let at: Folder | undefined = folder; at; at = at.home?.parent) if (at === node) return true
  return false
}
