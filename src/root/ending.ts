// Ends one connection, and what it has started: the monitor's descendants, and all in its logind session.
import { Groups } from '../base/groups.js'
import { SECOND_MS } from '../base/time.js'
import type { Process, Processes } from './processes.js'

export interface Ending {
  /** When its processes were asked to stop. */
  readonly askedAt: number
  /** Those that were left at the last step. Once its parent has gone, nothing else ties an orphan to the connection. */
  readonly left: readonly string[]
  readonly scope?: string | undefined
}

/** How long a process has to stop by itself. The connection is cut at once. */
const GRACE_MS = SECOND_MS

export interface Scene {
  readonly processes: Processes
  readonly all: readonly Process[]
  /** The monitors of all open connections. */
  readonly monitors: ReadonlySet<string>
  readonly nowMs: number
}

/** Takes the next step. Undefined once nothing is left. */
export async function endFurther(
  monitor: string,
  last: Ending | undefined,
  scene: Scene,
): Promise<Ending | undefined> {
  const { processes, all, nowMs } = scene
  const { scope, members } = sessionOf(monitor, last?.scope, scene)
  const known = new Set([monitor, ...(last?.left ?? [])])
  const left = withDescendants([...all.filter(({ id }) => known.has(id)), ...members], monitor, scene)
  const askedAt = last?.askedAt ?? nowMs
  if (!last) for (const one of left) processes.signal(one, 'SIGTERM')
  else if (left.length === 0 || Math.abs(nowMs - askedAt) >= GRACE_MS) {
    for (const one of left) processes.signal(one, 'SIGKILL')
    if (scope !== undefined) await processes.killScope(scope)
  }
  return left.length === 0 ? undefined : { askedAt, left: left.map(({ id }) => id), scope }
}

/**
 * A scope is the connection's own unless it has an older process, or another connection. An sshd that was started by
 * hand puts all of its connections into the session of whoever started it.
 */
function sessionOf(
  monitor: string,
  known: string | undefined,
  { processes, all, monitors }: Scene,
): { scope?: string; members: Process[] } {
  const living = all.find(({ id }) => id === monitor)
  const scope = known ?? (living && processes.scopeOf(living))
  if (scope === undefined) return { members: [] }
  const members = all.filter((one) => processes.scopeOf(one) === scope)
  const start = Number(monitor.split('-')[1])
  const isShared = members.some((one) => one.start < start || (one.id !== monitor && monitors.has(one.id)))
  return isShared ? { members: [] } : { scope, members }
}

/** It stops at the monitor of another connection, which is not this one's to end. */
function withDescendants(roots: readonly Process[], monitor: string, { all, monitors }: Scene): Process[] {
  const children = new Groups<number, Process>()
  for (const one of all) children.toggle(one.parent, one, true)
  const found = new Set(roots)
  for (const one of found) {
    for (const child of children.get(one.pid))
      if (child.start >= one.start && (child.id === monitor || !monitors.has(child.id))) found.add(child)
  }
  return [...found]
}
