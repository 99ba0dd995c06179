// What a node checks before it agrees to be someone's device. That cannot be undone, and lets them end its key.
import { KithError } from '../../../base/errors.js'
import type { InviteToken } from '../../../formats/exchange/invite-token.js'
import { keyText } from '../../../formats/keys/key-text.js'
import type { Ledger } from '../../ledger/index.js'
import type { TeamState } from '../../membership/index.js'

export function requireFitToBeDevice(
  { ledger, teamState }: { ledger: Ledger; teamState: TeamState },
  { name, witness, team }: InviteToken,
  isConfirmed: boolean,
): void {
  const { facts, me } = ledger.keyring
  const persons = facts.devices.personsOf(me)
  if (persons.some((person) => facts.lineage.descendants(person).has(witness))) return
  // One that has dropped off its person's list still follows their team.
  const hasOwnTeam =
    teamState.id !== undefined && (teamState.id !== team?.id || teamState.membership.wasEverInTeam(me))
  const part =
    persons.length > 0
      ? 'is a device of another key already'
      : facts.devices.of(me).length > 0
        ? 'has devices of its own'
        : hasOwnTeam && 'has joined a team by itself'
  if (part) {
    throw new KithError('ALREADY_EXISTS', {
      message: `this identity ${part}, so it cannot become a device of ${name}`,
      hint: 'move this home away and join again, or use another with --home DIR',
    })
  }
  const isInUse =
    facts.profiles.get(me)?.name !== name || facts.wordsByIssuer.has(me) || facts.wordsByKey.has(me)
  if (!isInUse || isConfirmed) return
  throw new KithError('CONFIRMATION_NEEDED', {
    message: `the token makes this identity a device of ${keyText(witness)}, for good; whoever has that key can then end this one`,
    hint: 'if "kith id" shows that key on your own first device, confirm it with --yes',
  })
}
