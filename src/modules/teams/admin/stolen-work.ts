// What an admin's key signed while it was in other hands, and a charter has carried since.
import type { KeyId } from '../../../core/keys.js'
import { roleTopic, type Role } from '../../../core/kinds/grant.js'
import { invitationId, type Terms } from '../../../core/kinds/invitation.js'
import type { World } from '../../../core/team/facts.js'
import { claimedUses, rolesFrom } from '../../../core/team/invitations.js'
import type { Team } from '../../../core/team/team.js'

export const unrevoked = (world: World, keys: readonly KeyId[]): World => ({
  ...world,
  isRevoked: (key) => !keys.includes(key) && world.isRevoked(key),
})

interface StolenWork {
  readonly hasRole: (role: Role) => boolean
  readonly hasInvitation: (terms: Terms) => boolean
}

/**
 * The roles and invitations that rest on a stolen key alone: it voted for them or enrolled them, and nobody
 * else has. A thief grants Mal a role, and changes the charter, which carries it. That role is stolen work.
 * One that Ana had granted Ben before is not, even if the thief grants it again.
 *
 * @param planted Keys that the thief seated, whose votes are stolen work whatever their dates.
 */
export function stolenWork(
  { charter, charters, facts }: Team,
  wasStolen: (key: KeyId, atMs: number) => boolean,
  planted: ReadonlySet<KeyId> = new Set(),
): StolenWork {
  const [stolen, sound] = [new Set<string>(), new Set<string>()]
  const note = (topic: string, isStolen: boolean): unknown => (isStolen ? stolen : sound).add(topic)
  for (const key of charters.everSeated(charter)) {
    const isStolenAt = (atMs: number): boolean => planted.has(key) || wasStolen(key, atMs)
    for (const { sequence, content } of facts.by(key, 'grant')) note(roleTopic(content), isStolenAt(sequence))
    for (const { sequence, content } of facts.by(key, 'invitation')) {
      note(invitationId(content), isStolenAt(sequence))
      for (const use of claimedUses(content, facts))
        for (const role of rolesFrom(content, use))
          note(roleTopic(role), isStolenAt(sequence) || wasStolen(content.witness, use.at))
    }
  }
  const has = (topic: string): boolean => stolen.has(topic) && !sound.has(topic)
  return { hasRole: (role) => has(roleTopic(role)), hasInvitation: (terms) => has(invitationId(terms)) }
}
