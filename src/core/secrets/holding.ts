// Ben writes a value on Monday, and is removed on Tuesday. Monday's value must stay, and one that he signs on
// Wednesday with Monday's date must not. His dates prove nothing, so each node goes by its own clock: it holds on
// to what it had while he could write. A present writer's node then publishes a copy, for nodes that had not.
import type { KeyId } from '../keys.js'
import type { KeptBan } from '../kinds/part.js'
import type { Holding } from '../kinds/secret.js'
import { MultiMap } from '../../base/multimap.js'
import { isOfPolicy, policyOf } from '../policy/state.js'
import { decisionsIn, isSeal } from '../team/decisions.js'
import { perRoster } from '../team/per-roster.js'
import type { Team } from '../team/team.js'
import type { User, Users } from './access.js'
import { banTag } from './heard.js'

/** The bans that have ended each key's roles. A resignation is left out, since the leaver chooses its date. */
const bansIn = perRoster(({ roster: { lapses, bans } }) => {
  const byKey = new MultiMap<KeyId, KeptBan>()
  for (const role of lapses)
    for (const ban of bans.against(role)) if (ban.by !== role.key) byKey.add(role.key, ban)
  return byKey
})

/** A charter drops the roles that have lapsed, and carries the bans on their keys. */
function bansOn(team: Team, { from, person }: Pick<Holding, 'from' | 'person'>): KeptBan[] {
  const onKeys = [from, person].flatMap((key) => team.roster.bans.on({ key }).filter(({ by }) => by !== key))
  return [...new Set([...bansIn(team).get(person), ...onKeys])]
}

/** Each revision that has had a quorum, with the date of its last vote. */
const revisionsIn = perRoster(
  (team) =>
    new Map(
      decisionsIn(team)
        .filter(isOfPolicy)
        .filter(({ standing }) => standing !== 'short')
        .map(({ id, matter, votes }) => {
          const cast = votes.some(({ ban }) => !isSeal(ban)) ? votes.filter(({ ban }) => !isSeal(ban)) : votes
          return [id, { parents: matter.parents, at: Math.max(...cast.map(({ ban }) => ban.at)) }]
        }),
    ),
)

/** What this node knows now, while `writer` may write. */
export function holdingOf(team: Team, writer: User, since: number): Holding {
  const keys = { from: writer.key, person: writer.person }
  const policies = policyOf(team).heads.map(({ id }) => id)
  return { ...keys, since, bans: bansOn(team, keys).map(banTag).sort(), policies }
}

/**
 * Whether the holder was behind. Ana removes Ben at noon, and at one he hands a new value to a server that has
 * not heard. When the ban arrives, it is dated before the server got the value, so the server drops that.
 */
export function cameTooLate(team: Team, holding: Holding, writers: Users): boolean {
  const { from, person, since, bans, policies } = holding
  // The date on which a device was removed is its person's word, which is good only while they may write.
  const device = writers.has(person)
    ? team.world.devicesOf(person).find(({ key }) => key === from)
    : undefined
  if (device?.removal && device.removal.at < since) return true
  if (bansOn(team, holding).some((ban) => ban.at < since && !bans.includes(banTag(ban)))) return true
  const [revisions, known] = [revisionsIn(team), new Set(policies)]
  for (const id of known) for (const parent of revisions.get(id)?.parents ?? []) known.add(parent)
  return [...revisions].some(([id, { at }]) => at < since && !known.has(id))
}
