// What this machine's OpenSSH can read. It passes over a line that it cannot, which shuts that key out,
// and in a RevokedKeys file it then refuses every key.
import { isDeepStrictEqual } from 'node:util'
import { MINUTE_MS } from '../base/time.js'
import { ask } from './system.js'

export interface Dialect {
  readonly version?: string
  /** Undefined if a time can be written in UTC, or in no way. Otherwise, the local zone's offset. */
  readonly zoneOffsetMs?: number | undefined
  readonly lacksExpiry?: boolean
  readonly lacksTokenKeys?: boolean
}

/** Undefined if the program is not here. An sshd that lacks `-V` prints its version with its usage. */
export async function dialectOf(program: 'sshd' | 'ssh', nowMs: number): Promise<Dialect | undefined> {
  const { stdout, stderr } = await ask(program, ['-V'])
  const [, major, minor] = /OpenSSH_(\d+)\.(\d+)/.exec(stdout + stderr) ?? []
  if (major === undefined || minor === undefined) return undefined
  const isBefore = (a: number, b: number): boolean => (Number(major) - a || Number(minor) - b) < 0
  const lacksUtc = isBefore(9, 1)
  const zoneOffsetMs = lacksUtc ? await standardOffsetMs(nowMs) : undefined
  return {
    version: `${major}.${minor}`,
    zoneOffsetMs,
    lacksExpiry: isBefore(7, 7) || (lacksUtc && zoneOffsetMs === undefined),
    lacksTokenKeys: isBefore(8, 2),
  }
}

/**
 * OpenSSH reads a time without a zone as standard time, even in summer. The lesser of the year's two offsets
 * never ends an access late. `date` gives the system's zone, where Node would give this process's own.
 */
async function standardOffsetMs(nowMs: number): Promise<number | undefined> {
  const offsets: number[] = []
  for (const month of [0, 6]) {
    const seconds = Date.UTC(new Date(nowMs).getUTCFullYear(), month, 15) / 1000
    const { stdout } = await ask('date', ['-d', `@${seconds}`, '+%z'])
    const [, sign, hours, minutes] = /^([+-])(\d\d)(\d\d)$/.exec(stdout.trim()) ?? []
    if (sign === undefined) return undefined
    offsets.push((sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE_MS)
  }
  return Math.min(...offsets)
}

/** Often enough to follow an upgrade or a change of zone. */
const ASK_AGAIN_MS = 10 * MINUTE_MS

/** One program's dialect, asked for now and then. It is the same object for as long as nothing changes. */
export class DialectWatch {
  #known: Dialect = {}
  #askedAtMs = -Infinity

  constructor(private readonly program: 'sshd' | 'ssh') {}

  async at(nowMs: number): Promise<Dialect> {
    if (Math.abs(nowMs - this.#askedAtMs) < ASK_AGAIN_MS) return this.#known
    const found = await dialectOf(this.program, nowMs)
    this.#askedAtMs = nowMs
    if (found && !isDeepStrictEqual(found, this.#known)) this.#known = found
    return this.#known
  }
}
