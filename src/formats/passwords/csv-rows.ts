// Reads the rows of a table of passwords. Cells stay bytes, so that a password never becomes a string.
import { parse } from 'csv-parse/sync'
import { codeOf, KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { refuseManyCells, tooMany } from '../size.js'
import { evenRuns } from './csv-runs.js'
import { refuseManyItems } from './login.js'

const [LF, CR, SPACE] = [0x0a, 0x0d, 0x20]

export interface Body {
  readonly text: Buffer
  readonly delimiter: string
  /** The line of the file at which it starts. */
  readonly line: number
}

export function lineEnd(text: Buffer, start: number): number {
  let at = start
  while (at < text.length && text[at] !== LF && text[at] !== CR) at++
  return at + (text[at] === CR && text[at + 1] === LF ? 2 : 1)
}

const isBlank = (row: Buffer[]): boolean =>
  row.every((cell) => cell.every((byte) => row.length === 1 && byte <= SPACE))

/** Calls `take` with each row that is not blank. */
export function eachRow(body: Body, source: string, take: (row: Buffer[], line: number) => void): void {
  const { text, delimiter } = body
  refuseManyCells(text, delimiter, source)
  let [count, line] = [0, body.line]
  try {
    for (const { rows, cells, rowCount } of evenRuns(text, delimiter)) {
      if (cells > LIMITS.rowCells) throw tooMany(`line ${line} of ${source}`, LIMITS.rowCells, 'cells')
      refuseManyItems((count += rowCount), source)
      let start = 0
      parse(rows, {
        delimiter,
        encoding: null,
        record_delimiter: ['\r\n', '\n', '\r'],
        relax_column_count: true,
        on_record: (record, { bytes }) => {
          const row = record as unknown as Buffer[]
          if (!isBlank(row)) take(row, line)
          for (; start < bytes; line++) start = lineEnd(rows, start)
          return null
        },
      })
    }
  } catch (error) {
    if (!/^CSV_|QUOTE/.test(codeOf(error) ?? '')) throw error
    // The parser's error holds the cell, so it is not kept even as the cause.
    const why = codeOf(error) === 'CSV_QUOTE_NOT_CLOSED' ? 'is never closed' : 'is out of place'
    throw new KithError('BAD_FILE', {
      message: `a quote in the row at line ${line} of ${source} ${why}`,
      hint: text.includes('\\"')
        ? 'if its quotes are written \\" as KeePass writes them, give --escapes backslash, and if a backslash is only itself, --escapes none'
        : 'export the file again, or put that cell in quotes and double each quote inside it',
    })
  }
}

/** The number of cells that most rows have, among those with at least `least`, and how many rows have it. */
export function usualWidth(text: Buffer, delimiter: string, least: number): { cells: number; rows: number } {
  const counts = new Map<number, number>()
  let usual = { cells: least, rows: 0 }
  for (const { cells, rowCount } of evenRuns(text, delimiter)) {
    const rows = (counts.get(cells) ?? 0) + rowCount
    counts.set(cells, rows)
    // Of two that are as common, the wider is the one that a stray separator would make.
    const isCommoner = rows > usual.rows || (rows === usual.rows && cells < usual.cells)
    if (cells >= least && isCommoner) usual = { cells, rows }
  }
  return usual
}
