// What needs attention at present. Each concern is told of once, when it begins.
import { MultiMap } from '../../base/multimap.js'
import { formatTime } from '../../base/time.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import type { AlertDetails } from '../../kernel/views.js'
import { leaseEnds, type TeamHost } from '../access/index.js'
import { noticesFor, type WaitingSource } from '../teams/index.js'

export interface Concern {
  /** The same for as long as the concern lasts. */
  readonly key: string
  readonly alert: AlertDetails
}

export function approvalConcerns(team: Team, sources: readonly WaitingSource[]): Concern[] {
  const { toApprove, rejected } = noticesFor(team, sources)
  return [
    ...toApprove.map(({ id, kind, name, by }): Concern => ({
      key: `waits ${id}`,
      alert: { event: 'approval-needed', item: id, kind, name, signedBy: by },
    })),
    ...rejected.map(({ id, kind, name, by }): Concern => ({
      key: `rejected ${id}`,
      alert: { event: 'proposal-rejected', item: id, kind, name, rejectedBy: by },
    })),
  ]
}

export function grantConcerns({ roster, nowMs }: Team, withinMs: number): Concern[] {
  return roster.assignments.filter(isInForceAt(nowMs)).flatMap(({ name, role, expiresAt }): Concern[] =>
    expiresAt === undefined || expiresAt > nowMs + withinMs
      ? []
      : [
          {
            key: `grant ${name} ${role} ${expiresAt}`,
            alert: { event: 'grant-ending', names: [name], role, endsAt: formatTime(expiresAt) },
          },
        ],
  )
}

export function leaseConcerns(team: Team, hostList: HostList): Concern[] {
  return leaseEnds(team, hostList)
    .filter(({ isDue }) => isDue)
    .map(({ host, endsAt }) => ({
      key: `lease ${host}`,
      alert: { event: 'lease-ending', hosts: [host], endsAt: formatTime(endsAt) },
    }))
}

export const behindKey = ({ key }: Pick<TeamHost, 'key'>): string => `behind ${key}`

export function hostConcern(host: TeamHost): Concern {
  const reason = host.problems[0]?.reason ?? 'behind'
  return { key: behindKey(host), alert: { event: 'host-behind', hosts: [host.name], reason } }
}

/** Makes one alert of those that differ only in whom, or which host, they are about. */
export function gathered(alerts: readonly AlertDetails[]): AlertDetails[] {
  const groups = new MultiMap<string, AlertDetails>()
  for (const alert of alerts)
    groups.add(JSON.stringify({ ...alert, names: undefined, hosts: undefined }), alert)
  return [...groups.keys()].flatMap((group) => {
    const all = [...groups.get(group)]
    const names = [...new Set(all.flatMap((one) => ('names' in one ? one.names : [])))]
    const hosts = [...new Set(all.flatMap((one) => ('hosts' in one ? one.hosts : [])))]
    return all
      .slice(0, 1)
      .map((first) => ({ ...first, ...('names' in first && { names }), ...('hosts' in first && { hosts }) }))
  })
}
