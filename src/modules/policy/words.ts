// The roles, people, groups and hosts that a policy file may speak of: those that it defines, and those that the
// team has. Any other word is a fault, since a slip in a rule would otherwise cut people off in silence.
import { slipFor, withNearest } from '../../base/nearest.js'
import { quote } from '../../base/text.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { parseName } from '../../core/names.js'
import { usersIn } from '../../core/policy/policy.js'
import { policyOf } from '../../core/policy/state.js'
import { isOpen, matchesPattern } from '../../core/team/invitations.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { entriesOf, type Placed, type PolicyDocument } from '../../formats/policy/document.js'
import { parsePattern } from '../teams/index.js'
import type { Members } from './members.js'
import { readRole, type Person } from './people.js'

export interface WordSources {
  readonly team: Team
  readonly hostList: HostList
  readonly members: Members
  readonly people: ReadonlyMap<string, Person>
}

export type Word = { role: string } | { person: string } | { group: string } | { host: string }

const isPattern = (text: string): boolean => text.includes('*')

/** The words of the policy in force stay known, so that a file does not become faulty by being applied. */
export function rolesInTeam(team: Team, members: Members): Set<string> {
  const { roster, nowMs } = team
  return new Set([
    MEMBER,
    ...[...members.people, ...members.servers].flatMap((name) =>
      members.rolesOf(name).map(({ role }) => role),
    ),
    ...roster.invitations.flatMap((one) => (isOpen(one, nowMs) ? one.terms.roles : [])),
    ...policyOf(team).policies.flatMap((policy) => [
      ...usersIn(policy).flatMap((rule) => rule.roles),
      ...policy.roles.flatMap(({ role, request }) => [
        role,
        ...(request?.by ?? []),
        ...(request?.approvers ?? []),
      ]),
    ]),
  ])
}

export class Words {
  /** By name, with the names and patterns in each. */
  readonly groups = new Map<string, string[]>()
  readonly #roles: ReadonlySet<string>
  /** In the file or the team. */
  readonly #present: ReadonlySet<string>
  /** Former members too, so that a check can say that one stays out. */
  readonly #people: ReadonlySet<string>
  readonly #listed: readonly string[]
  readonly #hosts: Set<string>
  readonly #newNameOf: (name: string) => string | undefined
  readonly #fitting = new Map<string, boolean>()

