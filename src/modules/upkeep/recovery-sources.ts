// Decides which peers a restored or rebuilt node may catch up from. See `RecoveryGate` for the hold itself.
import type { KeyId } from '../../core/keys.js'
import { seatOf } from '../../core/team/charters.js'
import type { Team } from '../../core/team/team.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import { receiptOf } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'

interface RecoveryDeps {
  readonly recoveryGate: RecoveryGate
  readonly teamState: TeamState
  readonly ledger: Ledger
}

const keepsFile = (team: Team, ledger: Ledger, key: KeyId): boolean =>
  (receiptOf(team, ledger, key)?.content.status ?? 'retired') !== 'retired'

/**
 * The admins and hosts that this node knows of now. Undefined outside a team, and empty if it lacks the
 * charter.
 */
export function knownAdminsAndHosts({ teamState, ledger }: RecoveryDeps): KeyId[] | undefined {
  const { id, team, membership } = teamState
  if (!team) return id === undefined ? undefined : []
  const hosts = [...membership.members.keys()].filter((one) => keepsFile(team, ledger, one))
  return [...team.charter.seats.map((seat) => seat.key), ...hosts]
}

/**
 * Whether a complete sync with this peer may end the hold. Outside a team, any peer will do. In a team it
 * must be a present admin, or a host that this node knew beforehand: an ordinary member may have been removed
 * since, and could simply leave the ban out of the sync. An admin who is new to this node got the seat from those
 * that it knew, so is no less fit than they are.
 */
export function isFitToRecoverFrom(key: KeyId, { recoveryGate, teamState, ledger }: RecoveryDeps): boolean {
  const { id, team, membership } = teamState
  if (!team) return id === undefined
  if (seatOf(team.charter, key)) return true
  if (!recoveryGate.acceptsAsSource(ledger.keyring.facts.lineage.ancestry(key).keys())) return false
  if (membership.members.has(key) && receiptOf(team, ledger, key)) return true
  // The peer passed the list of sources, but is neither admin nor host. That will do only if nobody but me
  // is.
  const myName = membership.members.get(team.me)
  return (
    team.charter.seats.every((seat) => seat.key === team.me) &&
    [...membership.members].every(([one, name]) => name === myName || !keepsFile(team, ledger, one))
  )
}
