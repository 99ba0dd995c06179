// What each host has said of the policy: whether it enforces the one in force, and for which accounts.
import { printable } from '../../base/text.js'
import type { Report, ReportedFile } from '../../core/kinds/report.js'
import { hostNameOf, type HostName } from '../../core/team/given-names.js'
import type { HostList, ListedHost } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { standingsOf, type Standing } from './host-standing.js'
import { policyReportFor } from './policy-report.js'
import { fingerprintOfStray } from './receipts.js'

/** One authorized-keys file of a host, for one account. */
export interface HostFile {
  readonly path: string
  /** Null for a file with a role, if the host knows of no account that sshd reads it for. */
  readonly account: string | null
  readonly follows: 'policy' | 'role'
  readonly role: string | null
  /** The host's own, for every line. */
  readonly options: string
  /** Known only for a file that follows the policy. */
  readonly accountIs: ReportedFile['accountIs']
  /** Every account that sshd reads the file for, as far as the host can tell. */
  readonly readFor: readonly string[]
  /** The keys that log in there from outside Kith's blocks. */
  readonly outside: readonly { fingerprint: string; file: string; line: number }[]
  /** The same for another account of `readFor`. */
  readonly outsideFor: (account: string | null) => HostFile['outside']
  /** The host has more of those, or of `readFor`, than it could report. */
  readonly isCut: boolean
}

export interface HostPolicy {
  readonly host: ListedHost
  readonly name: HostName | undefined
  /** `outside`: it runs the first release, or none of its files follows an account. */
  readonly state: 'confirmed' | 'waiting' | 'outside'
  /** Unless it is confirmed: the rest of a sentence that begins with its name. */
  readonly why: string | undefined
  readonly isFirstRelease: boolean
  /** It has written the team's roles and removals as this node knows them. */
  readonly isCurrent: boolean
  readonly files: readonly HostFile[]
}

export function policyStandingsOf(team: Team, list: HostList): HostPolicy[] {
  return standingsOf(team, list).map((standing) => {
    const { host, receipt, report, isCurrent } = standing
    const name = hostNameOf(team, host.identities)
    const files = report?.content.files?.flatMap(filesIn) ?? []
    const isFirstRelease = receipt !== undefined && !report && !standing.release
    const common = { host, name, isFirstRelease, isCurrent, files }
    if (isFirstRelease) return { ...common, state: 'outside', why: 'runs a release that enforces only roles' }
    if (report && !files.some(({ follows }) => follows === 'policy'))
      return { ...common, state: 'outside', why: 'keeps no file that follows an account' }
    const why =
      whyBehind(standing) ??
      whyOtherPolicy(
        report?.content.policy,
        policyReportFor(team, () => name),
      )
    return { ...common, state: why === undefined ? 'confirmed' : 'waiting', why }
  })
}

/** A source that a host cannot search may let in more, but says nothing against the files that it has written. */
const whyBehind = ({ problems }: Standing): string | undefined =>
  problems.find(({ reason }) => reason !== 'unseen-source' && reason !== 'too-much')?.text

function whyOtherPolicy(theirs: Report['policy'], mine: Report['policy']): string | undefined {
  if (theirs?.status === 'unreadable')
    return 'needs a later release to read the policy; until then it lets in nobody new'
  if (theirs?.status === 'lapsed')
    return 'has a policy that has lost its quorum, and lets in nobody new; see "kith team pending"'
  if (theirs?.id !== mine?.id) return 'enforces another policy than this node knows; see "kith team pending"'
  return theirs?.digest === mine?.digest ? undefined : "has not confirmed the policy's present state"
}

function filesIn(file: ReportedFile): HostFile[] {
  const { path, follows, role = null, options, accountIs, isCut } = file
  const readFor = file.readFor.map(printable)
  const accounts = follows !== undefined ? [follows] : readFor.length > 0 ? readFor : [null]
  // A key in the file itself names no account, and logs in as each that sshd reads the file for.
  const outsideFor: HostFile['outsideFor'] = (account) =>
    file.outside
      .filter((key) => (key.account ?? account) === account)
      .map((key) => ({ fingerprint: fingerprintOfStray(key.id), file: printable(key.file), line: key.line }))
  return accounts.map((account) => ({
    ...{ path: printable(path), account, role, options, accountIs, readFor, isCut, outsideFor },
    follows: follows === undefined ? 'role' : 'policy',
    outside: outsideFor(account),
  }))
}
