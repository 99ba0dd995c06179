import { constants, type Stats as NodeStats } from 'node:fs'
import { badArgument } from '../base/bad-argument.js'
import { CHUNK_BYTES, textBytes } from './cipher.js'
import type { Node } from './nodes.js'

const { S_IFMT, S_IFREG, S_IFDIR, S_IFLNK } = constants
const TYPE_BITS = { file: S_IFREG, folder: S_IFDIR, link: S_IFLNK }

/** The fields and methods of Node's, without its class. */
export type Stats = Pick<NodeStats, keyof NodeStats>

export interface Dirent extends Pick<Stats, Extract<keyof Stats, `is${string}`>> {
  readonly name: string
  readonly parentPath: string
}

class Kind {
  constructor(readonly mode: number) {}

  isFile(): boolean {
    return (this.mode & S_IFMT) === S_IFREG
  }
  isDirectory(): boolean {
    return (this.mode & S_IFMT) === S_IFDIR
  }
  isSymbolicLink(): boolean {
    return (this.mode & S_IFMT) === S_IFLNK
  }
  isBlockDevice(): boolean {
    return false
  }
  isCharacterDevice(): boolean {
    return false
  }
  isFIFO(): boolean {
    return false
  }
  isSocket(): boolean {
    return false
  }
}

export function direntOf(node: Node, name: string, parentPath: string): Dirent {
  return Object.assign(new Kind(TYPE_BITS[node.kind]), { name, parentPath })
}

export function statsOf(node: Node, dev: number): Stats {
  const { kind, ino, nlink, uid, gid, atimeMs, mtimeMs, ctimeMs, birthtimeMs } = node
  return Object.assign(new Kind(TYPE_BITS[kind] | node.mode), {
    ...{ dev, ino, nlink, uid, gid, rdev: 0, atimeMs, mtimeMs, ctimeMs, birthtimeMs },
    size: kind === 'file' ? node.content.size : kind === 'link' ? textBytes(node.sealedTarget) : 0,
    blksize: CHUNK_BYTES,
    blocks: kind === 'file' ? Math.ceil(node.content.chargedBytes / 512) : 0,
    atime: new Date(atimeMs),
    mtime: new Date(mtimeMs),
    ctime: new Date(ctimeMs),
    birthtime: new Date(birthtimeMs),
  })
}

function checked(name: string, stats: Stats): Stats {
  const { dev, ino } = Object(stats) as Record<string, unknown>
  if ([dev, ino].every((value) => typeof value === 'number' || typeof value === 'bigint')) return stats
  throw badArgument(name, 'what stat or lstat resolves with')
}

/** Boxes take negative device numbers, which no disk has. */
export const isVirtualFile = (stats: Stats): boolean => checked('stats', stats).dev < 0
export const isSameFile = (a: Stats, b: Stats): boolean =>
  checked('a', a).dev === checked('b', b).dev && a.ino === b.ino