  constructor(
    private readonly file: PolicyDocument,
    { team, hostList, members, people }: WordSources,
    private readonly warnings: string[],
  ) {
    const { policies } = policyOf(team)
    const [rules, checks] = [policies.flatMap(usersIn), policies.flatMap((one) => one.checks)]
    this.#roles = new Set([
      ...rolesInTeam(team, members),
      ...Object.keys(file.settings.roles ?? {}).map((role) => readRole(file, [role, ['roles', role]])),
      ...[...people.values()].flatMap(({ entries }) =>
        entries.flatMap(({ roles }) => roles.map(([one]) => one)),
      ),
    ])
    this.#present = new Set([...people.keys(), ...members.people])
    this.#people = new Set([
      ...this.#present,
      ...members.everKnown,
      ...rules.flatMap((rule) => rule.people),
      ...checks.map(({ who }) => who),
    ])
    // An entry with keys gives an old name to someone new.
    this.#newNameOf = (name) =>
      people.get(name)?.entries.some(({ keys }) => keys?.length) ? undefined : members.renamedFrom(name)
    this.#listed = hostList.hosts.map(({ name }) => name)
    this.#hosts = new Set([...this.#listed, ...members.servers])
    this.#readGroups()
    for (const name of [...rules.flatMap(({ hosts }) => hosts), ...checks.map(({ on }) => on)])
      if (!isPattern(name)) this.#hosts.add(name)
  }

  role(placed: Placed<string>): string {
    const role = readRole(this.file, placed)
    if (this.#roles.has(role)) return role
    const hint = withNearest(role, this.#roles, `to declare a role that nobody has yet, add [roles.${role}]`)
    throw this.file.fault(placed[1], `${quote(role)} is not a role of this file or of the team`, hint)
  }

  /** One person, for a rule. */
  person(placed: Placed<string>): string {
    const name = this.#knownPerson(placed)
    this.#warnIfRenamed([name, placed[1]])
    return name
  }

  /** One person, for a check. */
  checkedPerson(placed: Placed<string>): string {
    return this.#followed([this.file.read(placed, parseName), placed[1]]) ?? this.#knownPerson(placed)
  }

  #knownPerson(placed: Placed<string>): string {
    const name = this.file.read(placed, parseName)
    if (this.#people.has(name)) return name
    const hint = withNearest(name, this.#people, 'name one person, who is under [people] or in the team')
    throw this.file.fault(placed[1], `${quote(name)} is not a person of this file or of the team`, hint)
  }

  roleOrPerson(placed: Placed<string>): { role: string } | { person: string } {
    const [word, path] = [this.file.read(placed, parseName), placed[1]]
    if (this.#roles.has(word) && this.#present.has(word)) {
      const hint = `write { role = "${word}" } or { person = "${word}" }, or rename one of them`
      throw this.file.fault(path, `${quote(word)} is both a role and a person`, hint)
    }
    if (this.#roles.has(word)) return { role: word }
    if (this.#people.has(word)) {
      if (!this.#warnIfRenamed([word, path]) && !this.#present.has(word) && !this.#hosts.has(word))
        this.#warn(path, `${word} is not in the team`)
      return { person: word }
    }
    const advice = `to declare a role that nobody has yet, add [roles.${word}]`
    const hint = withNearest(word, [...this.#roles, ...this.#present], advice)
    throw this.file.fault(
      path,
      `${quote(word)} is neither a role nor a person, in this file or in the team`,
      hint,
    )
  }

  /** A group comes first, so that no host changes what a file means by the name that it takes. */
  groupOrHost(placed: Placed<string>): { group: string } | { host: string } {
    const [word, path] = [this.file.read(placed, parsePattern), placed[1]]
    if (this.groups.has(word)) return { group: word }
    if (isPattern(word)) this.#warnIfUnused([word, path])
    else this.#warnIfRenamed([word, path])
    if (isPattern(word) || this.#hosts.has(word)) return { host: word }
    throw this.#unknownHost([word, path], 'neither a group nor a host', [
      ...this.groups.keys(),
      ...this.#hosts,
    ])
  }

  /** A reader or writer of secrets. A word that could mean several is a fault, since a guess might add a reader. */
  anyone(placed: Placed<string>): Word {
    const [word, path] = [this.file.read(placed, parsePattern), placed[1]]
    const isHosts = this.groups.has(word) || this.#hosts.has(word) || isPattern(word)
    const isPerson = this.#present.has(word) && (this.groups.has(word) || !this.#hosts.has(word))
    const other = this.#roles.has(word) ? 'role' : isPerson ? 'person' : undefined
    if (isHosts && other) {
      const hint = `write { ${other} = "${word}" } or { hosts = "${word}" }, or rename one of them`
      const what = this.groups.has(word) ? 'a group of hosts' : 'a host'
      throw this.file.fault(path, `${quote(word)} is both a ${other} and ${what}`, hint)
    }
    // A laptop that keeps a file of logins is a host too, and its owner's name means the person.
    if (isHosts && !this.#present.has(word)) return this.groupOrHost(placed)
    if (this.#roles.has(word) || this.#people.has(word)) return this.roleOrPerson(placed)
    const known = [...this.#roles, ...this.#present, ...this.groups.keys(), ...this.#hosts]
    const hint = withNearest(word, known, `declare a role with [roles.${word}], or a group under [hosts]`)
    throw this.file.fault(
      path,
      `${quote(word)} is no role, person, group or host, in this file or in the team`,
      hint,
    )
  }

  /** One host, for a check. It may be one that a pattern of a group expects. */
  host(placed: Placed<string>): string {
    const [name, path] = [this.file.read(placed, parsePattern), placed[1]]
    const followed = this.#followed([name, path])
    if (followed !== undefined) return followed
    if (this.#hosts.has(name)) return name
    if (this.groups.has(name) || isPattern(name))
      throw this.file.fault(
        path,
        `${quote(name)} is not one host`,
        'write a check for each host that matters',
      )
    const patterns = [...this.groups.values()].flat().filter((one) => one !== '*' && isPattern(one))
    if (patterns.some((pattern) => matchesPattern(pattern, name))) return name
    throw this.#unknownHost([name, path], 'not a host', this.#hosts)
  }

  #readGroups(): void {
    const { file } = this
    const members: Placed<string>[] = []
    for (const [written, hosts] of Object.entries(file.settings.hosts ?? {})) {
      const path = ['hosts', written]
      const name = file.read([written, path], parseName)
      if (this.groups.has(name)) throw file.fault(path, `the group ${name} is there twice`, 'join the two')
      const entries = entriesOf(hosts, path).map((one): Placed<string> => [
        file.read(one, parsePattern),
        one[1],
      ])
      const patterns = entries.map(([text]) => text)
      this.groups.set(name, patterns)
      if (this.#hosts.has(name) && !patterns.some((pattern) => matchesPattern(pattern, name)))
        this.#warn(path, `a host is called ${name} too, and is not in this group; rules mean the group`)
      for (const [text, at] of entries) if (text !== name || !this.#hosts.has(name)) members.push([text, at])
    }
    for (const [text, path] of members) {
      const isGroup = this.groups.get(text)?.includes(text) === false && !this.#hosts.has(text)
      if (isGroup) throw file.fault(path, `${quote(text)} is a group`, 'list its hosts: groups do not nest')
      this.#warnIfUnused([text, path])
    }
    for (const name of [...this.groups.values()].flat()) if (!isPattern(name)) this.#hosts.add(name)
  }

  /** Once for each name or pattern. */
  #warnIfUnused([text, path]: Placed<string>): void {
    if (this.#fitting.has(text)) return
    const fits = this.#hosts.has(text) || this.#listed.some((name) => matchesPattern(text, name))
    this.#fitting.set(text, fits)
    if (fits || this.#warnIfRenamed([text, path])) return
    const slip = isPattern(text) ? undefined : slipFor(text, this.#listed)
    this.#warn(path, `no host of the team fits ${quote(text)} yet${slip ? `; there is ${slip}` : ''}`)
  }

  /** A check goes with a rename. Tried on a name that nobody has, `can = false` would hold whatever the rules say. */
  #followed([name, path]: Placed<string>): string | undefined {
    const present = this.#newNameOf(name)
    if (present !== undefined)
      this.#warn(path, `${name} has been renamed ${present}, so this check is of ${present}; write that name`)
    return present
  }

  /** A rule does not go with a rename, since that would let someone in whom the file does not name. */
  #warnIfRenamed([name, path]: Placed<string>): boolean {
    const present = this.#newNameOf(name)
    if (present !== undefined)
      this.#warn(
        path,
        `${name} has been renamed ${present}, and this does not cover ${present}; write that name`,
      )
    return present !== undefined
  }

  #unknownHost([word, path]: Placed<string>, what: string, known: Iterable<string>): Error {
    const hint = withNearest(word, known, 'put a host that has yet to join in a group under [hosts]')
    return this.file.fault(path, `${quote(word)} is ${what}, in this file or in the team`, hint)
  }

  #warn(path: Placed<string>[1], text: string): void {
    this.warnings.push(this.file.about(path, text))
  }
}
