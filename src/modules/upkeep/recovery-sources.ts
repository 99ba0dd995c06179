import type { KeyId } from '../../core/keys.js'
import { seatOf } from '../../core/team/charters.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import { hostsOf, receiptOf } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'

interface RecoveryDeps {
  readonly recoveryGate: RecoveryGate
  readonly teamState: TeamState
  readonly ledger: Ledger
}

/** The admins and hosts that this node knows of now. Undefined outside a team. */
export function knownAdminsAndHosts({ teamState, ledger }: RecoveryDeps): KeyId[] | undefined {
  const { id, team, membership } = teamState
  if (!team) return id === undefined ? undefined : []
  const hosts = [...membership.members.keys()].filter(
    (one) => (receiptOf(team, ledger, one)?.content.status ?? 'retired') !== 'retired',
  )
  return [...team.charter.seats.map((seat) => seat.key), ...hosts]
}

/**
 * Whether a sync with this peer is enough to end the hold. Any member could be one who has since been
 * removed, and would keep quiet about it, so it takes an admin or a host if there is one.
 */
export function isFitToRecoverFrom(key: KeyId, { recoveryGate, teamState, ledger }: RecoveryDeps): boolean {
  const { id, team, membership } = teamState
  if (!team) return id === undefined
  const isKnown = recoveryGate.acceptsAsSource(ledger.keyring.facts.lineage.ancestry(key).keys())
  // A store that has lost its charter knew no admin. It still names the charter by its hash.
  if (seatOf(team.charter, key)) return isKnown || recoveryGate.hasEmptySourceList
  if (!isKnown) return false
  if (membership.members.has(key) && receiptOf(team, ledger, key)) return true
  const myName = membership.members.get(team.me)
  return (
    team.charter.seats.every((seat) => seat.key === team.me) &&
    hostsOf(team, ledger, () => undefined).every(({ name }) => name === myName)
  )
}
