// The text of --columns, by which a user says what each column holds.
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import { meaningOf } from './headings.js'

export const CHOOSABLE = ['service', 'username', 'password', 'address', 'notes', 'folder', 'totp'] as const
export type Choosable = (typeof CHOOSABLE)[number]

/** In place of a column: no column holds this value. In a list: this column is none of the values. */
const NONE = '-'
const MORE = '...'

export interface ColumnChoice {
  /** A heading, a place counted from 0, or null for no column. */
  readonly columns: ReadonlyMap<Choosable, string | number | null>
  /** Rows may differ in length. */
  readonly isOpenEnded: boolean
}

export const NO_CHOICE: ColumnChoice = { columns: new Map(), isOpenEnded: false }

export const COLUMNS_HINT =
  'name the columns by heading, as in --columns service=Site,username=Who,password=Key, or in order, as in --columns service,address,username,password; check with --dry-run'

const badChoice = (what: string): KithError =>
  new KithError('BAD_USAGE', { message: `--columns ${what}`, hint: COLUMNS_HINT })

/** For a file that can be read in more than one way. */
export const uncertain = (message: string, hint = COLUMNS_HINT): KithError =>
  new KithError('BAD_FILE', { message, hint })

function valueCalled(word: string): Choosable {
  const meant = meaningOf(word)?.role
  const value = CHOOSABLE.find((each) => each === (meant === 'standIn' ? 'username' : meant))
  if (value) return value
  throw badChoice(`has ${quote(word, 40)} where one of ${listOf(CHOOSABLE, 'or')} belongs`)
}

function columnCalled(word: string): string | number | null {
  if (word === NONE) return null
  if (word === '') throw badChoice('has nothing after an =')
  if (!/^\d+$/.test(word)) return word
  if (Number(word) >= 1 && Number(word) <= LIMITS.rowCells) return Number(word) - 1
  throw badChoice(`counts columns from 1 to ${LIMITS.rowCells}`)
}

export function parseColumnChoice(text: string): ColumnChoice {
  const words = text.split(',').map((word) => word.trim())
  const isOpenEnded = words.at(-1) === MORE
  if (isOpenEnded) words.pop()
  const isList = !text.includes('=')
  const columns = new Map<Choosable, string | number | null>()
  for (const [place, word] of words.entries()) {
    if (isList && (word === NONE || word === '')) continue
    if (!isList && !word.includes('=')) throw badChoice('mixes VALUE=COLUMN with a plain list')
    const [name = '', ...rest] = word.split('=')
    const value = valueCalled(name)
    if (columns.has(value)) throw badChoice(`names the ${value} twice`)
    columns.set(value, isList ? place : columnCalled(rest.join('=').trim()))
  }
  if (columns.size === 0) throw badChoice('names no column')
  if (columns.get('password') === null) throw badChoice('must leave a column for the password')
  return { columns, isOpenEnded }
}

export const chosenHeadings = ({ columns }: ColumnChoice): string[] =>
  [...columns.values()].filter((column) => typeof column === 'string')

export const chosenPlaces = ({ columns }: ColumnChoice): number[] =>
  [...columns.values()].filter((column) => typeof column === 'number')
