// Words for who signed something.
import { formatTime } from '../../../base/time.js'
import type { KeyId } from '../../../core/keys.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { seatOf } from '../../../core/team/charters.js'
import { dateOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { keyLabel } from './effects.js'

/** The name of the admin that a key is, or once was. */
export function adminName(
  { charter, charters }: Pick<Team, 'charter' | 'charters'>,
  key: KeyId,
): string | undefined {
  for (const past of charters.ancestry(charter).values()) {
    const seat = seatOf(past, key)
    if (seat) return seat.key === key ? seat.name : `${seat.name}'s spare`
  }
  return undefined
}

export function banText(team: Team, ban: KeptBan): string {
  const { by, details } = ban
  const who = by === details?.target.key ? 'their own choice' : (adminName(team, by) ?? keyLabel(by))
  return `removed by ${who} at ${formatTime(dateOf(ban))}`
}
