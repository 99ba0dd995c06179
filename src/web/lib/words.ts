import type { NameView } from '../../api/page/views.js'

export const number = (amount: number): string => amount.toLocaleString('en-US')

export const count = (amount: number, one: string, many = `${one}s`): string =>
  `${number(amount)} ${amount === 1 ? one : many}`

/** The daemon's messages are clauses. This is for those that start with a word, and not with a name. */
export const sentence = (clause: string): string =>
  `${clause.charAt(0).toUpperCase()}${clause.slice(1)}${/[.!?]$/.test(clause) ? '' : '.'}`

/** Times are in UTC, as the command prints them. */
export const timeText = (time: string): string => `${time.slice(0, 10)} ${time.slice(11, 16)} UTC`

/** A saved list does not say inside what time it is for, so its name does. */
export function csvName(at: string | undefined, now: Date): string {
  const saved = `${now.toISOString().slice(0, 16).replace(':', '')}Z`
  const asked = at?.replace(/[^\w+-]/g, '')
  if (!asked) return `access-${saved}.csv`
  return /^\d{4}-/.test(asked) ? `access-${asked}.csv` : `access-${asked}-before-${saved}.csv`
}

const RELATIVE = new Intl.RelativeTimeFormat('en')
const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const

export function relativeText(time: string): string {
  const aheadMs = Date.parse(time) - Date.now()
  const [unit, ms] = UNITS.find(([, size]) => Math.abs(aheadMs) >= size) ?? []
  if (unit) return RELATIVE.format(Math.round(aheadMs / ms), unit)
  return aheadMs > 5000 ? 'within a minute' : 'just now'
}

/** The daemon gives a key in place of a name that it does not know. */
export const isKey = (name: string): boolean => /^kith1[a-z0-9]{58}$/.test(name)

export const shorten = (text: string, most = 18): string =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text

export type Standing = Pick<NameView, 'status' | 'confidence'> & Partial<NameView>

/** The CSS class for a key's status. */
export const lookOf = ({ status, conflict, disputed }: Standing): string =>
  conflict || disputed ? 'conflict' : status

export function verdictText({ status, confidence, conflict, disputed }: Standing): string {
  const flag = conflict && status !== 'conflict' ? ', conflict' : disputed ? ', disputed' : ''
  return `${status} ${confidence.toFixed(2)}${flag}`
}
