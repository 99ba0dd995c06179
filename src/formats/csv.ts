// Tables for spreadsheets.
import { stringify } from 'csv-stringify/sync'
import { printable } from '../base/text.js'

export type Cell = string | number | boolean | null

/**
 * A table as RFC 4180 has it, which is safe to open whoever wrote its text. A cell that a spreadsheet would run as
 * a formula gets an apostrophe first. All text is quoted, since some spreadsheets also split at a semicolon.
 */
export function csvOf(header: readonly string[], rows: readonly (readonly Cell[])[]): string {
  // Some spreadsheets skip spaces before they look for a formula, and the library looks only at the first character.
  const asText = (cell: Cell): Cell => (typeof cell === 'string' ? printable(cell).trimStart() : cell)
  const body = stringify(
    rows.map((row) => row.map(asText)),
    { escape_formulas: true, quoted_string: true, record_delimiter: 'windows', cast: { boolean: String } },
  )
  return stringify([header], { record_delimiter: 'windows' }) + body
}
