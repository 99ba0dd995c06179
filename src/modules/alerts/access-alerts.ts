// Who has gained and lost access between two pictures. People and hosts that change alike share one alert.
import { MultiMap } from '../../base/multimap.js'
import { MEMBER } from '../../core/kinds/grant.js'
import type { AccessAlert } from '../../kernel/views.js'
import { accessChanges, type TeamHost } from '../access/index.js'
import { accessIn, type Picture } from './picture.js'

type Hosts = readonly Pick<TeamHost, 'name' | 'files' | 'abilities'>[]

/** Losses come first. */
export function accessAlerts(before: Picture, after: Picture, hosts: Hosts): AccessAlert[] {
  const byPolicy = policyAlerts(before, after)
  // With a policy, a role matters by itself only where a host has a file for it, or cannot say.
  const tellsOfAnyRole = after.policies.length === 0 || hosts.some(({ abilities }) => abilities.length === 0)
  const byRole = [
    ...roleChanges('access-lost', before, after),
    ...roleChanges('access-gained', after, before),
  ].flatMap((change) => onHosts(change, hosts, tellsOfAnyRole))
  const all = [...byRole, ...byPolicy]
  return (['access-lost', 'access-gained'] as const).flatMap((event) =>
    all.filter((one) => one.event === event),
  )
}

function policyAlerts(before: Picture, after: Picture): AccessAlert[] {
  if (before.policies.length + after.policies.length === 0) return []
  const earlier = new Map(before.hosts.map((host) => [host.key, host]))
  // A host that has left the list is not told of, since nobody knows what it lets in.
  const hosts = after.policies.length > 0 ? after.hosts : before.hosts
  const hostsBefore = hosts.map(({ key, name }) => earlier.get(key) ?? { name, covering: [] })
  return accessChanges(accessIn(before), accessIn(after), hostsBefore, hosts).map((one) => ({
    event: one.change === 'gains' ? 'access-gained' : 'access-lost',
    names: [...one.names],
    hosts: [...one.hosts],
    account: one.account,
    role: null,
    partial: one.isPartial,
  }))
}

interface RoleChange extends Pick<AccessAlert, 'event' | 'names' | 'partial'> {
  readonly role: string
  /** It is `member`, and follows from the change to another role. */
  readonly isImplied: boolean
}

/** The ways in that `some` has and `other` lacks, by role. */
function roleChanges(event: AccessAlert['event'], some: Picture, other: Picture): RoleChange[] {
  const theirs = new MultiMap<string, string>()
  for (const [name, role, key, options] of other.roles)
    for (const given of [role, MEMBER]) theirs.add(`${given} ${name}`, `${key} ${options}`)
  const names = new MultiMap<string, string>()
  for (const [name, own, key, options] of some.roles) {
    for (const role of [own, MEMBER]) {
      const ways = theirs.get(`${role} ${name}`)
      if (!ways.has(`${key} ${options}`)) names.add(JSON.stringify([role, ways.size > 0, role !== own]), name)
    }
  }
  return [...names.keys()].sort().flatMap((group) => {
    const [role, partial, isImplied] = JSON.parse(group) as [string, boolean, boolean]
    const told = isImplied ? names.get(JSON.stringify([role, partial, false])) : undefined
    const all = [...names.get(group)].filter((name) => !told?.has(name)).sort()
    return all.length > 0 ? [{ event, role, partial, isImplied, names: all }] : []
  })
}

function onHosts({ isImplied, ...change }: RoleChange, hosts: Hosts, tellsOfAnyRole: boolean): AccessAlert[] {
  const byAccount = new MultiMap<string | null, string>()
  for (const { name, files } of hosts)
    for (const { account, role } of files) if (role === change.role) byAccount.add(account, name)
  const alerts = [...byAccount.keys()].map((account) => ({
    ...change,
    hosts: [...byAccount.get(account)],
    account,
  }))
  return alerts.length === 0 && tellsOfAnyRole && !isImplied
    ? [{ ...change, hosts: [], account: null }]
    : alerts
}
