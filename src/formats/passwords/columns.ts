// Decides which column holds which value of a login. The keys of a JSON object count as columns.
import { quote } from '../../base/text.js'
import { uncertain, type ColumnChoice } from './column-choice.js'
import { meaningOf, plainName, type Role } from './headings.js'

export interface Columns {
  readonly headings: readonly string[]
  /** The places that may hold each value, best first. */
  readonly places: ReadonlyMap<Role, readonly number[]>
  /** Nothing is called a user name, so any of these might be one. */
  readonly maybeUsers: readonly number[]
}

function chosenPlace(headings: readonly string[], column: string | number | null, source: string): number[] {
  if (typeof column !== 'string') return column === null ? [] : [column]
  const where = (fits: (heading: string) => boolean): number[] =>
    headings.flatMap((heading, place) => (fits(heading) ? [place] : []))
  const exact = where((heading) => heading === column)
  const places = exact.length > 0 ? exact : where((heading) => plainName(heading) === plainName(column))
  if (places.length < 2) return places
  throw uncertain(
    `${source} has ${places.length} columns called ${quote(column, 40)}`,
    'give its number instead, as in --columns password=4',
  )
}

export function columnsOf(headings: readonly string[], choice: ColumnChoice, source: string): Columns {
  const chosen = new Map<Role, number[]>()
  for (const [value, column] of choice.columns) chosen.set(value, chosenPlace(headings, column, source))
  if (chosen.has('username')) chosen.set('standIn', [])
  const taken = new Set([...chosen.values()].flat())
  const [password] = chosen.get('password') ?? []
  if (
    [...chosen].some(([value, [place]]) => value !== 'password' && place !== undefined && place === password)
  )
    throw uncertain("--columns gives the password's column to another value too")

  const meanings = headings.map(meaningOf)
  const places = new Map(chosen)
  const unknown: number[] = []
  for (const [place, meaning] of meanings.entries()) {
    if (taken.has(place) || (meaning && chosen.has(meaning.role))) continue
    if (meaning && !places.has(meaning.role)) places.set(meaning.role, [])
    ;(meaning ? places.get(meaning.role) : unknown)?.push(place)
  }
  const rankOf = (place: number | undefined): number => meanings[place ?? -1]?.rank ?? Infinity
  for (const candidates of places.values()) candidates.sort((a, b) => rankOf(a) - rankOf(b))

  // "Username" settles it. "User" beside "Login" does not, since either may be the person's own name.
  const [best, second] = places.get('username') ?? []
  if (best !== undefined && rankOf(best) === 0 && rankOf(second) > 0) places.set('username', [best])

  const titles = chosen.has('service') ? [] : titlesInDoubt(headings, places)
  return { headings, places, maybeUsers: places.has('username') ? [] : [...titles, ...unknown] }
}

/** Beside a title or after a site, "Name" or "Account" may as well mean the user's. */
function titlesInDoubt(headings: readonly string[], places: Columns['places']): number[] {
  const [titles = [], [address] = []] = [places.get('service'), places.get('address')]
  return titles.filter((place) => {
    const name = plainName(headings[place] ?? '')
    if (name !== 'name' && name !== 'account') return false
    return titles.length > 1 || (address !== undefined && (name === 'account' || address < place))
  })
}

const has = ({ places }: Columns, role: Role): boolean => (places.get(role)?.length ?? 0) > 0

/** With no title, the address is the service. */
export const namesService = (columns: Columns): boolean => has(columns, 'service') || has(columns, 'address')

export const namesLogin = (columns: Columns): boolean => has(columns, 'password') && namesService(columns)
