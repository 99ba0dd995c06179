// How one host stands: which state it has written, and what keeps it from confirming any removal.
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { acknowledgementOf } from '../../core/kinds/host-marks.js'
import type { Report, ReportedSource } from '../../core/kinds/report.js'
import { copiesIn } from '../../core/team/copies.js'
import { editsIn } from '../../core/team/edits.js'
import { enrolmentsBy } from '../../core/team/host-witnesses.js'
import type { HostList, ListedHost } from '../../core/team/listed-hosts.js'
import { wordBy, wordsOf, type NodeWords } from '../../core/team/node-words.js'
import { isReplacedIn } from '../../core/team/replacements.js'
import { rosterByFirstRelease, rosterKeeping } from '../../core/team/roster-views.js'
import type { Roster } from '../../core/team/roster.js'
import type { Team } from '../../core/team/team.js'
import { connectionStanding, type ConnectionStanding } from './connection-standing.js'
import { planOf } from './plan-cache.js'
import { fingerprintOfStray } from './receipts.js'
import type { HostProblem, HostStray } from './views.js'

export interface Standing extends NodeWords {
  readonly host: ListedHost
  /** The roster that it has if it is current: by its own release's rules, and with the bans that it keeps. */
  readonly roster: Roster
  readonly isCurrent: boolean
  /** When it last showed as two machines, unless an admin has acknowledged that. */
  readonly copiedAt: number | undefined
  readonly problems: readonly HostProblem[]
  readonly strays: readonly HostStray[]
  /** The sources that it cannot see, and that no admin has acknowledged. */
  readonly unseen: readonly ReportedSource[]
  /** What an admin should know, but which holds no confirmation back. */
  readonly warnings: readonly string[]
  readonly connections: ConnectionStanding
}

export const copyAdvice = (name: string): string =>
  `runs on two machines, or its home was put back from an old copy; give each other machine a new home, then run "kith host acknowledge ${name} copy"`

const replacedAdvice = (name: string): string =>
  `the machine that had this name before is still listed; once it is gone, run "kith host retire ${name}"`

export function standingsOf(team: Team, list: HostList): Standing[] {
  const copiedAt = copiesIn(team, list)
  const amAtFork = team.charters.isFork(team.charter)
  const witnesses = new Set(team.roster.invitations.map(({ terms }) => terms.witnessNode))
  const isReplaced = isReplacedIn(team.roster)
  return list.hosts.map((host) => {
    const { name, identities, nodeKeys } = host
    const [node] = nodeKeys
    const words = wordsOf(team, node, identities)
    const report = words.report?.content
    const roster = report ? rosterKeeping(team, report.keptBans) : rosterByFirstRelease(team)
    const lacksEnrolments =
      node !== undefined && witnesses.has(node) && enrolmentsBy(team, node) < (report?.enrolments ?? 0)
    const lag = lagOf(name, words, { ...team, roster }) ?? (lacksEnrolments ? ON_THEIR_WAY : undefined)
    const { unseen, acknowledged } = sourcesOf(team, host, report)
    const isCut = report?.isCut ?? (words.receipt?.content.strays.length ?? 0) >= LIMITS.receiptStrays
    const copied = copiedAt(host)
    const connections = connectionStanding(team, host, report?.connections)
    const problems: (HostProblem | false | undefined)[] = [
      team.world.isRevoked(host.identity) && revokedProblem(name),
      copied !== undefined && { reason: 'copied', text: copyAdvice(name) },
      // The first release does not say. If it has my state, it is at the same fork.
      (report?.isAtFork ?? (amAtFork && !lag)) && AT_FORK,
      lag,
      // Until its root service is back it cannot read accounts' own files, which is nothing to acknowledge for good.
      ...(connections.problem ? [] : unseen.map((one) => unseenProblem(name, one))),
      isCut && TOO_MUCH,
      connections.problem,
    ]
    return {
      ...{ ...words, host, roster, unseen, connections, copiedAt: copied },
      isCurrent: !lag && copied === undefined,
      problems: problems.filter((one) => one !== undefined && one !== false),
      strays: straysOf(words),
      warnings: [
        ...(identities.some((key) => isReplaced({ key, name })) ? [replacedAdvice(name)] : []),
        ...new Set(report?.accounts.flatMap(({ warnings }) => warnings.map(printable))),
        ...acknowledged.map((one) => `${sourceText(one)}; an admin has acknowledged that`),
        ...connections.warnings,
      ],
    }
  })
}

