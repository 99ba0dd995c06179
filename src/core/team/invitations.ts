import { compareText } from '../../base/text.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import type { Bans } from './bans.js'
import type { Enrolment, KeptInvitation, Role, Terms } from '../kinds/team-content.js'
import type { TeamFacts, World } from './facts.js'
import { enrolmentId, invitationId } from '../kinds/ids.js'

/** An invitation that a quorum has signed, and what has become of it. */
export interface LiveInvitation extends KeptInvitation {
  readonly id: string
  /** The uses that give roles now. */
  readonly enrolments: readonly Enrolment[]
  readonly usesLeft: number
  /** It, or its witness, has been banned, or its witness's key revoked. */
  readonly ended: boolean
}

export function matchesPattern(pattern: string, name: string): boolean {
  const [first = '', ...rest] = pattern.split('*')
  const last = rest.pop()
  if (last === undefined) return name === pattern
  if (!name.startsWith(first)) return false
  let at = first.length
  for (const piece of rest) {
    at = name.indexOf(piece, at)
    if (at < 0) return false
    at += piece.length
  }
  return name.length - last.length >= at && name.endsWith(last)
}

export function follow(
  { terms, spent }: KeptInvitation,
  team: string,
  { facts, world, bans }: { facts: TeamFacts; world: World; bans: Bans },
): LiveInvitation {
  const id = invitationId(terms)
  // A removed witness could go on dating uses as it liked, so its ban lists those that stand.
  const endings = [
    ...bans.on({ invitation: id }),
    ...bans.on({ key: terms.witness }).filter((ban) => !terms.cites.includes(ban.id)),
  ]
  const isVoid = world.isRevoked(terms.witness)
  const valid = facts
    .by(terms.witnessNode, 'enrolment')
    .map(({ content }) => content)
    .filter(
      (use) =>
        use.team === team &&
        use.token === terms.token &&
        use.at < terms.expiresAt &&
        matchesPattern(terms.name, use.name),
    )
    .filter((use) => !spent.includes(enrolmentId(use)))
    .filter((use) => !isVoid && endings.every(({ details }) => details?.keeps.includes(enrolmentId(use))))
  const enrolments = [...new Map(valid.map((use) => [enrolmentId(use), use]))]
    .sort(([idA, a], [idB, b]) => a.at - b.at || compareText(idA, idB))
    .slice(0, Math.max(0, terms.uses - spent.length))
    .map(([, use]) => use)
  return {
    id,
    terms,
    spent,
    enrolments,
    usesLeft: terms.uses - spent.length - enrolments.length,
    ended: isVoid || endings.length > 0,
  }
}

export function rolesFrom(terms: Terms, { key, name, at }: Pick<Enrolment, 'key' | 'name' | 'at'>): Role[] {
  const endMs = Math.min(terms.accessUntil ?? Infinity, at + (terms.accessMs ?? Infinity))
  const expiresAt = endMs === Infinity ? undefined : Math.min(endMs, LATEST_TIME_MS)
  return terms.roles.map((role) => ({
    key,
    name,
    role,
    options: '',
    uses: [],
    hostnames: [],
    expiresAt,
    cites: terms.cites,
  }))
}

export function isOpen({ terms, usesLeft, ended }: LiveInvitation, nowMs: number): boolean {
  return !ended && usesLeft > 0 && nowMs < terms.expiresAt
}
