// A managed file as `output list` and `status` show it, with all that there is to warn of.
import { formatTime } from '../../base/time.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { isNobodyWarning } from './account-lines.js'
import { rolesOf } from './block-content.js'
import type { Findings } from './key-search.js'
import { sharedFileWarnings } from './policy-report.js'
import { describeLogin, unseenWarning } from './strays.js'
import type { Output } from './views.js'
import type { Outcome } from './write-block.js'

export interface KeptFile {
  readonly path: string
  readonly record: OutputRecord
  /** Undefined until it has been written. */
  readonly outcome: Outcome | undefined
}

/** @param isUnasked It is kept only because it is in `keys_folder`. */
export function describeOutput(
  { path, record, outcome }: KeptFile,
  searched: readonly Findings[],
  isUnasked: boolean,
): Output {
  const [{ format, options, follows, block }, roles] = [record, rolesOf(record)]
  const findings = searched.filter((one) => one.path === path && outcome?.logins)
  const strays = [
    ...(outcome?.strays ?? []),
    ...findings.flatMap((one) => one.strays).map((stray) => describeLogin(path, stray)),
  ]
  const unseen = findings.flatMap((one) => one.unseen)
  const leaseEndsAt = outcome?.made?.content.leaseEndsAt
  return {
    format,
    path,
    role: roles?.join() ?? null,
    roles: [...(roles ?? [])],
    block: block ?? null,
    options: options ?? null,
    account: follows?.account ?? null,
    leaseEndsAt: leaseEndsAt === undefined ? null : formatTime(leaseEndsAt),
    error: outcome?.error ?? null,
    warnings: [
      // Some accounts have such a file only so that their other keys are searched.
      ...(outcome?.warnings ?? []).filter((text) => !isUnasked || !isNobodyWarning(text)),
      ...strays.map(({ message }) => message),
      ...unseen.map(unseenWarning),
      ...(follows ? sharedFileWarnings(path, follows.account, findings) : []),
    ],
    strays,
    unseen,
  }
}
