// Finds where a table of passwords starts, what separates its cells, and whether it has a header. Until a line is
// known to be the header it may hold a password, so it stays bytes.
import { parse } from 'csv-parse/sync'
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import { DELIMITERS } from '../delimiters.js'
import { chosenHeadings, chosenPlaces, uncertain, type ColumnChoice } from './column-choice.js'
import { lineEnd, usualWidth, type Body } from './csv-rows.js'
import { roleOfCell, spells, type Role } from './headings.js'

const [QUOTE, STAR] = [0x22, 0x2a]
/** How much of a file with no header is looked at to tell its separator. */
const SAMPLE_BYTES = 2 ** 20

export type Table =
  | { kind: 'header'; body: Body; headings: string[]; header: Buffer; above: Buffer }
  | { kind: 'no header'; body: Body }
  /** Enpass's: a title, then a label before each value, and last a note. */
  | { kind: 'labelled'; body: Body; titleAt: number; header?: Buffer }

/** A line as one delimiter would cut it. The cells still have their quotes. */
interface Line {
  readonly cells: Buffer[]
  readonly roles: (Role | undefined)[]
  readonly delimiter: string
  readonly number: number
  readonly start: number
  readonly end: number
}

function cut(line: Buffer, delimiter: string): Buffer[] {
  const cells: Buffer[] = []
  let [start, isQuoted] = [0, false]
  for (const [at, byte] of line.entries()) {
    if (byte === QUOTE) isQuoted = !isQuoted
    if (isQuoted || byte !== delimiter.charCodeAt(0)) continue
    cells.push(line.subarray(start, at))
    start = at + 1
  }
  return [...cells, line.subarray(start)]
}

function* firstLines(text: Buffer): Generator<Line> {
  for (let [start, number] = [0, 1]; start < text.length && number <= LIMITS.titleLines; number++) {
    const end = lineEnd(text, start)
    for (const delimiter of end - start <= LIMITS.headerBytes ? DELIMITERS : []) {
      const cells = cut(text.subarray(start, end), delimiter)
      if (cells.length > 1 && cells.length <= LIMITS.rowCells)
        yield { cells, roles: cells.map(roleOfCell), delimiter, number, start, end }
    }
    start = end
  }
}

const isEmpty = (cell: Buffer): boolean => spells(cell, Buffer.alloc(0))
const filledIn = ({ cells }: Line): number => cells.filter((cell) => !isEmpty(cell)).length
const knownIn = ({ roles }: Line): number => roles.filter((role) => role !== undefined).length
const holdsLink = ({ cells }: Line): boolean => cells.some((cell) => cell.includes('://'))
const placeOf = ({ cells }: Line, heading: string): number =>
  cells.findIndex((cell) => spells(cell, Buffer.from(heading)))

/** The header that Enpass 5 writes names no value. With its columns moved, values would pass for labels. */
function isEnpassHeader(line: Line, source: string): boolean {
  const places = ['title', 'field', 'value'].map((name) => placeOf(line, name))
  if (places.includes(-1) || line.roles.includes('password')) return false
  if (places.every((place, at) => place - at === places[0])) return true
  throw uncertain(`${source} has the headings of an Enpass export, in another order`, 'export it again')
}

/** The label of the password, if this line could be a title with labels and values after it. */
function passwordLabelIn(line: Line, choice: ColumnChoice): Buffer | undefined {
  const chosen = choice.columns.get('password')
  const isAtLabel = (place: number): boolean => place % 2 === 1
  const at =
    typeof chosen === 'string'
      ? placeOf(line, chosen)
      : line.roles.findIndex((role, place) => role === 'password' && isAtLabel(place))
  // A title or a user name may happen to be a word such as "Login". In a header, most of them would be.
  const known = line.roles.filter((role, place) => role && !isAtLabel(place)).length
  return isAtLabel(at) && at + 1 < line.cells.length && known < 2 ? line.cells[at] : undefined
}

/** Enpass 6 writes no header, and its first row would pass for one. */
function isLabelled(text: Buffer, line: Line, choice: ColumnChoice): boolean {
  const label = passwordLabelIn(line, choice)
  const [title = text] = line.cells
  if (label === undefined || line.cells.length < 4) return false
  if (label.includes(STAR) && !title.includes(STAR)) return true
  if (line.roles.some((role, place) => role && place % 2 === 0) || knownIn(line) < 2) return false
  const isAnother = (other: Line): boolean =>
    other.delimiter === line.delimiter &&
    passwordLabelIn(other, choice) !== undefined &&
    !other.cells[0]?.equals(title)
  return holdsLink(line) || [...firstLines(text)].some(isAnother)
}

