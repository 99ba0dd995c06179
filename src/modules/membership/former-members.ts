// What a former member is still told. It must be able to learn that it is out, and it may hear of other
// removals, but who has joined since is no longer its business.
import type { KeyId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import type { Charter } from '../../core/kinds/charter.js'
import type { Fact } from '../../core/kinds/content.js'
import { isTeamContent, kindOf } from '../../core/kinds/table.js'
import type { Charters } from '../../core/team/charters.js'
import type { TeamFacts } from '../../core/team/facts.js'

/** Whether a statement may be given to one peer. */
export type Shows = (statement: Pick<Fact, 'issuer' | 'content'>) => boolean

interface Adopted {
  readonly charter: Charter
  readonly charters: Charters
  readonly facts: TeamFacts
}

/** `own` are the identities of the former member's node. Only statements for the team are held back. */
export function shownToFormerMember(adopted: Adopted, own: ReadonlySet<KeyId>): Shows {
  const bodies = bodiesFromItsTime(adopted, own)
  return ({ issuer, content }) => {
    if (own.has(issuer)) return true
    // A later release's statement may be for the team.
    if (content.type === 'opaque') return false
    if (!isTeamContent(content) || kindOf(content).teamOf(content) !== adopted.charter.team) return true
    if (content.type === 'charter' || content.type === 'part') return bodies.has(bodyId(content))
    if (content.type === 'grant' || content.type === 'enrolment') return own.has(content.key)
    return content.type === 'ban'
  }
}

/**
 * The ids of the charters up to the last that gave it a role or a seat, and of their parts. Ben's laptop is
 * shut while charter 2 seats Dee, she removes him, and charter 3 follows. He gets charter 2, by which he can
 * tell that her ban counts. He does not get 3, since a charter without its checkpoint would hold his files.
 *
 * A former admin also gets the charter that took the seat, but not that charter's parts.
 */
function bodiesFromItsTime({ charter, charters, facts }: Adopted, own: ReadonlySet<KeyId>): Set<string> {
  const line = charters.ancestry(charter)
  const isOwn = ({ key }: { key: KeyId }): boolean => own.has(key)
  const bodies = new Set<string>()
  for (const [id, one] of line) {
    if (bodies.has(id) || !(one.seats.some(isOwn) || facts.checkpointOf(one)?.roles.some(isOwn))) continue
    for (const [earlier, { parts }] of charters.ancestry(one))
      for (const body of [earlier, ...parts]) bodies.add(body)
  }
  for (const [id, { parents }] of line)
    if (parents.some((parent) => line.get(parent)?.seats.some(isOwn))) bodies.add(id)
  return bodies
}
