// Cells stay bytes until their column is known, so that a password never becomes a string.
import { parse } from 'csv-parse/sync'
import { stringify } from 'csv-stringify/sync'
import { codeOf, KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import { evenRuns } from './csv-runs.js'
import { DELIMITERS } from '../delimiters.js'
import type { Columns, Field, Found, Login } from './login.js'
import {
  columnsOf,
  fieldNameOf,
  isFieldList,
  jsonIn,
  nothingFound,
  plainName,
  refuseManyItems,
} from './login.js'
import { refuseManyCells, tooMany } from '../size.js'

const HEADER_BYTES = 4096

const HEADINGS = ['service', 'username', 'password', 'address', 'notes', 'kith_fields']
const [LF, CR, SPACE, QUOTE] = [0x0a, 0x0d, 0x20, 0x22]
const EMPTY = Buffer.alloc(0)
/** LastPass gives this address to whatever is not a login. */
const LASTPASS_NOTE = 'http://sn'

interface Header {
  readonly headings: string[]
  readonly columns: Columns
  readonly delimiter: string
  readonly isSpaced: boolean
  readonly line: number
  readonly end: number
}

function lineEnd(text: Buffer, start: number): number {
  let at = start
  while (at < text.length && text[at] !== LF && text[at] !== CR) at++
  return at + (text[at] === CR && text[at + 1] === LF ? 2 : 1)
}

function headingsIn(line: Buffer, delimiter: string): string[] {
  if (!line.includes(delimiter)) return []
  try {
    return parse(line, { delimiter, trim: true })[0] ?? []
  } catch {
    return []
  }
}

function findHeader(text: Buffer): Header | undefined {
  for (let [start, line] = [0, 1]; start < text.length && line <= LIMITS.titleLines; line++) {
    const end = lineEnd(text, start)
    for (const delimiter of end - start <= HEADER_BYTES ? DELIMITERS : []) {
      const headings = headingsIn(text.subarray(start, end), delimiter)
      const columns = columnsOf(headings)
      const isSpaced = text.subarray(start, end).includes(`${delimiter} `)
      if (columns) return { headings, columns, delimiter, isSpaced, line, end }
    }
    start = end
  }
  return undefined
}

function eachRow(
  text: Buffer,
  header: Header,
  source: string,
  take: (row: Buffer[], line: number) => void,
): void {
  const body = text.subarray(header.end)
  refuseManyCells(body, header.delimiter, source)
  let [count, line] = [0, header.line + 1]
  try {
    for (const { rows, cells } of evenRuns(body, header.delimiter)) {
      if (cells > LIMITS.rowCells) throw tooMany(`line ${line} of ${source}`, LIMITS.rowCells, 'cells')
      let start = 0
      parse(rows, {
        delimiter: header.delimiter,
        encoding: null,
        record_delimiter: ['\r\n', '\n', '\r'],
        relax_column_count: true,
        on_record: (row, { bytes }) => {
          refuseManyItems(++count, source)
          take(row as unknown as Buffer[], line)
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
      hint: 'export the file again, or put that cell in quotes and double each quote inside it',
    })
  }
}

/** Undefined if the text has no header of a list of passwords. */
export function readPasswordCsv(text: Buffer, source: string): Found | undefined {
  const header = findHeader(text)
  if (!header) return undefined
  const { headings, columns } = header
  const found = nothingFound('csv')
  if (header.line > 1) found.warnings.push(`passed over ${plural(header.line - 1, 'line')} above the header`)
  const isBitwarden = headings.map(plainName).includes('loginpassword')
  const lastNeeded = Math.max(columns.service, columns.username, columns.password)
  const short: number[] = []

  eachRow(text, header, source, (row, line) => {
    const place = `line ${line}`
    const cell = (index: number): string => row[index]?.toString() ?? ''
    const refuse = (why: string): void => void found.unreadable.push({ place, why })
    if (row.every((bytes) => bytes.every((byte) => row.length === 1 && byte <= SPACE))) return
    if (headings.every((heading, i) => row[i]?.equals(Buffer.from(heading))))
      return refuse('repeats the header')
    // A stray delimiter shifts the cells, and part of a password would pass for the whole.
    if (row.length <= lastNeeded || row.slice(headings.length).some(({ length }) => length > 0))
      return refuse(`has too ${row.length > headings.length ? 'many' : 'few'} cells for the header`)
    const password = row[columns.password] ?? EMPTY
    const type = isBitwarden ? cell(columns.type).trim().toLowerCase() : ''
    const isLastPassNote = columns.kithFields < 0 && cell(columns.address) === LASTPASS_NOTE
    if (isLastPassNote || (type !== '' && type !== 'login' && password.length === 0))
      return void found.notLogins.push(place)
    const listed = cell(columns.kithFields) === '' ? [] : jsonIn(row[columns.kithFields] ?? EMPTY, source)
    if (!isFieldList(listed)) return refuse('has a damaged kith_fields cell')
    if (row.length < headings.length) short.push(line)

    const others = headings.slice(0, row.length).flatMap((heading, index): Field[] => {
      const name =
        type === 'login' && index === columns.type ? undefined : fieldNameOf(columns, index, heading)
      return name === undefined || cell(index) === '' ? [] : [{ name, value: cell(index) }]
    })
    const login = {
      service: cell(columns.service),
      username: cell(columns.username),
      password,
      address: cell(columns.address),
      notes: cell(columns.notes),
      fields: [...listed, ...others],
    }
    const isNameless = login.service + login.username + login.address === '' && password.length === 0
    // Such as a sheet's row of totals. Kith's own export has only entries.
    if (isNameless && columns.kithFields < 0) found.notLogins.push(place)
    else found.logins.push({ place, login })
  })

  if (found.logins.length > 0 && header.isSpaced)
    found.warnings.push(
      'the header has spaces after its separators: any in the rows were kept as part of the values',
    )
  if (short.length > 0) {
    found.warnings.push(
      `read ${plural(short.length, 'row')} with fewer cells than the header, the first at line ${short[0] ?? 0}: check that nothing was cut off`,
    )
  }
  if (headings.map(plainName).includes('grouping')) found.warnings.push(...entityWarnings(found))
  return found
}

const ENTITIES = ['&amp;', '&lt;', '&gt;', '&quot;', '&apos;', '&#']

/** LastPass may write HTML entities, and nothing tells those from what the user typed. */
function entityWarnings({ logins }: Found): string[] {
  return logins
    .filter(({ login }) => ENTITIES.some((entity) => (login.password as Buffer).includes(entity)))
    .map(
      ({ place }) =>
        `the password at ${place} holds an HTML entity, such as &amp;, and was kept as written: the exporter may have escaped it`,
    )
}

const RUNS_AS_FORMULA = Buffer.from('=+-@\t\r')

function looksLikeFormula(cell: Uint8Array): boolean {
  const first = cell.find((byte) => byte !== SPACE && byte !== LF)
  return first !== undefined && RUNS_AS_FORMULA.includes(first)
}

const cellsOf = (texts: string[]): Buffer =>
  Buffer.from(stringify([texts], { quoted: true, quoted_empty: true, eof: false }))

/** The library takes only strings, so the password's quotes are doubled here. */
function passwordCell(password: Uint8Array): Buffer {
  const quotes = password.reduce((count, byte) => count + Number(byte === QUOTE), 0)
  const cell = Buffer.alloc(password.length + quotes + 4, QUOTE)
  let at = 2
  for (const byte of password) {
    cell[at] = byte
    at += byte === QUOTE ? 2 : 1
  }
  cell.write(',')
  cell.write(',', cell.length - 1)
  return cell
}

/** No cell is escaped for spreadsheets, since that would change it. `formulas` counts those at risk. */
export function writePasswordCsv(logins: readonly Login[]): { bytes: Buffer; formulas: number } {
  const newline = Buffer.from('\r\n')
  const pieces: Buffer[] = [Buffer.from(HEADINGS.join(',')), newline]
  let formulas = 0
  for (const { service, username, password, address, notes, fields } of logins) {
    const listed = fields.length > 0 ? JSON.stringify(fields) : ''
    pieces.push(
      cellsOf([service, username]),
      passwordCell(password),
      cellsOf([address, notes, listed]),
      newline,
    )
    const cells = [password, ...[service, username, address, notes].map((text) => Buffer.from(text))]
    formulas += cells.filter(looksLikeFormula).length
  }
  // Not Buffer.concat, whose small results share a pool that nobody wipes.
  const bytes = Buffer.alloc(pieces.reduce((sum, { length }) => sum + length, 0))
  pieces.reduce((at, piece) => at + piece.copy(bytes, at), 0)
  for (const piece of pieces) piece.fill(0)
  return { bytes, formulas }
}
