// Which hosts run on two machines. Either machine could confirm a removal that the other has not taken.
import type { KeyId } from '../keys.js'
import { copyAcknowledgedIn, copyOf } from '../kinds/host-marks.js'
import type { HostList, ListedHost } from './listed-hosts.js'
import { wordBy } from './node-words.js'
import type { Team } from './team.js'

/** A node that signs several reports in one millisecond dates them a little ahead. */
const SLACK_MS = 100

/**
 * Gives a function that says when a host last showed as two machines, unless an admin has acknowledged that.
 * There are two signs.
 * - This node, an admin's or a host's has seen two of its reports diverge.
 * - A node key that a restore had replaced has reported since.
 */
export function copiesIn(team: Team, { hosts }: HostList): (host: ListedHost) => number | undefined {
  const { charter, roster, world } = team
  const watchers = [
    ...charter.seats.map(({ key }) => world.nodeOf(key)),
    world.nodeOf(team.me),
    ...hosts.map(({ nodeKeys }) => nodeKeys[0]),
  ]
  const seen = new Map<KeyId | undefined, number>()
  for (const watcher of new Set(watchers))
    for (const { node, at } of wordBy(team, watcher, 'sightings')?.content.copies ?? [])
      seen.set(node, Math.max(at, seen.get(node) ?? 0))

  return ({ identities, nodeKeys: [present, ...former] }) => {
    const replacedAt = wordBy(team, present, 'release')?.sequence ?? Infinity
    const sinceReplaced = former
      .flatMap((node) => [
        wordBy(team, node, 'report') ?? wordBy(team, node, 'receipt'),
        wordBy(team, node, 'confirmation'),
      ])
      .flatMap((word) => word?.sequence ?? [])
      .filter((at) => at > replacedAt + SLACK_MS)
    const at = Math.max(seen.get(present) ?? -1, ...sinceReplaced)
    if (at < 0) return undefined
    const acknowledgements = identities.flatMap((key) => roster.bans.on(copyOf(key)))
    return acknowledgements.some(({ details }) => copyAcknowledgedIn(details?.keeps ?? []) >= at)
      ? undefined
      : at
  }
}