function isHeader(line: Line, choice: ColumnChoice, isBelowRows: boolean): boolean {
  if (holdsLink(line)) return false
  const headings = chosenHeadings(choice)
  if (headings.length > 0) return headings.every((heading) => placeOf(line, heading) >= 0)
  // A login may be called "Website", and have "password" for its password.
  if (isBelowRows && 2 * knownIn(line) <= filledIn(line)) return false
  const namesSecret = line.roles.includes('password') || placeOf(line, 'secretdata') >= 0
  return namesSecret && (knownIn(line) > 1 || line.number === 1)
}

function withHeader(text: Buffer, { delimiter, number, start, end }: Line): Table | undefined {
  const header = text.subarray(start, end)
  try {
    const headings = parse(header, { delimiter, trim: true })[0] ?? []
    const body = { text: text.subarray(end), delimiter, line: number + 1 }
    return { kind: 'header', body, headings, header, above: text.subarray(0, start) }
  } catch {
    return undefined
  }
}

function delimiterOf(text: Buffer, least: number, source: string): string {
  const [best, next] = DELIMITERS.map((delimiter) => ({
    delimiter,
    rows: usualWidth(text.subarray(0, SAMPLE_BYTES), delimiter, least).rows,
  })).sort((a, b) => b.rows - a.rows)
  if (!best?.rows) throw uncertain(`${source} has no row of ${least} cells, as --columns expects`)
  if (best.rows > (next?.rows ?? 0)) return best.delimiter
  throw uncertain(
    `either ${quote(best.delimiter)} or ${quote(next?.delimiter ?? '')} could separate the cells of ${source}`,
    'add a first line that names its columns, such as service,username,password',
  )
}

/** Columns that are chosen by number may or may not have a header above them. */
function tableByNumbers(text: Buffer, choice: ColumnChoice, source: string): Table | undefined {
  const delimiter = delimiterOf(text, Math.max(1, ...chosenPlaces(choice)) + 1, source)
  const rows = [...firstLines(text)].filter((line) => line.delimiter === delimiter && filledIn(line) > 1)
  const password = choice.columns.get('password')
  // A title may stand above the header, but a row of the table's full width may not.
  const widest = Math.max(...rows.map(filledIn))
  for (const line of rows) {
    const isPasswordNamed = typeof password === 'number' && line.roles[password] === 'password'
    if ((knownIn(line) > 1 || isPasswordNamed) && !holdsLink(line)) {
      const isSure =
        knownIn(line) === filledIn(line) ||
        typeof password !== 'number' ||
        (isPasswordNamed && knownIn(line) > 1)
      if (isSure) return withHeader(text, line)
      throw uncertain(
        `line ${line.number} of ${source} could be a header or a login`,
        'if it is the header, name the columns by heading, as in --columns password=Key; if not, add a header above it',
      )
    }
    if (filledIn(line) > 2 || filledIn(line) === widest) break
  }
  return { kind: 'no header', body: { text, delimiter, line: 1 } }
}

/** Undefined if the text is not known to be a table of passwords. */
export function findTable(text: Buffer, choice: ColumnChoice, source: string): Table | undefined {
  const headings = chosenHeadings(choice)
  if (headings.length === 0 && chosenPlaces(choice).length > 0) return tableByNumbers(text, choice, source)
  let isBelowRows = false
  for (const line of firstLines(text)) {
    const { delimiter, number, end } = line
    if (isEnpassHeader(line, source)) {
      const body = { text: text.subarray(end), delimiter, line: number + 1 }
      return {
        kind: 'labelled',
        body,
        titleAt: placeOf(line, 'title'),
        header: text.subarray(line.start, end),
      }
    }
    if (isLabelled(text, line, choice))
      return { kind: 'labelled', body: { text, delimiter, line: 1 }, titleAt: 0 }
    const table = isHeader(line, choice, isBelowRows) ? withHeader(text, line) : undefined
    if (table) return table
    isBelowRows ||= filledIn(line) > 2
  }
  if (headings.length === 0) return undefined
  const names = listOf(
    headings.map((heading) => quote(heading, 40)),
    'and',
  )
  throw uncertain(`${source} has no header with ${names}, as --columns expects`)
}
