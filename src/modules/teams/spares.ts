// A spare is a second key for an admin's seat, kept offline in a file, with which a lost key can be replaced.
import { KithError } from '../../base/errors.js'
import { formatTime } from '../../base/time.js'
import { SigningKey } from '../../crypto/signature.js'
import type { Spare } from '../../store/spare-file.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { JoinClient } from './join/join-client.js'

/** Lends a fresh key to `work`, and wipes it afterwards. */
export async function withNewSpare<T>(work: (key: SigningKey) => Promise<T>): Promise<T> {
  const key = new SigningKey()
  try {
    return await work(key)
  } finally {
    key.wipe()
  }
}

/**
 * A further device belongs to its first key for good. With the seat of that key it would be refused by every host, as
 * a banned key's device, and no removal that it signed would reach them.
 */
export function requireOwnIdentity({ keyring }: Ledger): void {
  if (keyring.facts.devices.personsOf(keyring.me).length === 0) return
  throw new KithError('REFUSED', {
    message:
      'this is a further device, which rests on its first key, so it cannot take a seat among the admins',
    hint: 'run "kith stop", move this home away, make a new identity with "kith init NAME", and recover with --connect ADDRESS',
  })
}

interface RecoveryDeps {
  readonly teamState: TeamState
  readonly ledger: Ledger
  /** Absent while the node is offline. */
  readonly joining: JoinClient | undefined
}

/**
 * Learns the team's present state before a spare signs a charter, since one made on an old view would drop
 * everyone who has joined since. If no peer accepts the spare it falls back on what is stored here, and returns
 * a warning. It refuses if nothing usable is stored, or if this node is no member and knows of a rival charter.
 */
export async function catchUpToRecover(
  { teamState, ledger, joining }: RecoveryDeps,
  spare: Spare,
  addresses: readonly string[],
): Promise<string[]> {
  teamState.requireFreeFor(spare.team)
  if (await joining?.learnTeam(spare, addresses)) return []
  if (teamState.facts.charter(spare.charter)) await teamState.anchorAt(spare.team, spare.charter)
  const team = teamState.id === spare.team ? teamState.team : undefined
  if (
    team &&
    (teamState.membership.members.has(team.me) || team.charters.rivalsOf(team.charter).length === 0)
  ) {
    const newest = team.charter.seats
      .flatMap(({ key }) => ledger.index.issuedBy(key))
      .reduce((last, { sequence }) => Math.max(last, sequence), 0)
    return [
      `no node of the team confirmed the spare, so this rests on what is stored here; the last word from an admin is from ${formatTime(newest)}`,
    ]
  }
  throw new KithError('UNREACHABLE', {
    message: 'no node of the team took the spare: none could be reached, or the spare no longer has a seat',
    hint: 'give the address of a host with --connect ADDRESS, or "kith import" a bundle that one has exported',
  })
}
