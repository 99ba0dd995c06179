// A port on loopback is open to every user of the machine. Linux says whose each connection is.
import { readFile } from 'node:fs/promises'
import type { Socket } from 'node:net'
import { codeOf } from '../../base/errors.js'

const TABLES = ['/proc/net/tcp', '/proc/net/tcp6']
const ESTABLISHED = '01'

/** A table that is there and cannot be read, as when no more files can be opened, must not pass for none. */
function noTable(error: unknown): string {
  if (codeOf(error) === 'ENOENT') return ''
  throw error
}

/**
 * Whether the other end of a loopback connection belongs to this process's user, or to root. It is true on a system
 * that does not list its connections.
 */
export async function isFromOwnUser({ localPort, remotePort }: Socket, tables = TABLES): Promise<boolean> {
  const texts = await Promise.all(tables.map((path) => readFile(path, 'latin1').catch(noTable)))
  const portOf = (address = ''): number => Number.parseInt(address.split(':')[1] ?? '', 16)
  const sockets = texts
    .flatMap((text) => text.split('\n').slice(1))
    .map((line) => line.trim().split(/\s+/))
    .map(([, from, to, state, , , , user]) => ({
      from: portOf(from),
      to: portOf(to),
      state,
      user: Number(user),
    }))
  if (localPort === undefined || remotePort === undefined) return false
  if (!sockets.some(({ from }) => from === localPort)) return true
  // Loopback has many addresses, so several sockets may have these two ports. One that is closed is listed as root's.
  const theirs = sockets.filter(({ from, to }) => from === remotePort && to === localPort)
  return (
    theirs.length > 0 &&
    theirs.every(({ state, user }) => state === ESTABLISHED && (user === 0 || user === process.geteuid?.()))
  )
}
