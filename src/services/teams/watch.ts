import { MINUTE_MS } from '../../base/time.js'
import { seatOf } from '../../core/team/charters.js'
import { bodyId } from '../../core/team/ids.js'
import type { Context } from '../context.js'
import type { Ledger } from '../ledger/ledger.js'
import type { Session } from '../network/sessions.js'
import type { Alarms } from '../peers/alarms.js'
import { hostsOf, receiptOf } from './hosts.js'
import type { TeamState } from './state.js'

/** Raises an alarm for each rival charter. */
export function watchForRivals(
  { scheduler }: Context,
  { ledger, teamState, alarms }: { ledger: Ledger; teamState: TeamState; alarms: Alarms },
): void {
  const job = scheduler.add('charters', MINUTE_MS, () => {
    const { charter, charters } = teamState
    for (const rival of charter ? charters.rivalsOf(charter) : []) {
      const [id, admins] = [bodyId(rival).slice(0, 16), rival.seats.map(({ name }) => name).join(', ')]
      const message = `a rival charter ${id}, with the admins ${admins}, is not followed here; if it is a mistake and not an attack, run "kith team heal"`
      for (const { key } of rival.seats.slice(0, 1)) alarms.raise(`${rival.name}:${id}`, key, message)
    }
  })
  ledger.added.listen(({ statements }) => {
    if (statements.some(({ content }) => content.type === 'charter')) job.soon(50)
  })
}

/**
 * Whether a sync with this peer is enough to end the hold after a restore. Any member could be one
 * who has since been removed, and would keep quiet about it, so it takes an admin or a host if there is one.
 */
export function endsHold({ key }: Session, state: TeamState, ledger: Ledger): boolean {
  const { team } = state
  if (!team) return state.id === undefined
  if (seatOf(team.charter, key) ?? (state.circle.members.has(key) && receiptOf(team, ledger, key)))
    return true
  const myName = state.circle.members.get(team.me)
  return (
    team.charter.seats.every((seat) => seat.key === team.me) &&
    hostsOf(team, ledger, () => undefined).every(({ name }) => name === myName)
  )
}
