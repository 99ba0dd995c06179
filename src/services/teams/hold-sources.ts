import type { KeyId } from '../../core/keys.js'
import { seatOf } from '../../core/team/charters.js'
import type { Hold } from '../hold.js'
import type { Ledger } from '../ledger/ledger.js'
import { hostsOf, receiptOf } from './hosts.js'
import type { TeamState } from './state.js'

interface HoldParts {
  readonly hold: Hold
  readonly teamState: TeamState
  readonly ledger: Ledger
}

/** The admins and hosts that this node knows of now. Undefined outside a team. */
export function knownSources({ teamState, ledger }: HoldParts): KeyId[] | undefined {
  const { id, team, circle } = teamState
  if (!team) return id === undefined ? undefined : []
  const hosts = [...circle.members.keys()].filter(
    (one) => (receiptOf(team, ledger, one)?.content.status ?? 'retired') !== 'retired',
  )
  return [...team.charter.seats.map((seat) => seat.key), ...hosts]
}

/**
 * Whether a sync with this peer is enough to end the hold. Any member could be one who has since been
 * removed, and would keep quiet about it, so it takes an admin or a host if there is one.
 */
export function endsHold(key: KeyId, { hold, teamState, ledger }: HoldParts): boolean {
  const { id, team, circle } = teamState
  if (!team) return id === undefined
  const isKnown = hold.believes(ledger.keyring.facts.lineage.ancestry(key).keys())
  // A store that has lost its charter knew no admin. It still names the charter by its hash.
  if (seatOf(team.charter, key)) return isKnown || hold.knewNobody
  if (!isKnown) return false
  if (circle.members.has(key) && receiptOf(team, ledger, key)) return true
  const myName = circle.members.get(team.me)
  return (
    team.charter.seats.every((seat) => seat.key === team.me) &&
    hostsOf(team, ledger, () => undefined).every(({ name }) => name === myName)
  )
}
