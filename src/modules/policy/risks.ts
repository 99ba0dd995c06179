// What the signer of a policy is asked about: a lockout, or a role that lets in more than the file shows.
import { MultiMap } from '../../base/multimap.js'
import { someOf } from '../../base/text.js'
import type { Role } from '../../core/kinds/grant.js'
import { EMPTY_POLICY, SELF, type Policy } from '../../core/policy/policy.js'
import { hasExpired } from '../../openssh/outside.js'
import { accessChanges, accessOf, givesRole } from '../access/index.js'
import { nameIn, type State } from './login-changes.js'
import { isRoleFile, isShared, linesOfRoleFile, type Site } from './sites.js'
import type { LoginChange } from './views.js'

/** @param me The name of whoever would sign. */
export function lockouts(
  after: State,
  sites: readonly Site[],
  changes: readonly LoginChange[],
  me: string | undefined,
): string[] {
  const losses = changes.filter(({ change, partial }) => change === 'loses' && !partial)
  const hit = new Set(losses.flatMap(({ hosts }) => hosts))
  const { occupied, mine } = whatIsLeft(
    after,
    sites.filter(({ name }) => hit.has(name.name)),
    me,
  )
  const emptied = new MultiMap<string, string>()
  const shut = new Set<string>()
  for (const { names, hosts, account } of losses) {
    const isMine = me !== undefined && names.includes(me)
    for (const host of hosts) {
      // Someone's own account is meant to be empty once they have gone.
      if (account !== SELF && !occupied.get(host).has(account)) emptied.add(account, host)
      if (isMine && !mine.has(host)) shut.add(host)
    }
  }
  return [
    ...Array.from(
      emptied.keys(),
      (account) => `nobody in the team could log in as ${account} on ${someOf([...emptied.get(account)])}`,
    ),
    ...(shut.size > 0 ? [`you would have no login left on ${someOf([...shut].sort())}`] : []),
  ]
}

/** The accounts that anyone logs in as, by host, and the hosts where `me` does. */
function whatIsLeft(
  after: State,
  sites: readonly Site[],
  me: string | undefined,
): { occupied: MultiMap<string, string>; mine: Set<string> } {
  const [occupied, mine] = [new MultiMap<string, string>(), new Set<string>()]
  if (sites.length === 0) return { occupied, mine }
  const hostNames = sites.map((site) => nameIn(after, site))
  for (const { names, hosts, account } of accessChanges(
    accessOf(after.team, EMPTY_POLICY),
    after.access,
    hostNames,
  )) {
    const isMine = me !== undefined && names.includes(me)
    for (const host of hosts) {
      occupied.add(host, account)
      if (isMine) mine.add(host)
    }
  }
  for (const { name, files } of sites) {
    for (const file of files.filter(isRoleFile)) {
      const lines = linesOfRoleFile(after.team, file)
      if (lines.length > 0 && file.account !== null) occupied.add(name.name, file.account)
      if (lines.some((line) => line.name === me)) mine.add(name.name)
    }
  }
  return { occupied, mine }
}

/** A file for a role lets in whoever has the role, whatever the rules say. */
export function reachOfGrants(grants: readonly Role[], sites: readonly Site[]): string[] {
  const places = new MultiMap<string, string>()
  for (const { name, files } of sites)
    for (const { role, account } of files.filter(isRoleFile))
      places.add(role, account === null ? name.name : `${account}@${name.name}`)
  const namesWith = (role: string): string[] => [
    ...new Set(grants.filter(givesRole(role)).map(({ name }) => name)),
  ]
  const old = sites.filter(({ isFirstRelease }) => isFirstRelease).map(({ name }) => name.name)
  return [
    ...[...places.keys()].sort().flatMap((role) => {
      const names = namesWith(role)
      return names.length > 0
        ? `the role ${role} lets ${someOf(names)} into ${someOf([...places.get(role)])} by a --role output, whatever the rules say`
        : []
    }),
    ...(grants.length > 0 && old.length > 0
      ? [
          `any role that is granted may let its holder into ${someOf(old)}, since the first release goes by roles alone`,
        ]
      : []),
  ]
}

/** Whoever gains an account gains every other that sshd reads its file for. */
export function reachOfSharedFiles(changes: readonly LoginChange[], sites: readonly Site[]): string[] {
  const gains = changes.filter(({ change }) => change === 'gains')
  return sites.flatMap(({ name: { name: host }, files }) =>
    files.filter(isShared).flatMap(({ path, account, handedAs }) => {
      const names = gains
        .filter(({ hosts }) => hosts.includes(host))
        .flatMap((one) =>
          one.names.filter((name) => (one.account === SELF ? name : one.account) === handedAs),
        )
      return names.length > 0
        ? `sshd on ${host} reads ${path} for ${account ?? ''} too, so that account is opened to ${someOf([...new Set(names)])}, whatever the rules say`
        : []
    }),
  )
}

/** sshd skips a line whose `expiry-time` has passed, though the plan counts it as a login. */
export function expiredOptions(
  { rules }: Policy,
  grants: readonly Pick<Role, 'name' | 'options'>[],
  nowMs: number,
): string[] {
  const numbers = rules.flatMap(({ options }, at) => (hasExpired(options, nowMs) ? `rule ${at + 1}` : []))
  const names = new Set(grants.filter(({ options }) => hasExpired(options, nowMs)).map(({ name }) => name))
  const all = [...numbers, ...names]
  return all.length > 0
    ? [
        `the expiry-time among the options of ${someOf(all)} has passed, so sshd lets nobody in by those lines`,
      ]
    : []
}
