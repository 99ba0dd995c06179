import type { Dirent, Stats } from './stats.js'

/** The virtual side answers at once, so that no other call can come between its steps. */
export type Soon<T> = T | Promise<T>

export type Time = Date | number | string

/** An open file or folder. */
export interface Opened {
  /** `isNext` says that `position` is where the last read or write left off, as a pipe needs it to be. */
  read(into: Uint8Array, position: number, isNext: boolean): Soon<number>
  write(bytes: Uint8Array, position: number, isNext: boolean): Soon<number>
  list(): Soon<Dirent[]>
  stat(): Soon<Stats>
  truncate(size: number): Soon<void>
  chmod(mode: number): Soon<void>
  chown(uid: number, gid: number): Soon<void>
  utimes(atime: Time, mtime: Time): Soon<void>
  sync(): Soon<void>
  close(): Soon<void>
}

/** A side is where a path leads: to the disk or into a box. `Files` makes all its calls from these. */
export interface Side {
  open(path: string, flags: number, mode: number): Soon<Opened>
  list(path: string): Soon<Dirent[]>
  mkdir(path: string, options: { recursive: boolean; mode: number }): Soon<string | undefined>
  rm(path: string, options: { recursive: boolean; force: boolean }): Soon<void>
  rmdir(path: string): Soon<void>
  unlink(path: string): Soon<void>
  rename(from: string, to: string): Soon<void>
  link(from: string, to: string): Soon<void>
  copyFile(from: string, to: string, mode: number): Soon<void>
  symlink(target: string, path: string): Soon<void>
  readlink(path: string): Soon<string>
  realpath(path: string): Soon<string>
  stat(path: string): Soon<Stats>
  lstat(path: string): Soon<Stats>
  access(path: string, mode: number): Soon<void>
  chmod(path: string, mode: number): Soon<void>
  chown(path: string, uid: number, gid: number): Soon<void>
  lchown(path: string, uid: number, gid: number): Soon<void>
  utimes(path: string, atime: Time, mtime: Time): Soon<void>
  lutimes(path: string, atime: Time, mtime: Time): Soon<void>
  chdir(path: string): void
  cwd(): string
  tmpdir(): string
}
