// Finds out which "dialect" this machine's OpenSSH reads: the options and key types that its version knows.
// Writing one that it does not know locks people out. In authorized_keys sshd skips such a line, and in a
// RevokedKeys file it then refuses every key.
import { isDeepStrictEqual } from 'node:util'
import { MINUTE_MS } from '../base/time.js'
import { ask } from './system.js'

/** How an OpenSSH differs from a current one. An empty object means that it does not. */
export interface Dialect {
  readonly version?: string
  /**
   * Set for an OpenSSH before 9.1, which reads times only in the local zone: what to add to UTC to get that
   * zone's time. Undefined if it reads UTC, or if the zone is unknown, in which case `lacksExpiry` is true.
   */
  readonly zoneOffsetMs?: number | undefined
  /**
   * Kith cannot write an `expiry-time` that it reads: it is older than 7.7, or needs a zone that is unknown.
   */
  readonly lacksExpiry?: boolean
  /** It is older than 8.2, and does not know FIDO keys (`sk-…`). */
  readonly lacksTokenKeys?: boolean
  /** It is older than 10.5, and does not know ML-DSA keys. */
  readonly lacksMlDsaKeys?: boolean
  /** It is 10.0 or later, and no longer knows DSA keys. */
  readonly lacksDsaKeys?: boolean
}

/**
 * Works out a program's dialect from the version that it prints. Undefined if it is missing or prints none.
 * An sshd too old for `-V` still prints its version, with its usage.
 */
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
    lacksMlDsaKeys: isBefore(10, 5),
    lacksDsaKeys: !isBefore(10, 0),
  }
}

/**
 * The system zone's offset from UTC in standard time, or undefined if `date` cannot tell. OpenSSH reads a
 * time without a zone as standard time, even in summer. This takes the lesser of January's and July's
 * offsets, which never ends an access late. It asks `date` because Node would follow this process's TZ.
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

/**
 * Caches one program's dialect. `at` returns the same object until it changes, so callers can compare with
 * `===`.
 */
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
