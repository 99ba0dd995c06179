// Which hosts of a large fleet a node has yet to hear from, as far as a confirmation could change that.
import type { KeyId } from '../../core/keys.js'
import { editsIn } from '../../core/team/edits.js'
import { hostNameOf } from '../../core/team/given-names.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { standingsOf } from './host-standing.js'
import { planOf } from './plan-cache.js'
import { policyReportFor } from './policy-report.js'

/** It changes whenever the hosts have something new to confirm. */
export const stateToConfirm = (team: Team): string =>
  [planOf(team).digest, editsIn(team), policyReportFor(team, () => undefined)?.digest].join()

/** The node keys of the other hosts that confirm only on request, and whose last word is of another state or policy. */
export function awaitedNodes(team: Team, list: HostList): KeyId[] {
  return standingsOf(team, list).flatMap(({ host, report, problems }) => {
    if (host.identity === team.me || report?.content.edits === undefined) return []
    const policy = policyReportFor(team, () => hostNameOf(team, host.identities))
    const isBehind = problems.some(({ reason }) => reason === 'behind')
    return isBehind || report.content.policy?.digest !== policy?.digest ? [report.issuer] : []
  })
}
