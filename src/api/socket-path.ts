import { KithError } from '../base/errors.js'
import type { Home } from '../base/home.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'

/**
 * Whether the socket's path is short enough. A longer one would be cut short silently, and name some other
 * file.
 */
export function socketFits(home: Home): boolean {
  return Buffer.byteLength(home.socket) <= LIMITS.socketPathBytes
}

export function requireSocketFits(home: Home): void {
  if (socketFits(home)) return
  const excess = Buffer.byteLength(home.socket) - LIMITS.socketPathBytes
  throw new KithError('HOME_PATH_TOO_LONG', {
    message: `the path of the home, ${quote(home.path, 400)}, is ${excess} bytes too long for a Unix socket`,
    hint: 'move the home, or make a shorter symbolic link to it, and give that with --home',
  })
}
