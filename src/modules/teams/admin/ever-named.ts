import type { KeyId } from '../../../core/keys.js'
import { invitationId, type Terms } from '../../../core/kinds/invitation.js'
import { claimedUses } from '../../../core/team/invitations.js'
import type { Team } from '../../../core/team/team.js'

/**
 * The keys that have had a seat, a role, a vote for one or an enrolment under a name, under any charter so far.
 * It includes a thief's work that a recovery has undone, which leaves no trace in the roster.
 */
export function keysEverNamed({ charter, charters, facts }: Team, name: string): KeyId[] {
  const line = [...charters.ancestry(charter).values()]
  const checkpoints = line.flatMap((one) => facts.checkpointOf(one) ?? [])
  const admins = [...charters.everSeated(charter)]
  const isOurs = ({ team }: { team: string }): boolean => team === charter.team
  const invitations: Terms[] = [
    ...checkpoints.flatMap((one) => one.invitations.map(({ terms }) => terms)),
    ...admins.flatMap((key) => facts.by(key, 'invitation').map(({ content }) => content)).filter(isOurs),
  ]
  const holders = [
    ...line.flatMap(({ seats }) => seats),
    ...checkpoints.flatMap(({ roles, leavers }) => [...roles, ...leavers]),
    ...admins.flatMap((key) => facts.by(key, 'grant').map(({ content }) => content)).filter(isOurs),
    ...[...new Map(invitations.map((terms) => [invitationId(terms), terms])).values()]
      .flatMap((terms) => claimedUses(terms, facts))
      .filter(isOurs),
  ]
  return [...new Set(holders.flatMap((one) => (one.name === name ? one.key : [])))]
}
