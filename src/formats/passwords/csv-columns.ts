// Reads the logins from CSV in which each value has its column.
import { plural } from '../../base/text.js'
import { isFilled, type Collector, type Places } from './collector.js'
import { chosenPlaces, uncertain, type ColumnChoice } from './column-choice.js'
import { columnsOf, namesLogin, namesService, type Columns } from './columns.js'
import { formFieldsIn, isFormPassword, labelledLines } from './csv-labels.js'
import type { CsvManager } from './csv-managers.js'
import { eachRow, usualWidth, type Body } from './csv-rows.js'
import { unescaped, type Escapes } from './escapes.js'
import { plainName } from './headings.js'
import { isFieldList, jsonIn } from './login.js'

const STAR = 0x2a
const EMPTY: Buffer = Buffer.alloc(0)
/** LastPass gives this address to whatever is not a login. */
const LASTPASS_NOTE = Buffer.from('http://sn')

export interface Layout {
  /** Empty if there is no header. */
  readonly headings: readonly string[]
  readonly manager: CsvManager | undefined
  readonly choice: ColumnChoice
  readonly escapes: Escapes
}

export class ColumnReader {
  readonly #layout: Layout
  readonly #into: Collector
  readonly #columns: Columns
  readonly #header: Buffer[]
  /** The places of the manager's own columns, or -1. */
  readonly #at: Record<'kind' | 'formFields' | 'packed', number>
  /** The last column that a row cannot do without. */
  readonly #lastNeeded: number
  readonly #shortLines: number[] = []

