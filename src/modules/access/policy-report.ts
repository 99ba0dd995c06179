// What a host says of its files and of the policy, so that admins can see who logs in where.
import { listOf } from '../../base/text.js'
import { encodeCbor } from '../../core/cbor.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { hashOf } from '../../core/kinds/hash.js'
import {
  fileField,
  keyField,
  type ReportedFile,
  type ReportedKey,
  type ReportedPolicy,
} from '../../core/kinds/report.js'
import { requestsOf } from '../../core/policy/requests.js'
import { policyOf } from '../../core/policy/state.js'
import { decisionsIn } from '../../core/team/decisions.js'
import { isNameSigned, type HostName } from '../../core/team/given-names.js'
import { perRoster } from '../../core/team/per-roster.js'
import type { Team } from '../../core/team/team.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import { rolesOf } from './block-content.js'
import type { Findings } from './key-search.js'
import { short, strayIdOf } from './receipts.js'
import type { Outcome } from './write-block.js'

/** This node's identity, and then those that it has rotated from. */
export const identitiesOf = ({ keyring }: Ledger): KeyId[] => [
  ...keyring.facts.lineage.ancestry(keyring.me).keys(),
]

/** What the policy's lines depend on for every host, and the plan's digest leaves out. */
const teamDigestOf = perRoster((team) => {
  const { id, status, due } = policyOf(team)
  return hashOf('policy-state', [
    id ?? null,
    status,
    due.map((one) => one.id),
    team.roster.assignments.filter((role) => !isNameSigned(team, role)).map(({ key }) => key),
    decisionsIn(team)
      .flatMap(({ id: key, matter, standing }) => (matter.of === 'key' && standing === 'agreed' ? [key] : []))
      .sort(),
    requestsOf(team).flatMap(({ id: request, roles, startsAt, endsAt }) =>
      roles.length > 0 ? [[request, startsAt, endsAt]] : [],
    ),
  ])
})

/** What a host of this name reports if it has the team as this node does. */
export function policyReportFor(team: Team, hostOf: () => HostName | undefined): ReportedPolicy | undefined {
  const { id, status } = policyOf(team)
  if (id === undefined || status === 'none') return undefined
  return { id, status, digest: hashOf('policy-on-host', [teamDigestOf(team), hostOf()?.covering ?? []]) }
}

export const readersIn = (findings: readonly Findings[]): string[] =>
  findings.flatMap(({ byAccount }) => byAccount.flatMap(({ account }) => account ?? []))

/** The policy's lines for one account let people in as every account that sshd reads their file for. */
export function sharedFileWarnings(path: string, account: string, findings: readonly Findings[]): string[] {
  const others = readersIn(findings).filter((one) => one !== account)
  const named = listOf(others.length > 4 ? [...others.slice(0, 3), 'more'] : others, 'and')
  return others.length > 0
    ? [`sshd reads ${path} for ${named}, so whoever the policy lets in as ${account} gets in there too`]
    : []
}

export function filesFor(
  outputs: readonly { path: string; record: OutputRecord; outcome: Outcome | undefined }[],
  findings: readonly Findings[],
): ReportedFile[] {
  return outputs
    .filter(({ record }) => record.format === 'authorized-keys')
    .flatMap(({ path, record, outcome }) => {
      const { follows, options = '' } = record
      const own = findings.filter((one) => one.path === path)
      const keys = own.flatMap(({ byAccount }) =>
        byAccount.flatMap(({ account, outside }) =>
          outside.map(({ key, file, line }): ReportedKey => {
            const only = account === null || file === path ? undefined : short(account)
            return { id: strayIdOf(key), file: short(file), line, account: only }
          }),
        ),
      )
      // A file for several roles is reported once for each.
      return (rolesOf(record) ?? [MEMBER]).map((role): ReportedFile => ({
        path: short(path),
        follows: follows?.account,
        role: follows ? undefined : role,
        options,
        accountIs: outcome?.made?.content.accountIs ?? 'unknown',
        readFor: readersIn(own).map(short),
        outside: [...new Map(keys.map((one) => [JSON.stringify(one), one])).values()],
        isCut: false,
      }))
    })
}

/** As much as fits: first every file, then the accounts that each is read for, and then the keys beside them. */
export function fittingFiles(all: readonly ReportedFile[], bytes: number): ReportedFile[] {
  let room = bytes
  const fits = (raw: unknown): boolean => (room -= encodeCbor(raw).length) >= 0
  return all
    .filter((file) => fits(fileField.write({ ...file, readFor: [], outside: [] })))
    .map((file) => ({ file, readFor: file.readFor.filter(fits) }))
    .map(({ file, readFor }) => {
      const outside = file.outside.filter((key) => fits(keyField.write(key)))
      const isCut = readFor.length < file.readFor.length || outside.length < file.outside.length
      return { ...file, readFor, outside, isCut }
    })
}
