// Each host, with what it has said of its files of logins.
import { printable } from '../../base/text.js'
import type { ReportedAccounts } from '../../core/kinds/report.js'
import type { HostList, ListedHost } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { isAmong } from '../../openssh/sshd-config.js'
import {
  exportAuthorizedKeys,
  planOf,
  policyStandingsOf,
  standingsOf,
  type AccountLogin,
  type CoveredKey,
  type HostFile,
  type HostName,
  type HostTerms,
  type PolicyAccess,
} from '../access/index.js'

/** A file, and one account that it lets into. */
export interface SiteFile extends HostFile {
  /** The account whose lines it has by the policy. sshd may read it for others too. */
  readonly handedAs: string | null
}

export interface Site {
  readonly host: ListedHost
  readonly name: HostName
  /** The team as that host has it once it is current. It may keep a ban that this node does not. */
  readonly team: Team
  readonly isFirstRelease: boolean
  /** Unless it has written the team's present state: the rest of a sentence that begins with its name. */
  readonly whyBehind: string | undefined
  readonly files: readonly SiteFile[]
  /** The accounts for which it makes a file by itself. */
  readonly unasked: ReportedAccounts | undefined
  /** When it last reported, or was connected to this node. Infinity if the caller did not say. */
  readonly seenMs: () => number
  /** Why a key that is in none of its lists may log in as an account, or with null as any. */
  readonly blindSpots: readonly { account: string | null; text: string }[]
}

/** When each host was last heard from. */
export type LastSeen = (host: ListedHost) => number

export function sitesOf(team: Team, hostList: HostList, lastSeen?: LastSeen): Site[] {
  const standings = new Map(standingsOf(team, hostList).map((one) => [one.host, one]))
  return policyStandingsOf(team, hostList).map(
    ({ host, name, state, why, isFirstRelease, isCurrent, files }) => {
      const { roster = team.roster, report, problems = [] } = standings.get(host) ?? {}
      const unseen = (report?.content.accounts ?? []).flatMap(({ account = null, unseen: sources }) =>
        sources.map(({ source, reason }) => ({ account, text: printable(`${source} ${reason}`) })),
      )
      const isCut = report?.content.isCut === true || files.some((file) => file.isCut)
      return {
        ...{ host, isFirstRelease },
        name: name ?? { name: host.name, covering: [] },
        team: roster === team.roster || !report ? team : { ...team, roster },
        whyBehind: state === 'waiting' ? why : isCurrent ? undefined : problems[0]?.text,
        files: files.flatMap(forEachAccount),
        unasked: report?.content.handsOver,
        seenMs: () => lastSeen?.(host) ?? Infinity,
        blindSpots: [
          ...unseen,
          ...(isCut ? [{ account: null, text: 'there is more to report than fits' }] : []),
        ],
      }
    },
  )
}

function forEachAccount(file: HostFile): SiteFile[] {
  if (file.follows === 'role') return [{ ...file, handedAs: null }]
  const accounts = new Set([file.account, ...file.readFor])
  const isReadFor = (account: string | null): boolean =>
    file.readFor.length === 0 || file.readFor.some((one) => one === account)
  return Array.from(accounts, (account) => ({
    ...{ ...file, account, handedAs: file.account },
    outside: isReadFor(account) ? file.outsideFor(account) : [],
  }))
}

export type RoleFile = SiteFile & { readonly role: string }

export const isRoleFile = (file: SiteFile): file is RoleFile => file.follows === 'role' && file.role !== null

export const handsOver = (site: Site, account: string): boolean =>
  site.files.some(({ handedAs }) => handedAs === account) || isUnused(site, account)

/** The host would keep a file for this account, but has seen no login or key that calls for one. */
export const isUnused = ({ files, unasked }: Site, account: string): boolean =>
  isAmong(unasked?.patterns ?? [], account) && !files.some((file) => file.account === account)

/** It has the policy's lines for one account, and sshd reads it for this other one. */
export const isShared = ({ account, handedAs }: SiteFile): boolean =>
  handedAs !== null && handedAs !== account

export const lacksAccount = ({ account, handedAs, accountIs }: SiteFile): boolean =>
  account === handedAs && accountIs === 'missing'

/** The host has not found that its sshd reads the file for this account. */
export const isUnread = (file: SiteFile): boolean =>
  file.account !== null && !file.readFor.includes(file.account) && !lacksAccount(file)

export const termsFor = ({ accountIs }: SiteFile): HostTerms => ({ isPersonal: accountIs === 'personal' })

export const linesOfPolicyFile = (
  access: PolicyAccess,
  { name }: Pick<Site, 'name'>,
  file: SiteFile,
): readonly AccountLogin[] =>
  file.handedAs === null ? [] : access.loginsAt(name, file.handedAs, termsFor(file))

const roleLines = new WeakMap<object, Map<string, readonly CoveredKey[]>>()

/** The lines of a file that is kept for a role, with the host's options. Hosts that are alike share one list. */
export function linesOfRoleFile(team: Team, { role, options }: RoleFile): readonly CoveredKey[] {
  const plan = planOf(team)
  const known = roleLines.get(plan) ?? new Map<string, readonly CoveredKey[]>()
  roleLines.set(plan, known)
  const lines =
    known.get(`${role} ${options}`) ??
    exportAuthorizedKeys(plan, { role, options }).logins.map((login) => ({
      ...login,
      options: [login.options, options].filter(Boolean).join(),
    }))
  known.set(`${role} ${options}`, lines)
  return lines
}
