// What users are told of the team's hosts, and of the releases that hosts and admins run.
import { listOf } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { TeamFact } from '../../core/kinds/content.js'
import type { Receipt } from '../../core/kinds/receipt.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import { FIRST_RELEASE, releaseOf, wordsOf, type Ability } from '../../core/team/node-words.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Ledger } from '../ledger/index.js'
import { standingsOf } from './host-standing.js'
import type { TeamHost } from './views.js'

/** The latest receipt for this team from the node that a host's identity names. */
export function receiptOf(team: Team, ledger: Ledger, host: KeyId): TeamFact<Receipt> | undefined {
  // After a rotation the same node's last receipt still names the old key.
  const identities = [...ledger.keyring.facts.lineage.ancestry(host).keys()]
  return wordsOf(team, team.world.nodeOf(host), identities).receipt
}

export function hostsOf(
  team: Team,
  list: HostList,
  lastSeenOf: (key: KeyId) => number | undefined = () => undefined,
): TeamHost[] {
  const { roster, charter, nowMs } = team
  const members = new Set(
    [...roster.assignments.filter(isInForceAt(nowMs)), ...charter.seats].map(({ key }) => key),
  )
  return standingsOf(team, list).map((standing) => {
    const { host, receipt, report, release, confirmation, problems, strays } = standing
    const { version, abilities } = release?.content ?? FIRST_RELEASE
    const signedAt = Math.max(
      ...[receipt, report, release, confirmation].map((word) => word?.sequence ?? host.joinedAt),
    )
    const stay = list.stays.get(host.identity)
    const files = report?.content.accounts ?? []
    return {
      name: host.name,
      key: keyText(host.identity),
      version,
      abilities: [...abilities],
      accounts: [...new Set(files.flatMap(({ account }) => account ?? []))].sort(),
      files: files.map(({ account, path, role }) => {
        const same = report?.content.files?.filter((file) => file.path === path) ?? []
        const follows = same[0]?.follows
        const roles = [...new Set([role, ...same.flatMap((file) => file.role ?? [])])].join()
        return { account: account ?? follows ?? null, path, role: follows === undefined ? roles : '@policy' }
      }),
      member: host.identities.some((key) => members.has(key)),
      current: standing.isCurrent,
      failing: problems.some(({ reason }) => reason === 'failing'),
      endsConnections: standing.connections.areEnded,
      lastSeen: formatTime(Math.max(Math.min(signedAt, nowMs), lastSeenOf(host.identity) ?? 0)),
      ...(stay && { leavesAt: formatTime(stay.endsAt) }),
      stillSees: [...new Set(strays.map(({ fingerprint }) => fingerprint))],
      strays: [...strays],
      problems: [...problems],
      warnings: [...standing.warnings],
    }
  })
}

/** The names of the admins and hosts whose nodes have not stated an ability. This node is never among them. */
export function lackingAbility(
  team: Team,
  { hosts }: HostList,
  ability: Ability,
): { admins: string[]; hosts: string[] } {
  const lacks = (key: KeyId): boolean => key !== team.me && !releaseOf(team, key).abilities.includes(ability)
  return {
    admins: team.charter.seats.filter(({ key }) => lacks(key)).map(({ name }) => name),
    hosts: hosts.filter(({ identity }) => lacks(identity)).map(({ name }) => name),
  }
}

/** What follows on a node that lacks each ability. */
const WITHOUT: Record<Ability, string> = {
  'name-bans': 'a removal ends only the keys that an admin has seen',
  'kept-bans': 'a new charter can drop a removal',
  pardons: 'the charter alone says which removals stand',
  'proved-keys': "a proved key is not safe from another member's listing of it",
  reports: 'only the files that Kith keeps are searched for removed keys',
  journal: 'no journal is kept of who could log in',
  policy: 'the policy is neither enforced nor offered for approval',
  fleets: 'a rebuilt host cannot take back its name, and no host is ephemeral',
  devices: "only the SSH keys of a person's first device count",
  confirmations: 'every host of a large fleet must report each change to every node',
}

const MOST_NAMED = 10

/** A warning for a step that needs an ability, if any admin or host lacks it. */
export function abilityWarnings(team: Team, list: HostList, ability: Ability): string[] {
  const { admins, hosts } = lackingAbility(team, list, ability)
  const named = (noun: string, names: string[]): string[] => {
    const more = names.length > MOST_NAMED ? [`${names.length - MOST_NAMED} more`] : []
    const words = listOf([...names.slice(0, MOST_NAMED), ...more], 'and')
    return names.length > 0 ? [`the ${noun}${names.length > 1 ? 's' : ''} ${words}`] : []
  }
  const who = [...named('admin', admins), ...named('host', hosts)]
  if (who.length === 0) return []
  return [`${who.join(', and ')} may be on an earlier release, where ${WITHOUT[ability]}; upgrade Kith there`]
}
