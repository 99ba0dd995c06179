import fs from 'node:fs/promises'
import { tmpdir } from 'node:os'
import type { Opened, Side } from './side.js'
import type { Dirent } from './stats.js'

const list = (path: string): Promise<Dirent[]> => fs.readdir(path, { withFileTypes: true })

async function open(path: string, flags: number, mode: number): Promise<Opened> {
  const file = await fs.open(path, flags, mode)
  return {
    read: async (into, position, isNext) =>
      (await file.read(into, 0, into.length, isNext ? null : position)).bytesRead,
    write: async (bytes, position, isNext) =>
      (await file.write(bytes, 0, bytes.length, isNext ? null : position)).bytesWritten,
    list: () => list(path),
    stat: () => file.stat(),
    truncate: (size) => file.truncate(size),
    chmod: (bits) => file.chmod(bits),
    chown: (uid, gid) => file.chown(uid, gid),
    utimes: (atime, mtime) => file.utimes(atime, mtime),
    sync: () => file.sync(),
    close: () => file.close(),
  }
}

export const realSide: Side = {
  ...fs,
  open,
  list,
  tmpdir,
  chdir: (path) => process.chdir(path),
  cwd: () => process.cwd(),
}
