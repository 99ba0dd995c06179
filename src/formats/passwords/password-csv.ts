// Writes Kith's own CSV export. The passwords stay bytes.
import { stringify } from 'csv-stringify/sync'
import type { Login } from './login.js'

const HEADINGS = ['service', 'username', 'password', 'address', 'notes', 'kith_fields']
const [LF, SPACE, QUOTE] = [0x0a, 0x20, 0x22]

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
