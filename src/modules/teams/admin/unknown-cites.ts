import { KithError } from '../../../base/errors.js'
import { MultiMap } from '../../../base/multimap.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import type { Role } from '../../../core/kinds/grant.js'
import {
  BESIDE_KEYS,
  ephemeralMark,
  FOR_HOSTS,
  isReplacement,
  leaseGivenBy,
} from '../../../core/kinds/host-marks.js'
import { invitationId, type Terms } from '../../../core/kinds/invitation.js'
import { citesOf } from '../../../core/team/bans.js'
import { matchesPattern } from '../../../core/team/invitations.js'
import { renamed, renamesSince } from '../../../core/team/renames.js'
import type { Team } from '../../../core/team/team.js'
import { withBansOf } from './readmissions.js'
import { requireReplaceable } from './replacing.js'

/**
 * Refuses another admin's invitation or charter if it cites something that this node cannot show. Ana removes
 * Ben. Mal proposes a charter whose role for Ben cites that ban, and asks Cy, who has not heard of it. To Cy
 * nothing would seem to change, and her signature would let Ben back in.
 */
export function refuseUnknownCites(team: Team, content: TeamContent): void {
  if (content.type !== 'charter' && content.type !== 'invitation') return
  const { roster, facts } = team
  const checkpoint = content.type === 'charter' ? facts.checkpointOf(content) : undefined
  const bans = withBansOf(team, checkpoint)
  const renames = checkpoint ? renamesSince(roster.checkpoint, checkpoint) : []
  const citedAlready = new MultiMap<string, string>()
  for (const { name, cites } of [...roster.checkpoint.roles, ...roster.assignments, ...roster.lapses])
    for (const cite of cites) citedAlready.add(renamed({ name }, renames).name, cite)

  const isKnownRole = (role: Role): boolean => {
    const fresh = role.cites.filter(
      (cite) => ![FOR_HOSTS, BESIDE_KEYS].includes(cite) && !citedAlready.get(role.name).has(cite),
    )
    if (fresh.length === 0) return true
    const byToken = roster.invitations.flatMap(({ terms }) =>
      matchesPattern(terms.name, role.name) ? terms.cites : [],
    )
    const known = [...citesOf(bans.toBeCitedBy(role)), ...byToken]
    return fresh.every((cite) => known.includes(cite))
  }
  const isKnownTerms = (terms: Terms): boolean => {
    if (roster.invitations.some(({ id }) => id === invitationId(terms))) return true
    const named = bans.all.filter(({ details }) => details?.name === terms.name)
    const known = [FOR_HOSTS, ...citesOf([...named, ...bans.on({ key: terms.witness })])]
    if (!terms.name.includes('*')) known.push(BESIDE_KEYS)
    const leaseMs = leaseGivenBy(terms)
    if (leaseMs !== undefined) known.push(ephemeralMark(leaseMs, terms.witnessNode, terms.token))
    requireReplaceable(team, terms)
    return terms.cites.every((cite) => known.includes(cite) || isReplacement(cite))
  }
  const invitations =
    content.type === 'invitation' ? [content] : (checkpoint?.invitations.map(({ terms }) => terms) ?? [])
  const unknown =
    checkpoint?.roles.find((role) => !isKnownRole(role)) ?? invitations.find((terms) => !isKnownTerms(terms))
  if (!unknown) return
  throw new KithError('TEAM_NOT_READY', {
    message: `this would let ${unknown.name} back in after a removal that this node has not heard of`,
    hint: 'keep the daemon connected to the team, and read "kith team pending" again; if this stays, have it proposed afresh',
  })
}
