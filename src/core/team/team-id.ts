// A team's id is a hash of who founded it, so that nobody else can sign a first charter with that id. The first
// release chose ids at random. The last four bytes check the rest, and so tell the two kinds apart.
import type { Charter } from '../kinds/charter.js'
import { hashOf } from '../kinds/hash.js'

const HASH_DIGITS = 24

const withCheck = (digits: string): string => digits + hashOf('team-check', digits).slice(0, 8)

/** The founder's spare is new for each team, so no two teams have the same id. */
export function teamIdOf({ name, seats, quorum }: Pick<Charter, 'name' | 'seats' | 'quorum'>): string {
  const founders = seats.map((seat) => [seat.name, seat.key, seat.spare ?? null])
  return withCheck(hashOf('team', [name, founders, quorum]).slice(0, HASH_DIGITS))
}

/** Whether an id was made by `teamIdOf`. */
export const namesItsFounder = (id: string): boolean => id === withCheck(id.slice(0, HASH_DIGITS))
