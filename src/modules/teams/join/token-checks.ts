// What a witness looks up before it answers a token.
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Role } from '../../../core/kinds/grant.js'
import { invitationId, type Terms } from '../../../core/kinds/invitation.js'
import { splitPort, SSH_PORT } from '../../../core/names.js'
import { matchesPattern } from '../../../core/team/invitations.js'
import { mayShareOrTake } from '../../../core/team/replacements.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'

/**
 * The terms of a token's invitation, if it was banned or was voted for under an earlier charter. For a token
 * that the roster does not list, this tells "withdrawn" from "never heard of".
 */
export function endedTerms({ charter, charters, facts, roster }: Team, token: KeyId): Terms | undefined {
  const line = charters.ancestry(charter)
  const votes = [...charters.everSeated(charter)]
    .flatMap((key) => facts.by(key, 'invitation'))
    .map(({ content }) => content)
    .filter((vote) => vote.token === token && line.has(vote.charter))
  return votes.find(
    (vote) =>
      vote.charter !== bodyId(charter) || roster.bans.on({ invitation: invitationId(vote) }).length > 0,
  )
}

/**
 * An invitation by name gives that name. One by pattern takes the newcomer's own, if it fits. `web-1:22`
 * never does, since known_hosts would list its host key as that of `web-1`.
 */
export function nameUnder({ name: pattern }: Terms, ownName: string | undefined): string | undefined {
  if (!pattern.includes('*')) return pattern
  if (ownName === undefined || splitPort(ownName)[1] === SSH_PORT) return undefined
  return matchesPattern(pattern, ownName) ? ownName : undefined
}

/**
 * The names that must be free for a newcomer to take `name`. One that it chose for itself must not be a
 * port of another host either: `web-1:2222` is for the admins to give, once there is a `web-1`.
 */
export function namesClaimed({ name: pattern }: Terms, name: string): string[] {
  return pattern.includes('*') ? [name, splitPort(name)[0]] : [name]
}

/**
 * Whether another key has this name or host name: by a role, a seat, or a vote that still lacks a quorum. A key
 * that an invitation with these `cites` replaces, or joins beside, does not count.
 */
export function isNameTaken(
  { charter, roster, nowMs }: Team,
  name: string,
  key: KeyId,
  cites: readonly string[] = [],
): boolean {
  const stays = (role: Role): boolean => !mayShareOrTake({ name, cites }, role)
  const others: { name: string; key: KeyId; hostnames?: readonly string[] }[] = [
    ...roster.assignments.filter(isInForceAt(nowMs)).filter(stays),
    ...charter.seats,
    ...roster.openGrants.map(({ subject }) => subject).filter(stays),
  ]
  return others.some(
    (other) => other.key !== key && (other.name === name || other.hostnames?.includes(name) === true),
  )
}
