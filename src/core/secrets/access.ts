// Who may read and write each team secret, by the policy. Only the roster's roles count, so a requested one gives
// nothing. With several policies in force, a reader or writer needs all of them.
import { MultiMap } from '../../base/multimap.js'
import { isIdentity, type KeyId } from '../keys.js'
import { MEMBER } from '../kinds/grant.js'
import type { Policy, SecretRule, SecretUsers } from '../policy/policy.js'
import { isDueToEnd, policyOf } from '../policy/state.js'
import { deviceKeysOf } from '../team/devices.js'
import { hostNameOf, isNamedAsHost, isNameSigned } from '../team/given-names.js'
import { matchesPattern } from '../team/invitations.js'
import type { HostList } from '../team/listed-hosts.js'
import { endOf, isInForceAt, type RoleAssignment } from '../team/roles.js'
import type { Team } from '../team/team.js'

export type Right = 'read' | 'write'

/** One device or host that may read or write. */
export interface User {
  readonly key: KeyId
  /** The key that has the roles: the same, or for a further device its person's first. */
  readonly person: KeyId
  readonly name: string
  /** What the record of sealed keys calls it: its name or, for an ephemeral host, its token's pattern. */
  readonly label: string
  /** When its roles or its lease end. */
  readonly until: number
}

export type Users = ReadonlyMap<KeyId, User>

export class SecretAccess {
  readonly policies: readonly Policy[]
  readonly #byRule = new Map<SecretUsers, readonly User[]>()
  /** By the rules that cover a name, so that secrets with the same rules share one answer. */
  readonly #known = new Map<string, Users>()
  readonly #byName = { read: new Map<string, Users>(), write: new Map<string, Users>() }
  #lines: MultiMap<KeyId, KeyId> | undefined
  #holders: readonly RoleAssignment[] | undefined

  constructor(
    private readonly team: Team,
    private readonly hosts: HostList,
  ) {
    this.policies = policyOf(team).policies
  }

  /** The names and patterns that any rule has. */
  get patterns(): string[] {
    return [...new Set(this.policies.flatMap(({ secrets = [] }) => secrets.flatMap(({ names }) => names)))]
  }

  /** Given a pattern, they are those who have the right for all that it covers. */
  who(right: Right, name: string): Users {
    const users = this.#byName[right].get(name) ?? this.#who(right, name)
    this.#byName[right].set(name, users)
    return users
  }

  #who(right: Right, name: string): Users {
    const covers = ({ names }: SecretRule): boolean => names.some((one) => matchesPattern(one, name))
    const places = this.policies.map(({ secrets = [] }) =>
      secrets.flatMap((rule, at) => (covers(rule) ? at : [])),
    )
    const label = JSON.stringify([right, places])
    let users = this.#known.get(label)
    if (!users) {
      const [first = new Map<KeyId, User>(), ...others] = this.policies.map((policy) =>
        longest((policy.secrets ?? []).filter(covers).flatMap((rule) => this.#named(rule[right], policy))),
      )
      users = others.reduce(inBoth, first)
      this.#known.set(label, users)
    }
    return users
  }

  /** The roles to which some rule gives this right. */
  rolesFor(right: Right, name: string): string[] {
    return this.policies
      .flatMap(({ secrets = [] }) => secrets)
      .filter(({ names }) => names.some((one) => matchesPattern(one, name)))
      .flatMap((rule) => rule[right].roles)
  }

  may(right: Right, name: string, key: KeyId): boolean {
    return this.who(right, name).has(key)
  }

  /**
   * A server that is retired or whose lease is over reads nothing, though it may still have a role. A person whose
   * laptop is taken off the list of hosts keeps what their roles give.
   */
  get #present(): readonly RoleAssignment[] {
    const { team, hosts } = this
    const isLeaving = isDueToEnd(team)
    return (this.#holders ??= team.roster.assignments
      .filter(isInForceAt(team.nowMs))
      .filter((role) => isIdentity(role.key) && !isLeaving(role))
      .filter(
        (role) => !hosts.left.has(role.key) && !(hosts.retired.has(role.key) && isNamedAsHost(team, role)),
      ))
  }

  #named(users: SecretUsers, { groups }: Policy): readonly User[] {
    const known = this.#byRule.get(users)
    if (known) return known
    const [roles, people] = [new Set(users.roles), new Set(users.people)]
    const patterns = [
      ...users.hosts,
      ...groups.flatMap(({ name, hosts }) => (users.groups.includes(name) ? hosts : [])),
    ]
    const isNamed = (holder: RoleAssignment): boolean =>
      roles.has(holder.role) ||
      roles.has(MEMBER) ||
      (people.has(holder.name) && isNameSigned(this.team, holder)) ||
      this.#isHostAmong(patterns, holder)
    const named = this.#present.filter(isNamed).flatMap((holder) => this.#usersOf(holder))
    this.#byRule.set(users, named)
    return named
  }

  /**
   * Any member can put itself on the list of hosts. So a pattern is only for those whom a token for hosts has
   * named: `db-*` must not take in a person called db-dan.
   */
  #isHostAmong(patterns: readonly string[], { key, name }: RoleAssignment): boolean {
    const fitting = patterns.filter((pattern) => matchesPattern(pattern, name))
    if (fitting.length === 0 || this.hosts.retired.has(key)) return false
    const identities = this.#identitiesOf(key)
    const host = hostNameOf(this.team, identities)
    if (host?.name !== name) return false
    const isHost = identities.some((one) => isNamedAsHost(this.team, { key: one, name }))
    return fitting.some(
      (pattern) =>
        (isHost || pattern === name) && host.covering.some((text) => matchesPattern(pattern, text)),
    )
  }

  /** A key, and those that its host has rotated from. */
  #identitiesOf(key: KeyId): KeyId[] {
    if (!this.#lines) {
      this.#lines = new MultiMap()
      for (const { identity, identities } of this.hosts.hosts)
        for (const one of identities) this.#lines.add(identity, one)
    }
    return [...new Set([key, ...this.#lines.get(key)])]
  }

  #usersOf(holder: RoleAssignment): User[] {
    const { key, name } = holder
    const stay = this.hosts.stays.get(key)
    const [pattern] = (stay && hostNameOf(this.team, [key])?.covering) ?? []
    const until = Math.min(endOf(holder), stay?.endsAt ?? Infinity)
    // A server must not add a reader by calling it a device.
    const keys = isNamedAsHost(this.team, holder) ? [key] : deviceKeysOf(this.team, key)
    return keys.map((one) => ({ key: one, person: key, name, label: pattern ?? name, until }))
  }
}

function longest(users: readonly User[]): Users {
  const byKey = new Map<KeyId, User>()
  for (const user of users) if (user.until > (byKey.get(user.key)?.until ?? -1)) byKey.set(user.key, user)
  return byKey
}

function inBoth(some: Users, others: Users): Users {
  return longest(
    [...some.values()].flatMap((user) => {
      const other = others.get(user.key)
      return other ? { ...user, until: Math.min(user.until, other.until) } : []
    }),
  )
}

/** Sorted, each once. */
export const namesOf = (users: Iterable<Pick<User, 'name'>>): string[] =>
  [...new Set(Array.from(users, ({ name }) => name))].sort()
