import { CsvError, parse } from 'csv-parse/sync'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, plural, quote } from '../../base/text.js'
import { parseName } from '../../core/names.js'
import { parseTrust, type Trust } from '../../core/trust.js'
import { refusePrivateKey } from '../keys/private-key.js'
import { refuseOversize, tooMany } from '../size.js'
import { normalizeText } from '../text.js'
import { badRow, CSV_OPTIONS, findLayout, type Layout } from './vouch-layout.js'

export interface ListedVouch {
  issuer: string
  subject: string
  trust: Trust
  name: string
  line: number
}

/** An issuer's or subject's id as it is compared. Only ASCII is lower-cased, as in names. */
export function normalizeId(text: string): string {
  return text.trim().replace(/[A-Z]+/g, (letters) => letters.toLowerCase())
}

/** Reads a table of `issuer,subject,trust[,name]`, as typed or as a spreadsheet saves it. */
export function readVouchList(bytes: Uint8Array, source: string): ListedVouch[] {
  refuseOversize(bytes, LIMITS.vouchListBytes, source, 'a list of vouches')
  refusePrivateKey(bytes, source)
  const text = normalizeText(bytes, source)
  refuseExcess(text, source)
  const layout = findLayout(text, source)
  const vouches: ListedVouch[] = []
  forEachRow(text, layout, source, (cells, line) => {
    if (!isFiller(cells, layout)) vouches.push(readVouch(cells, layout, source, line))
  })
  refuseLookAlikes(vouches, source)
  return vouches
}

/** Refuses ids such as `ana` and `ana.`, or ones that differ only in width or invisible characters. They would count as two keys. */
function refuseLookAlikes(vouches: readonly ListedVouch[], source: string): void {
  const seen = new Set<string>()
  const firstByLook = new Map<string, { id: string; line: number }>()
  for (const { issuer, subject, line } of vouches) {
    for (const id of [issuer, subject]) {
      if (seen.has(id)) continue
      seen.add(id)
      const look = normalizeId(id.normalize('NFKC').replace(/\p{Cf}|[.,;]$/gu, ''))
      const first = firstByLook.get(look)
      if (first) {
        throw badRow(
          source,
          line,
          `has the id ${quote(id, 60)}, which looks like ${quote(first.id, 60)} on line ${first.line}`,
          'spell them alike if they are one key, or more differently if they are two',
        )
      }
      firstByLook.set(look, { id, line })
    }
  }
}

/** Refuses too long a line, or too many rows, before the parser spends time and memory on them. */
function refuseExcess(text: Buffer, source: string): void {
  for (let at = 0, start = 0, line = 1, rows = 0; at < text.length; at++) {
    if (text[at] === 0x0a) {
      start = at + 1
      line++
    } else if (at === start && ++rows > LIMITS.vouchListRows) {
      throw tooMany(source, LIMITS.vouchListRows, 'rows')
    } else if (at - start >= LIMITS.vouchListLineBytes) {
      throw new KithError('TOO_LARGE', {
        message: `line ${line} of ${source} is longer than ${formatBytes(LIMITS.vouchListLineBytes)}`,
        hint: 'check that it is the right file, with one vouch on each line',
      })
    }
  }
}

const tooUneven = (source: string): KithError =>
  new KithError('TOO_LARGE', {
    message: `${source} has over ${plural(LIMITS.vouchListUnevenRows, 'row')} with more or fewer cells than its first`,
    hint: 'give every row the same number of cells, with an empty one where it has no name',
  })

/** Calls `visit` with each row's trimmed cells and the line that it starts on. */
function forEachRow(
  text: Buffer,
  layout: Layout,
  source: string,
  visit: (cells: string[], line: number) => void,
): void {
  let linesRead = 0
  let blanksRead = 0
  // The parser tells where a row ends, and a quoted cell may span several lines.
  const nextRowLine = (blanks: number): number => layout.line + linesRead + blanks - blanksRead
  try {
    parse(text.subarray(layout.offset), {
      ...CSV_OPTIONS,
      delimiter: layout.delimiter,
      max_record_size: LIMITS.vouchListLineBytes,
      on_record: (cells, info) => {
        if (info.invalid_field_length > LIMITS.vouchListUnevenRows) throw tooUneven(source)
        visit(
          cells.map((cell) => cell.trim()),
          nextRowLine(info.empty_lines),
        )
        linesRead = info.lines
        blanksRead = info.empty_lines
        return null
      },
    })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    // Not kept as the cause: the parser's errors carry the row's text.
    throw badRow(
      source,
      nextRowLine(Number(error.empty_lines ?? blanksRead)),
      'has a quotation mark that is not closed, or text after a closing one',
      'put quotation marks around a whole cell, and double any inside it',
    )
  }
}

/** Blank rows, rules, code fences, comments, and the header, which comes again wherever two lists were joined. */
function isFiller(cells: readonly string[], { header, columns }: Layout): boolean {
  if (cells.every((cell) => /^[-:=+`]*$/.test(cell))) return true
  // In a column that Kith does not read, `#` may start a row's number.
  if (cells[0]?.startsWith('#') && (cells.length === 1 || Object.values(columns).includes(0))) return true
  return header !== undefined && header.every((title, at) => title === (cells[at] ?? '').toLowerCase())
}

function readVouch(cells: readonly string[], layout: Layout, source: string, line: number): ListedVouch {
  const { columns, header } = layout
  const required = (column: 'issuer' | 'subject' | 'trust'): string => {
    const cell = cells[columns[column]]
    if (cell) return cell
    throw badRow(
      source,
      line,
      `has no ${column}`,
      `fill in column ${columns[column] + 1}, or remove the line`,
    )
  }
  if (header && cells.some((cell, at) => at >= header.length && cell !== '')) {
    throw badRow(
      source,
      line,
      'has more cells than the header',
      'give every column a title, and put quotation marks around a cell that holds the separator',
    )
  }
  const issuer = normalizeId(required('issuer'))
  const subject = normalizeId(required('subject'))
  const level = required('trust')
  const name = cells[columns.name] ?? ''
  try {
    return { issuer, subject, trust: parseTrust(level), name: parseName(name || subject), line }
  } catch (error) {
    if (!(error instanceof KithError)) throw error
    const standsIn = error.code === 'BAD_NAME' && name === ''
    throw new KithError(error.code === 'BAD_USAGE' ? 'BAD_FILE' : error.code, {
      message: `line ${line} of ${source}: ${error.message}`,
      hint: standsIn ? `${error.hint}, or give the subject a name in a "name" column` : error.hint,
    })
  }
}
