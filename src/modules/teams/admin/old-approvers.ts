import type { Grant } from '../../../core/kinds/grant.js'
import { releaseOf } from '../../../core/team/node-words.js'
import { removalOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { banOf, marked, type NewBan } from './ban-drafts.js'
import { keysInUse } from './removing.js'
import type { Draft } from './steps.js'

/**
 * Lets an admin on the first release approve a re-admission under a new key. That release cites only the bans
 * on the key itself, so its vote would not lift the ban on the name. The draft therefore echoes that ban on the
 * new key. Ana votes to let Eve back with a new key. Olga approves, and cites the echo, and so the removal.
 */
export function withBansForOldApprovers(team: Team, draft: Draft): Draft {
  const { charter, roster, me } = team
  const hasOldAdmin = charter.seats.some(
    ({ key }) => key !== me && !releaseOf(team, key).abilities.includes('name-bans'),
  )
  if (charter.quorum === 1 || !hasOldAdmin) return draft

  const inUse = keysInUse(team)
  const echoes = new Map<string, NewBan>()
  for (const { key, name, role } of draft.contents.filter((one): one is Grant => one.type === 'grant')) {
    // On the first release, a new ban would end what the key has already.
    if (inUse.has(key)) continue
    for (const ban of roster.bans.onName(name, role)) {
      const [target, removal] = [{ key, role: ban.details?.target.role }, removalOf(ban)]
      if (roster.bans.on(target).some((other) => removalOf(other) === removal)) continue
      const echo = marked(banOf(team, target, name), { purpose: 'echo', removal })
      echoes.set(`${echo.slot} ${removal}`, echo)
    }
  }
  return { ...draft, contents: [...echoes.values(), ...draft.contents] }
}
