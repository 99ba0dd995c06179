// The log of logins, which root writes and the daemon copies into its journal. So a login is on record even if the
// daemon is down. It is a few files of JSON lines, of which the oldest is deleted to make room.
import { appendFileSync, readdirSync, rmSync, statSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { LATEST_TIME_MS } from '../base/time.js'

const VERSION = 1
const text = z.string().max(LIMITS.reportText)
const time = z.int().min(0).max(LATEST_TIME_MS)

/** One connection. It is logged as it opens, and again with its end. */
export const VISIT = z.object({
  id: z.string().regex(/^[0-9a-f]{16}$/),
  account: text,
  /** The name on the block's line, if that let it in. */
  name: text.optional(),
  /** The SHA-256 of its key. There is none for a password, or if the hook did not see it. */
  key: z
    .string()
    .regex(/^[0-9a-f]{64}$/)
    .optional(),
  from: text.optional(),
  startedAt: time,
  endedAt: time.optional(),
  /** Kith ended it. */
  wasEnded: z.boolean().optional(),
})
export type Visit = z.infer<typeof VISIT>

/** `lost` stands for logins that there was no room to note. */
export type Logged = Visit | 'lost'
const LINE = z.object({ version: z.literal(VERSION), login: VISIT.or(z.literal('lost')) })

const pathOf = (folder: string, file: number): string => join(folder, `logins-${file}.log`)

const filesIn = (folder: string): number[] =>
  readdirSync(folder)
    .flatMap((name) => /^logins-(\d+)\.log$/.exec(name)?.[1] ?? [])
    .map(Number)
    .sort((a, b) => a - b)

export function appendToLog(folder: string, logins: readonly Logged[], nowMs: number): void {
  const files = filesIn(folder)
  let file = files.at(-1)
  if (file === undefined || statSync(pathOf(folder, file)).size >= LIMITS.loginLogBytes) {
    // Numbered by the time, so that a log which is begun afresh does not repeat an earlier one's numbers.
    files.push((file = Math.max(nowMs, (file ?? 0) + 1)))
    for (const old of files.slice(0, -LIMITS.loginLogFiles)) rmSync(pathOf(folder, old))
  }
  // The first line break closes a line that a full disk may have cut short.
  const lines = logins.map((login) => `${JSON.stringify({ version: VERSION, login })}\n`)
  appendFileSync(pathOf(folder, file), `\n${lines.join('')}`, { mode: 0o640 })
}

/** How far the log has been read. File 0 is before its beginning. */
export interface LogPlace {
  readonly file: number
  readonly offset: number
}

const PAGE_BYTES = 128 * 1024

/** The next lines after a place. Undefined if there are none yet. */
export async function readLog(
  folder: string,
  after: LogPlace,
): Promise<{ logins: Logged[]; place: LogPlace } | undefined> {
  const files = filesIn(folder)
  const isKept = files.includes(after.file)
  const bytes = isKept ? await pageOf(pathOf(folder, after.file), after.offset) : Buffer.alloc(0)
  const length = bytes.lastIndexOf('\n') + 1 || (bytes.length === PAGE_BYTES ? PAGE_BYTES : 0)
  if (length > 0) {
    const logins = bytes.toString('utf8', 0, length).split('\n').filter(Boolean).map(parseLine)
    return { logins, place: { file: after.file, offset: after.offset + length } }
  }
  const file = isKept ? files.find((one) => one > after.file) : files[0]
  if (file === undefined) return undefined
  return { logins: isKept || after.file === 0 ? [] : ['lost'], place: { file, offset: 0 } }
}

async function pageOf(path: string, position: number): Promise<Buffer> {
  const handle = await open(path)
  try {
    const { buffer, bytesRead } = await handle.read({ buffer: Buffer.alloc(PAGE_BYTES), position })
    return buffer.subarray(0, bytesRead)
  } finally {
    await handle.close()
  }
}

export function parseLine(line: string): Logged {
  try {
    return LINE.parse(JSON.parse(line)).login
  } catch {
    return 'lost'
  }
}
