// Stands in for node:fs/promises. The files are real, but each call is made at once and not on another
// thread, so that the order of events never depends on the disk. Nothing is flushed.
import fs from 'node:fs'
import { createReadStream } from './files.js'

const atOnce =
  (name, ...first) =>
  async (...rest) =>
    fs[`${name}Sync`](...first, ...rest)

export const { constants } = fs
export const access = atOnce('access')
export const chmod = atOnce('chmod')
export const link = atOnce('link')
export const lstat = atOnce('lstat')
export const mkdir = atOnce('mkdir')
export const mkdtemp = atOnce('mkdtemp')
export const readdir = atOnce('readdir')
export const readFile = atOnce('readFile')
export const readlink = atOnce('readlink')
export const realpath = async (path) => fs.realpathSync.native(path)
export const rename = atOnce('rename')
export const rm = atOnce('rm')
export const rmdir = atOnce('rmdir')
export const stat = atOnce('stat')
export const statfs = atOnce('statfs')
export const writeFile = atOnce('writeFile')

export async function open(path, flags = 'r', mode) {
  const fd = fs.openSync(path, flags, mode)
  let isOpen = true
  return {
    fd,
    chmod: atOnce('fchmod', fd),
    chown: atOnce('fchown', fd),
    async close() {
      if (isOpen) fs.closeSync(fd)
      isOpen = false
    },
    createReadStream: () => createReadStream(fd),
    read: async (buffer, ...how) => ({ buffer, bytesRead: fs.readSync(fd, buffer, ...how) }),
    readFile: atOnce('readFile', fd),
    stat: atOnce('fstat', fd),
    sync: async () => undefined,
    truncate: atOnce('ftruncate', fd),
    writeFile: atOnce('writeFile', fd),
  }
}
