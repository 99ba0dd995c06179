import { homedir } from 'node:os'
import { isAbsolute, join, resolve } from 'node:path'

/** Where a node keeps its files. */
export interface Home {
  readonly path: string
  readonly settings: string
  readonly identityKey: string
  /** The new identity key, kept here until a rotation is complete. */
  readonly nextIdentityKey: string
  readonly nodeKey: string
  readonly store: string
  /** What the program of `alert_command` has been told. */
  readonly alerts: string
  /** On a host, which machine the home is on. */
  readonly machine: string
  /** The folder of the vault's stores. */
  readonly vault: string
  /**
   * The API's socket. It has a folder of its own, whose mode keeps others out whatever the socket's own mode
   * is.
   */
  readonly socket: string
}

export function homeAt(folder: string): Home {
  const path = resolve(folder)
  return {
    path,
    settings: join(path, 'config.toml'),
    identityKey: join(path, 'identity.key'),
    nextIdentityKey: join(path, 'identity.next.key'),
    nodeKey: join(path, 'node.key'),
    store: join(path, 'store'),
    alerts: join(path, 'alerts.json'),
    machine: join(path, 'machine.json'),
    vault: join(path, 'vault'),
    socket: join(path, 'run', 'api.sock'),
  }
}

export function defaultHomePath(env: NodeJS.ProcessEnv): string {
  if (env.KITH_HOME) return env.KITH_HOME
  // The XDG specification says to ignore a relative path.
  const data = env.XDG_DATA_HOME
  return join(data && isAbsolute(data) ? data : join(homedir(), '.local', 'share'), 'kith')
}
