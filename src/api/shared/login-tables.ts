// Who can log in, and who could, as CSV. The command and the page write the same tables.
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import type { Cell } from '../../formats/csv.js'
import type { ChangeCause, Login, PastLogin } from '../../node/index.js'

type Parts<T> = AsyncIterable<readonly T[]> | Iterable<readonly T[]>

const COLUMNS = [
  ...(['name', 'host', 'account', 'fingerprint', 'expiresAt'] as const),
  ...(['via', 'role', 'options', 'rules', 'file', 'line', 'confirmed', 'accountMissing'] as const),
  ...(['request', 'leaseEndsAt'] as const),
]

const PAST_COLUMNS = [
  ...(['name', 'host', 'account', 'fingerprint', 'expiresAt', 'options', 'role', 'file', 'outside'] as const),
  ...(['since', 'until', 'known', 'causes', 'endedBy'] as const),
]

export function requestText({ role, request }: Login): string | null {
  if (!request) return null
  return `requested ${role ?? ''} (${quote(request.reason, LIMITS.reasonLength)}), approved by ${listOf(request.approvedBy, 'and')}`
}

export const saidOf = (causes: readonly ChangeCause[]): string => causes.map(({ text }) => text).join('; ')

export const csvOfLogins = (parts: Parts<Login>): AsyncGenerator<string> =>
  inPieces(COLUMNS, parts, (one) => ({ ...one, rules: one.rules.join(' '), request: requestText(one) }))

export const csvOfPastLogins = (parts: Parts<PastLogin>): AsyncGenerator<string> =>
  inPieces(PAST_COLUMNS, parts, (one) => ({
    ...one,
    causes: saidOf(one.causes),
    endedBy: saidOf(one.endedBy),
  }))

/** The header, and then the rows of each part. */
async function* inPieces<T, Column extends string>(
  columns: readonly Column[],
  parts: Parts<T>,
  cellsOf: (item: T) => Record<Column, Cell>,
): AsyncGenerator<string> {
  const { csvOf } = await import('../../formats/csv.js')
  const header = csvOf(columns, [])
  yield header
  for await (const part of parts) {
    const rows = part.map(cellsOf).map((cells) => columns.map((column) => cells[column]))
    if (rows.length > 0) yield csvOf(columns, rows).slice(header.length)
  }
}