const BEHIND: HostProblem = { reason: 'behind', text: "has not confirmed the team's present state" }
const LACKS_POLICY: HostProblem = { reason: 'behind', text: "has yet to get the policy's text" }
const ON_THEIR_WAY: HostProblem = {
  reason: 'behind',
  text: 'has taken in members that this node has yet to hear of',
}
const AT_FORK: HostProblem = {
  reason: 'fork',
  text: 'waits at a fork between two charters; run "kith join" there with a new token, to choose one',
}
const TOO_MUCH: HostProblem = {
  reason: 'too-much',
  text: 'has more to report than fits, so a removed key may be left out; run "kith doctor" there',
}

const revokedProblem = (name: string): HostProblem => ({
  reason: 'revoked',
  text: `has a revoked key, so a thief could speak for it; join the server again with a new home, and run "kith host retire ${name}"`,
})

/** Why a host's last word is not that it has written the state that `team` has. */
function lagOf(name: string, { receipt, report, release }: NodeWords, team: Team): HostProblem | undefined {
  const said = report?.content ?? (release ? undefined : receipt?.content)
  if (!said || said.status === 'witness')
    return { reason: 'silent', text: 'has not reported from its present node' }
  if (said.status === 'failing')
    return { reason: 'failing', text: 'cannot write its files; run "kith doctor" there to see why' }
  if (said.status !== 'written') {
    const text = `keeps no authorized-keys file, so no removal reaches its sshd; run "kith output add" there, or "kith host retire ${name}"`
    return { reason: 'no-file', text }
  }
  const isOutrun = report && receipt && receipt.sequence > (report.content.receipt ?? -1)
  const { edits, policy, files = [] } = report?.content ?? {}
  if (said.state !== planOf(team).digest || isOutrun) return BEHIND
  if (edits !== undefined && edits !== editsIn(team)) return BEHIND
  return policy?.status === 'incomplete' && files.some(({ follows }) => follows) ? LACKS_POLICY : undefined
}

function sourcesOf(
  team: Team,
  host: ListedHost,
  report: Report | undefined,
): { unseen: ReportedSource[]; acknowledged: ReportedSource[] } {
  const [{ roster }, { identities }] = [team, host]
  const reported = report?.accounts.flatMap(({ unseen }) => unseen) ?? []
  const bySource = new Map(
    [...forgottenFiles(team, host, report), ...reported].map((one) => [one.source, one]),
  )
  const isAcknowledged = ({ source }: ReportedSource): boolean =>
    identities.some((key) => roster.bans.on(acknowledgementOf(key, source)).length > 0)
  const all = [...bySource.values()]
  return { unseen: all.filter((one) => !isAcknowledged(one)), acknowledged: all.filter(isAcknowledged) }
}

/** A backup may be older than one of a host's files. sshd goes on reading that file, and nothing updates it. */
function forgottenFiles(team: Team, { nodeKeys }: ListedHost, report: Report | undefined): ReportedSource[] {
  if (report?.status !== 'written') return []
  const kept = new Set(report.accounts.map(({ path }) => path))
  return nodeKeys
    .slice(1)
    .flatMap((node) => wordBy(team, node, 'report')?.content.accounts ?? [])
    .filter(({ path }) => !kept.has(path))
    .map(({ path }) => ({
      source: path,
      reason: 'was kept current before the host was restored, and is not now',
    }))
}

const sourceText = ({ source, reason }: ReportedSource): string => printable(`${source} ${reason}`)

function unseenProblem(name: string, one: ReportedSource): HostProblem {
  const text = `cannot see all that its sshd reads: ${sourceText(one)}; if no removed key can be there, run "kith host acknowledge ${name} SOURCE"`
  return { reason: 'unseen-source', text, source: one.source }
}

function straysOf({ receipt, report }: NodeWords): HostStray[] {
  const strays = report
    ? report.content.accounts.flatMap((one) => one.strays)
    : (receipt?.content.strays.map((id) => ({ id, file: null, line: null })) ?? [])
  const all = strays.map(({ id, file, line }) => ({ fingerprint: fingerprintOfStray(id), file, line }))
  return [...new Map(all.map((one) => [JSON.stringify(one), one])).values()]
}
