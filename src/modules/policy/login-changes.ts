// Who gains and loses which login between two states of the team, by the policy and by hosts' files for a role.
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { SELF } from '../../core/policy/policy.js'
import type { Team } from '../../core/team/team.js'
import {
  accessChanges,
  accessOf,
  hostNameOf,
  type CoveredKey,
  type HostName,
  type PolicyAccess,
} from '../access/index.js'
import { isRoleFile, linesOfRoleFile, type Site } from './sites.js'
import type { LoginChange } from './views.js'

/** One state of the team. */
export interface State {
  readonly team: Team
  readonly access: PolicyAccess
}

export const stateOf = (team: Team): State => ({ team, access: accessOf(team) })

/** A step can sign the name of a host that chose its own. */
export const nameIn = ({ team }: State, { host, name }: Site): HostName =>
  hostNameOf(team, host.identities) ?? name

type Lines = readonly (readonly CoveredKey[])[]

/** The accounts of a host that a file for a role lets into. */
export const roleAccountsOf = ({ files }: Site): Set<string> =>
  new Set(files.filter(isRoleFile).flatMap(({ account }) => account ?? []))

/**
 * An account that has a file for a role is compared as a whole. So a rule which says what that file does already
 * changes nothing, and nor does dropping such a rule.
 */
export function loginChanges(before: State, after: State, sites: readonly Site[]): LoginChange[] {
  const changes = new Changes()
  const byRole = new MultiMap<string, string>()
  for (const site of sites) for (const account of roleAccountsOf(site)) byRole.add(site.name.name, account)

  const [hosts = [], hostsAfter] = [before, after].map((state) => sites.map((site) => nameIn(state, site)))
  for (const { hosts: some, isPartial, ...rest } of accessChanges(
    before.access,
    after.access,
    hosts,
    hostsAfter,
  )) {
    const change = { ...rest, partial: isPartial }
    const isOwn = change.account === SELF
    for (const host of some) {
      const apart = byRole.get(host)
      if (isOwn && apart.size > 0 && change.names.some((name) => apart.has(name)))
        changes.add({ ...change, names: change.names.filter((name) => !apart.has(name)) }, host)
      else if (!apart.has(change.account)) changes.add(change, host)
    }
  }

  const known = new Map<string, ReturnType<typeof differences>>()
  for (const site of sites) {
    for (const account of byRole.get(site.name.name)) {
      const files = site.files.filter(isRoleFile).filter((file) => file.account === account)
      const [was = [], is = []] = [before, after].map((state): Lines => [
        state.access.loginsAt(nameIn(state, site), account),
        ...files.map((file) => linesOfRoleFile(state.team, file)),
      ])
      const label = [...was, ...is].map((lines) => changes.idOf(lines)).join()
      const found = known.get(label) ?? differences(was, is)
      known.set(label, found)
      for (const one of found) changes.add({ ...one, account }, site.name.name)
    }
  }
  return changes.all()
}

type Difference = Pick<LoginChange, 'change' | 'partial'> & { names: readonly string[] }

function differences(was: Lines, is: Lines): Difference[] {
  const onlyIn = (change: LoginChange['change'], some: Lines, others: Lines): Difference[] => {
    const ways = new Set(others.flat().map(({ name, sshKey, options }) => `${name} ${sshKey} ${options}`))
    const inBoth = new Set(others.flat().map(({ name }) => name))
    // A line with no options makes up for the same key with any.
    const lone = some
      .flat()
      .filter(
        ({ name, sshKey, options }) => ![options, ''].some((one) => ways.has(`${name} ${sshKey} ${one}`)),
      )
    const names = [...new Set(lone.map(({ name }) => name))].sort()
    return [false, true].map((partial) => ({
      ...{ change, partial },
      names: names.filter((name) => inBoth.has(name) === partial),
    }))
  }
  return [...onlyIn('loses', was, is), ...onlyIn('gains', is, was)]
}

/** Gathers the hosts that change alike. */
class Changes {
  readonly #ids = new Map<object | string, number>()
  readonly #all = new Map<string, Difference & { account: string; hosts: Set<string> }>()

  /** A number for an object or a text. */
  idOf(value: object | string): number {
    const id = this.#ids.get(value) ?? this.#ids.size
    this.#ids.set(value, id)
    return id
  }

  add(change: Difference & { account: string }, host: string): void {
    const { names } = change
    if (names.length === 0) return
    if (!this.#ids.has(names)) this.#ids.set(names, this.idOf(names.join()))
    const label = `${change.change} ${String(change.partial)} ${change.account} ${this.idOf(names)}`
    const entry = this.#all.get(label) ?? { ...change, hosts: new Set<string>() }
    this.#all.set(label, entry)
    entry.hosts.add(host)
  }

  all(): LoginChange[] {
    return Array.from(this.#all.values(), ({ change, partial, names, hosts, account }) => ({
      ...{ change, partial, names: [...names], hosts: [...hosts].sort(), account },
    })).sort(
      (a, b) =>
        compareText(b.change, a.change) ||
        Number(a.partial) - Number(b.partial) ||
        compareText(a.account, b.account) ||
        compareText(a.hosts[0] ?? '', b.hosts[0] ?? ''),
    )
  }
}
