import { CsvError, parse, type Options } from 'csv-parse/sync'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf } from '../../base/text.js'
import { TRUST_LEVELS } from '../../core/trust.js'
import { DELIMITERS } from '../delimiters.js'

const REQUIRED = ['issuer', 'subject', 'trust'] as const
const COLUMNS = [...REQUIRED, 'name'] as const

const WRITE_HEADER = 'start the table with the header "issuer,subject,trust", and ",name" if you give names'

export const CSV_OPTIONS: Options = {
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  skip_empty_lines: true,
  trim: true,
}

/** Where the table of a vouch list starts, and what its columns are. */
export interface Layout {
  delimiter: string
  /** The index of each column; -1 for a `name` that is not there. */
  columns: Record<(typeof COLUMNS)[number], number>
  /** The header's cells, lower-cased, if there is a header. */
  header?: string[]
  /** The table's first line, which is its header if it has one, and the byte at which that starts. */
  line: number
  offset: number
}

export function badRow(source: string, line: number, fault: string, hint: string): KithError {
  return new KithError('BAD_FILE', { message: `line ${line} of ${source} ${fault}`, hint })
}

/** Finds the first line that is a header or a vouch, with whichever delimiter makes it one. */
export function findLayout(text: Buffer, source: string): Layout {
  let delimiters = DELIMITERS
  /** The first line above the table that has several cells. It is a title if a header follows, and else a bad row. */
  let doubtful: { line: number; cells: string[] } | undefined
  let offset = 0
  for (let line = 1; line <= LIMITS.titleLines + 1 && offset < text.length; line++) {
    const end = text.indexOf('\n', offset) + 1 || text.length
    const content = text.toString('utf8', offset, end)
    const declared = /^"?sep=(.)/i.exec(content)?.[1]
    if (declared !== undefined) delimiters = [declared, ...DELIMITERS]
    for (const delimiter of declared === undefined ? delimiters : []) {
      const cells = cellsOf(content, delimiter)
      const start = { delimiter, line, offset }
      if (REQUIRED.every((column) => cells.includes(column))) {
        return { ...start, columns: columnsOf(cells, source, line), header: cells }
      }
      if (content.trimStart().startsWith('#')) continue
      if (TRUST_LEVELS.some((level) => level === cells[2])) {
        if (doubtful) throw notATable(source, doubtful)
        return { ...start, columns: { issuer: 0, subject: 1, trust: 2, name: 3 } }
      }
      if (cells.filter((cell) => cell !== '').length > 1) doubtful ??= { line, cells }
    }
    offset = end
  }
  if (doubtful) throw notATable(source, doubtful)
  throw new KithError('BAD_FILE', {
    message: `${source} is not a list of vouches: it has no columns separated by commas, semicolons, tabs or pipes`,
    hint: WRITE_HEADER,
  })
}

function cellsOf(line: string, delimiter: string): string[] {
  if (!line.includes(delimiter)) return []
  try {
    const [cells = []] = parse(line, { ...CSV_OPTIONS, delimiter })
    return cells.map((cell) => cell.trim().toLowerCase())
  } catch (error) {
    // A title need not be CSV, and a row is not CSV under the wrong delimiter.
    if (error instanceof CsvError) return []
    throw error
  }
}

function columnsOf(header: readonly string[], source: string, line: number): Layout['columns'] {
  const repeated = COLUMNS.find((column) => header.indexOf(column) !== header.lastIndexOf(column))
  if (repeated)
    throw badRow(source, line, `has two columns called "${repeated}"`, 'rename or remove one of them')
  return {
    issuer: header.indexOf('issuer'),
    subject: header.indexOf('subject'),
    trust: header.indexOf('trust'),
    name: header.indexOf('name'),
  }
}

function notATable(source: string, { line, cells }: { line: number; cells: string[] }): KithError {
  const missing = REQUIRED.filter((column) => !cells.includes(column)).map((column) => `"${column}"`)
  if (missing.length < REQUIRED.length) {
    return badRow(source, line, `is a header with no ${listOf(missing, 'or')} column`, WRITE_HEADER)
  }
  return badRow(
    source,
    line,
    'is neither a header nor a vouch with a trust level in its third column',
    `${WRITE_HEADER}; the levels are ${listOf(TRUST_LEVELS, 'and')}`,
  )
}
