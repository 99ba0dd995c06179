// What a host's word on its open connections means for a removal.
import { printable } from '../../base/text.js'
import { acknowledgementOf } from '../../core/kinds/host-marks.js'
import type { ReportedConnection, ReportedConnections, ReportedSource } from '../../core/kinds/report.js'
import type { ListedHost } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { fingerprintOfStray } from './receipts.js'
import type { HostProblem } from './views.js'

export interface ConnectionStanding {
  /** It ends the connections of all its files, as far as the rules let it. */
  readonly areEnded: boolean
  /** What keeps it from confirming anything. */
  readonly problem: HostProblem | undefined
  readonly warnings: readonly string[]
  /** The connections that an admin can answer for, with `host acknowledge`. */
  readonly doubts: readonly ReportedSource[]
  /** What keeps it from confirming that these keys are out. */
  holding(fingerprints: ReadonlySet<string>): HostProblem[]
}

const STOPPED: HostProblem = {
  reason: 'root-service',
  text: 'cannot search accounts\' keys or end connections, because its root service does not answer; run "systemctl restart kith-root" there',
}
const TOO_MANY: HostProblem = {
  reason: 'too-much',
  text: 'has more connections in doubt than it can name; see them with "kith access logins --open", and end those that have no name',
}
const WHY_NOT = {
  off: 'it leaves connections open, by its setting end_connections',
  'no-hook':
    'it cannot end connections, because sshd does not run the login hook; run "kith host setup" there, and see that sshd has "UsePAM yes"',
}

const sourceOf = ({ id }: ReportedConnection): string => `connection ${printable(id)}`
const nameOf = ({ account, pid }: ReportedConnection): string =>
  `a connection as ${printable(account)} (process ${pid})`

function doubtOf(one: ReportedConnection): string {
  return one.state === 'open'
    ? `${nameOf(one)} by the removed key ${fingerprintOfStray(one.keys?.[0] ?? '')}, which it did not see come by Kith's block`
    : `${nameOf(one)} from before its login hook, whose key it does not know`
}

export function connectionStanding(
  { roster }: Team,
  { name, identities }: ListedHost,
  reported: ReportedConnections | undefined,
): ConnectionStanding {
  const { status, unwatched, open = [], isCut = false } = reported ?? {}
  const inState = (...states: ReportedConnection['state'][]): ReportedConnection[] =>
    open.filter(({ state }) => states.includes(state))
  const isAcknowledged = (one: ReportedConnection): boolean =>
    identities.some((key) => roster.bans.on(acknowledgementOf(key, sourceOf(one))).length > 0)
  const doubtful = inState('open', 'unrecorded', 'in-doubt')
  const doubts = doubtful.filter((one) => !isAcknowledged(one))
  return {
    areEnded: status === 'ends' && unwatched === undefined,
    problem: status === 'stopped' ? STOPPED : undefined,
    warnings: [
      ...(status === 'off' || status === 'no-hook' ? [WHY_NOT[status]] : []),
      ...(unwatched === undefined
        ? []
        : [
            `it cannot end connections that come by ${printable(unwatched)}, since its root service does not read that folder`,
          ]),
      ...inState('kept').map((one) => `${nameOf(one)} has lost its access, and is left open`),
      ...doubtful
        .filter(isAcknowledged)
        .map((one) => `it has ${doubtOf(one)}; an admin has acknowledged that`),
    ],
    doubts: doubts.map((one) => ({ source: sourceOf(one), reason: `is ${doubtOf(one)}` })),
    holding(fingerprints) {
      const mayBeTheirs = ({ keys, state }: ReportedConnection): boolean =>
        state === 'in-doubt' ||
        (keys ? keys.some((key) => fingerprints.has(fingerprintOfStray(key))) : fingerprints.size > 0)
      return [
        ...inState('ending').map((one) => ({
          reason: 'ending' as const,
          text: `is still ending ${nameOf(one)}`,
        })),
        ...doubts.filter(mayBeTheirs).map((one) => ({
          reason: 'connection' as const,
          text: `has ${doubtOf(one)}; log out of it, or run "kill ${one.pid}" there, or if it may stay, run "kith host acknowledge ${name} ${sourceOf(one)}"`,
          source: sourceOf(one),
        })),
        ...(isCut ? [TOO_MANY] : []),
      ]
    },
  }
}
