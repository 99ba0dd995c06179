// Which of sshd's processes stand for connections. For each, sshd keeps one process of root's: the "monitor".
import type { Process, Processes } from './processes.js'

const isSshd = ({ name }: Process): boolean => name === 'sshd' || name === 'sshd-session'

export interface Monitor {
  readonly process: Process
  readonly account: string
}

/** As in `sshd: ben [priv]`, which a monitor shows from before the login. */
const MONITOR = /^sshd(?:-session)?: (.+) \[priv\]$/
/** As in `sshd: ben@pts/0`, or with no shell `sshd: ben`. Until the login it would end in `[net]` or the like. */
const LOGGED_IN = /^sshd(?:-session)?: ([^[\]/]+?)(?:@(?:notty|pts\/|tty|internal-sftp)\S*)?$/

/** The connections that have logged in, whether or not the hook has seen them. */
export function monitorsAmong(all: readonly Process[], processes: Processes): Monitor[] {
  const sshds = new Map(all.filter(isSshd).map((one) => [one.pid, one]))
  const monitors = new Map<number, Monitor>()
  for (const one of sshds.values()) {
    const account = LOGGED_IN.exec(processes.titleOf(one))?.[1]
    if (account === undefined) continue
    const parent = sshds.get(one.parent)
    const above = parent ? processes.titleOf(parent) : ''
    // A child that is about to become a shell still has its parent's title.
    if (LOGGED_IN.test(above)) continue
    // Before OpenSSH 9.8, a login as root has only the one process.
    const process = parent && MONITOR.test(above) ? parent : one
    if (processes.isRoots(process)) monitors.set(process.pid, { process, account })
  }
  return [...monitors.values()]
}

/** Those that are monitors, or may come to be once their users have logged in. */
export const mayBeMonitors = (all: readonly Process[], processes: Processes): Process[] =>
  all.filter((one) => isSshd(one) && processes.isRoots(one) && !processes.titleOf(one).includes('[listener]'))
