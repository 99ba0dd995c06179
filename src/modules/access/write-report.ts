// What a host has to report, from how its files were written and what the search of them found.
import type { Team } from '../../core/team/team.js'
import type { Settings } from '../../kernel/settings/schema.js'
import type { Survey } from '../../openssh/key-survey.js'
import { connectionsFor } from './connection-report.js'
import type { Findings } from './key-search.js'
import type { UnseenSource } from './key-sources.js'
import type { KeptFile } from './output-view.js'
import type { WriteReport } from './receipts.js'

export interface HostLook {
  /** The team's authorized-keys and revoked-keys files. */
  readonly files: readonly KeptFile[]
  /** The digest of the plan that they were written from. */
  readonly state: string
  readonly findings: readonly Findings[]
  /** The files that are no longer kept, and still have Kith's lines. */
  readonly leftBehind: readonly UnseenSource[]
  /** Undefined on a host that has no `keys_folder`. */
  readonly folder: { readonly survey: Survey | undefined } | undefined
  /** The files of that folder are not those that it should have. */
  readonly hasFolderFault: boolean
  /** Whether a file is only there for an account that this machine lacks. Nobody needs its warnings. */
  readonly isIdle: (path: string) => boolean
}

export async function writeReportFor(
  settings: Settings,
  team: Team,
  { files, state, findings, leftBehind, folder, hasFolderFault, isIdle }: HostLook,
): Promise<WriteReport> {
  if (!files.some(({ record }) => record.format === 'authorized-keys')) return { status: 'retired' }
  if (hasFolderFault || files.some(({ outcome }) => outcome?.error !== undefined))
    return { status: 'failing' }
  const sources = findings.map(({ account, path, strays, unseen, warnings }, at) => ({
    account,
    path,
    strays,
    unseen: at === 0 ? [...unseen, ...leftBehind] : unseen,
    warnings: isIdle(path) ? [] : warnings,
  }))
  const wasSilent = folder !== undefined && !folder.survey
  return {
    status: 'written',
    state,
    strays: sources.flatMap(({ strays }) => strays.map(({ key }) => key)),
    sources,
    connections: await connectionsFor(settings, team, { files, findings, wasSilent }),
    handsOver: folder && { patterns: settings.accounts, areSearched: folder.survey?.isWhole ?? false },
  }
}
