import { KithError } from './errors.js'
import { plural, quote } from './text.js'

export const SECOND_MS = 1000
export const MINUTE_MS = 60 * SECOND_MS
export const HOUR_MS = 60 * MINUTE_MS
export const DAY_MS = 24 * HOUR_MS

/** The last moment of the year 9999, past which neither RFC 3339 nor OpenSSH can write a date. */
export const LATEST_TIME_MS = 253_402_300_799_999

const UNIT_MS: Partial<Record<string, number>> = {
  ms: 1,
  s: SECOND_MS,
  m: MINUTE_MS,
  h: HOUR_MS,
  d: DAY_MS,
  w: 7 * DAY_MS,
  y: 365 * DAY_MS,
}
const DURATION_PART = /(\d{1,15}(?:\.\d{1,9})?) ?(ms|[smhdwy]) ?/gy
const DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/

/**
 * The milliseconds in `90s`, `15m` or `1h30m`. Undefined for anything else, a bare number and zero included.
 */
export function durationOf(text: string): number | undefined {
  // Lower case only: `6M` is as likely to mean months as minutes.
  const source = text.trim()
  let totalMs = 0
  let length = 0
  for (const [part, count, unit] of source.matchAll(DURATION_PART)) {
    totalMs += Number(count) * (UNIT_MS[unit ?? ''] ?? NaN)
    length += part.length
  }
  return length === source.length && totalMs >= 1 && totalMs < LATEST_TIME_MS
    ? Math.round(totalMs)
    : undefined
}

/** As `durationOf`, but throws if the text is not a duration. */
export function parseDuration(text: string): number {
  const durationMs = durationOf(text)
  if (durationMs !== undefined) return durationMs
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 40)} is not a duration`,
    hint: 'give a number and a unit (ms, s, m, h, d, w or y), such as 15m or 1h30m',
  })
}

/** Reads an ISO 8601 date or time, in UTC unless it names a zone. */
export function timeOf(text: string): number | undefined {
  const [, day, time = '00:00', zone = 'Z'] = DATE.exec(text.trim().toUpperCase()) ?? []
  if (day === undefined) return undefined
  const timeMs = Date.parse(`${day}T${time}${zone}`)
  // Date.parse would roll 30 February over into March.
  return Number.isNaN(timeMs) || !formatTime(Date.parse(day)).startsWith(day) ? undefined : timeMs
}

/** Reads a moment given as a date, a time, or a duration from now. */
export function parseWhen(text: string, nowMs: number): number {
  const timeMs = timeOf(text) ?? nowMs + (durationOf(text) ?? NaN)
  if (timeMs <= LATEST_TIME_MS) return timeMs
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 40)} is neither a date nor a duration`,
    hint: 'give a duration such as 90d, a date such as 2031-06-30, or a time such as 2031-06-30T17:00Z',
  })
}

/** Reads a moment that has passed, given as a date, a time, or a duration before now. */
export function parsePast(when: Date | string, nowMs: number): number {
  const timeMs =
    typeof when === 'string' ? (timeOf(when) ?? nowMs - (durationOf(when) ?? NaN)) : when.getTime()
  if (timeMs <= nowMs) return Math.max(0, Math.floor(timeMs))
  throw new KithError('BAD_USAGE', {
    message: `${quote(String(when), 40)} is neither a duration nor a time before the present, ${formatTime(nowMs)}`,
    hint: `give a duration such as 3d, a date such as ${formatTime(nowMs).slice(0, 10)}, or a time such as ${formatTime(nowMs).slice(0, 16)}Z`,
  })
}

/** Reads an expiry, which must lie ahead. */
export function parseExpiry(expires: Date | string | undefined, nowMs: number): number | undefined {
  if (expires === undefined) return undefined
  const timeMs = typeof expires === 'string' ? parseWhen(expires, nowMs) : expires.getTime()
  if (timeMs > nowMs && timeMs <= LATEST_TIME_MS) return Math.ceil(timeMs)
  throw new KithError('BAD_USAGE', {
    message: `the expiry is not after the present time, ${formatTime(nowMs)}, and before the year 10000`,
    hint: 'give a later date, or a duration such as 90d',
  })
}

export function formatTime(timeMs: number): string {
  return new Date(Math.min(timeMs, LATEST_TIME_MS)).toISOString()
}

/** A duration exactly, as `durationOf` reads it, such as "1h30m". */
export function durationText(durationMs: number): string {
  let restMs = durationMs
  const parts = (['d', 'h', 'm', 's', 'ms'] as const).map((unit) => {
    const count = Math.floor(restMs / (UNIT_MS[unit] ?? 1))
    restMs %= UNIT_MS[unit] ?? 1
    return count > 0 ? `${count}${unit}` : ''
  })
  return parts.join('') || '0s'
}

/** A length of time in rounded words, such as "3 days". */
export function spanText(spanMs: number): string {
  if (spanMs >= 2 * DAY_MS) return plural(Math.round(spanMs / DAY_MS), 'day')
  if (spanMs >= 2 * HOUR_MS) return plural(Math.round(spanMs / HOUR_MS), 'hour')
  return plural(Math.max(0, Math.round(spanMs / MINUTE_MS)), 'minute')
}
