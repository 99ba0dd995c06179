// The team's names: which are people and which are servers, and which have been in it before.
import { Groups } from '../../base/groups.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { endsAccess } from '../../core/team/pardons.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import { renamed } from '../../core/team/renames.js'
import { isInForceAt, type RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { planOf } from '../access/index.js'

export class Members {
  /** Sorted. A policy file speaks for these, and leaves servers' memberships alone. */
  readonly people: ReadonlySet<string>
  readonly servers: ReadonlySet<string>
  /** Every name that has or had a role, or has been removed. */
  readonly everKnown: ReadonlySet<string>
  readonly #held = new Groups<string, RoleAssignment>()

  constructor(
    private readonly team: Team,
    hostList: HostList,
  ) {
    const { roster, charter, nowMs } = team
    for (const one of roster.assignments.filter(isInForceAt(nowMs))) this.#held.toggle(one.name, one, true)
    const withLogin = new Set(planOf(team).logins.map(({ name }) => name))
    const admins = new Set(charter.seats.map(({ name }) => name))
    const hosts = new Map(
      hostList.hosts.flatMap((host) => host.identities.map((key) => [key, host] as const)),
    )
    // Any member can put itself on the list of hosts, and must not get out of --prune that way.
    const isServers = ({ key, role, uses }: RoleAssignment): boolean => {
      const host = hosts.get(key)
      return host ? host.joinedAt > 0 || role === MEMBER : uses.join() === 'host'
    }
    const names = [...this.#held.keys()].sort()
    this.servers = new Set(
      names.filter(
        (name) => !withLogin.has(name) && !admins.has(name) && this.rolesOf(name).every(isServers),
      ),
    )
    this.people = new Set(names.filter((name) => !this.servers.has(name)))
    this.everKnown = new Set([
      ...[...roster.assignments, ...roster.lapses, ...roster.checkpoint.leavers].map(({ name }) => name),
      ...roster.bans.all.filter(endsAccess).flatMap(({ details }) => details?.name ?? []),
    ])
  }

  /** The name that a person or host goes by, if they were renamed from this one and nobody has taken it since. */
  renamedFrom(name: string): string | undefined {
    const { bans } = this.team.roster
    const present = renamed({ name }, bans.renames).name
    const isFree = this.rolesOf(name).length === 0 && bans.onName(name).length === 0
    return present !== name && isFree ? present : undefined
  }

  /** Those that are in force. */
  rolesOf(name: string): RoleAssignment[] {
    return [...this.#held.get(name)]
  }
}