  constructor(layout: Layout, into: Collector) {
    const { headings, manager, choice } = layout
    const placeOf = (name: string | undefined): number =>
      headings.findIndex((each) => plainName(each) === name)
    this.#layout = layout
    this.#into = into
    this.#columns = columnsOf(headings, choice, into.source)
    this.#header = headings.map((heading) => Buffer.from(heading))
    this.#at = {
      kind: placeOf(manager?.kind?.[0]),
      formFields: placeOf(manager?.formFields),
      packed: placeOf(manager?.packed),
    }
    const { places } = this.#columns
    const needed = [
      places.get('service') ?? places.get('address'),
      places.get('username'),
      places.get('password'),
    ]
    this.#lastNeeded = Math.max(this.#at.packed, ...needed.map((each) => each?.[0] ?? -1))
  }

  read(body: Body): void {
    const { headings, choice } = this.#layout
    const { source, found } = this.#into
    if (!(this.#at.packed < 0 ? namesLogin : namesService)(this.#columns)) {
      const missing = namesService(this.#columns) ? 'password' : 'service or its address'
      throw uncertain(`no column of ${source} is known to hold the ${missing}`)
    }
    const usual = usualWidth(body.text, body.delimiter, this.#lastNeeded + 1)
    const named = Math.max(headings.length || usual.cells, ...chosenPlaces(choice).map((place) => place + 1))
    const isOpenEnded = choice.isOpenEnded || this.#at.formFields >= 0
    eachRow(body, source, (row, line) => {
      // Some programs end every row with a separator.
      const isAsOthers = usual.rows > 1 && row.length === usual.cells
      const fault = this.#faultOf(row, isOpenEnded ? Infinity : named, isAsOthers)
      if (fault !== undefined) return this.#into.skip(`line ${line}`, fault)
      const logins = found.logins.length
      this.#take(row, `line ${line}`)
      const isShort =
        row.length < (this.#at.formFields < 0 ? named : this.#at.formFields) && !choice.isOpenEnded
      if (isShort && found.logins.length > logins) this.#shortLines.push(line)
    })
    const [first] = this.#shortLines
    if (first === undefined) return
    found.warnings.push(
      `read ${plural(this.#shortLines.length, 'row')} with fewer cells than ${this.#standard}, the first at line ${first}: check that nothing was cut off`,
    )
  }

  get #standard(): string {
    return this.#header.length > 0 ? 'the header' : 'the other rows'
  }

  #faultOf(row: Buffer[], width: number, isAsOthers: boolean): string | undefined {
    const hasHeader = this.#header.length > 0
    if (hasHeader && this.#header.every((heading, at) => row[at]?.equals(heading)))
      return 'repeats the header'
    const [password = -1] = this.#columns.places.get('password') ?? []
    if (row[password]?.[0] === STAR && this.#header[password]?.equals(row[password]))
      return 'has a label where its password belongs'
    if (row.length <= this.#lastNeeded) return `has too few cells for ${this.#standard}`
    // A stray delimiter shifts the cells, and part of a password would pass for the whole. If the last column is
    // empty, the extra cell is too.
    if (row.length <= width || !row.slice(isAsOthers ? width : this.#lastNeeded + 1).some(isFilled))
      return undefined
    return `has too many cells for ${this.#standard}${chosenPlaces(this.#layout.choice).length === 0 ? '' : ': if rows differ in length, end --columns with ",..."'}`
  }

  #take(cells: Buffer[], place: string): void {
    const { manager, escapes } = this.#layout
    const into = this.#into
    const isNothing = (cell: Buffer): boolean =>
      manager?.nothing !== undefined && cell.equals(Buffer.from(manager.nothing))
    const decoded = cells.map((cell) => (isNothing(cell) ? EMPTY : unescaped(cell, escapes)))
    const form = this.#takeFormFields(decoded)
    const { row, columns } = this.#unpacked(decoded)
    if (!columns) return into.skip(place, 'has a line with no label among its secrets')
    const at = into.placesIn(place, columns, row)
    const password = row[at.password] ?? EMPTY
    if (password.length === 0 && form.some(isFormPassword))
      return into.skip(place, 'has its password only among the fields of a form')
    if (manager?.encrypted?.some((start) => password.indexOf(start) === 0))
      return into.skip(place, 'has a password that is still encrypted')
    if (at.kithFields < 0 && !this.#isLogin(row, at)) return into.notLogin(place)
    const listed = isFilled(row[at.kithFields]) ? jsonIn(row[at.kithFields] ?? EMPTY, into.source) : []
    if (!isFieldList(listed)) return into.skip(place, 'has a damaged kith_fields cell')
    if (this.#kindOf(row) === 'login') row[this.#at.kind] = EMPTY
    into.addRow(place, columns, at, row, [...listed, ...formFieldsIn(form, password)])
  }

  /** Takes them out of the row: the cell under their heading, and those past the header's end. */
  #takeFormFields(row: Buffer[]): Buffer[] {
    const at = this.#at.formFields
    if (at < 0 || at >= row.length) return []
    return [...row.splice(at, 1, EMPTY), ...row.splice(this.#header.length)]
  }

  /** The row, with the lines of a packed cell as more columns. */
  #unpacked(row: Buffer[]): { row: Buffer[]; columns: Columns | undefined } {
    const { headings, choice } = this.#layout
    if (this.#at.packed < 0) return { row, columns: this.#columns }
    const lines = labelledLines(row[this.#at.packed] ?? EMPTY)
    if (!lines) return { row, columns: undefined }
    const own = headings.map((_, at) => (at === this.#at.packed ? EMPTY : (row[at] ?? EMPTY)))
    const columns = columnsOf([...headings, ...lines.labels], choice, this.#into.source)
    const maybeUsers = columns.maybeUsers.filter(
      (at) => at >= own.length && lines.labels[at - own.length] !== 'SecretType',
    )
    return { row: [...own, ...lines.values], columns: { ...columns, maybeUsers } }
  }

  #kindOf(row: Buffer[]): string {
    return row[this.#at.kind]?.toString().trim().toLowerCase() ?? ''
  }

  #isLogin(row: Buffer[], at: Places): boolean {
    const { manager } = this.#layout
    if (row[at.address]?.equals(LASTPASS_NOTE)) return false
    if (isFilled(row[at.password])) return true
    if (![manager?.kind?.[1], ''].includes(this.#kindOf(row))) return false
    // With no service either, it is something like a sheet's row of totals.
    const mayBeTitle = this.#header.length === 0 && this.#into.found.logins.length === 0
    const telling = [at.username, at.address, ...(manager?.hasBareRows || mayBeTitle ? [] : [at.service])]
    return telling.some((place) => isFilled(row[place]))
  }
}
