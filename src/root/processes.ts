// This machine's processes, as /proc shows them.
import { readdirSync, readFileSync } from 'node:fs'
import { uptime } from 'node:os'
import { codeOf } from '../base/errors.js'
import { ask } from '../openssh/system.js'

export interface Process {
  /** Its pid and its start time, as in `812-40377`. A pid is used again, and the two together are not. */
  readonly id: string
  readonly pid: number
  readonly parent: number
  /** In hundredths of a second since the machine booted. */
  readonly start: number
  /** The name of its program. */
  readonly name: string
}

export interface Processes {
  all(): Process[]
  /** Undefined if there is none, or it has ended and waits to be reaped. */
  get(pid: number): Process | undefined
  /** What `ps` shows as its command. */
  titleOf(process: Process): string
  isRoots(process: Process): boolean
  /** The path of the control group that logind has made for its session, if it is in one. */
  scopeOf(process: Process): string | undefined
  startedAt(process: Process): number
  /** Does nothing if its pid has passed to another. */
  signal(process: Process, signal: 'SIGTERM' | 'SIGKILL'): void
  /** Has systemd kill all in a scope. Unlike a search of /proc, that catches a process which keeps forking. */
  killScope(scope: string): Promise<void>
}

/** Empty if the process has gone. Any other failure throws, since it must not pass for a closed connection. */
function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return ''
    throw error
  }
}

function get(pid: number): Process | undefined {
  // A program's name may have brackets and spaces of its own.
  const [, name, rest = ''] = /^\d+ \((.*)\) (.*)$/s.exec(read(pid, 'stat')) ?? []
  const fields = rest.split(' ')
  const [state, parent, threads, start] = [fields[0], Number(fields[1]), fields[17], Number(fields[19])]
  const hasEnded = state === 'X' || (state === 'Z' && threads === '1')
  return name === undefined || hasEnded ? undefined : { id: `${pid}-${start}`, pid, parent, start, name }
}

export const SYSTEM: Processes = {
  all: () => readdirSync('/proc').flatMap((entry) => (/^\d+$/.test(entry) && get(Number(entry))) || []),
  get,
  titleOf: ({ pid }) => read(pid, 'cmdline').replaceAll('\0', ' ').trim(),
  isRoots: ({ pid }) => /^Uid:\s+0\s/m.test(read(pid, 'status')),
  scopeOf: ({ pid }) =>
    /^\d+:(?:name=systemd)?:(\/user\.slice\/user-\d+\.slice\/session-\w+\.scope)(?:\/|$)/m.exec(
      read(pid, 'cgroup'),
    )?.[1],
  startedAt: ({ start }) => Math.round(Date.now() - uptime() * 1000 + start * 10),
  signal({ id, pid }, signal) {
    try {
      if (get(pid)?.id === id) process.kill(pid, signal)
    } catch {
      // It has ended meanwhile. One that may not be signalled is still there at the next look.
    }
  },
  async killScope(scope) {
    await ask('systemctl', ['kill', '--signal=KILL', '--', scope.slice(scope.lastIndexOf('/') + 1)])
  },
}
