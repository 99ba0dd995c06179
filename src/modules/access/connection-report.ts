// What a host says of its open SSH connections. It leaves out those that are in order, so a login signs nothing.
import { basename, dirname } from 'node:path'
import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../../core/keys.js'
import type { ReportedConnection, ReportedConnections } from '../../core/kinds/report.js'
import type { Team } from '../../core/team/team.js'
import type { Settings } from '../../kernel/settings/schema.js'
import { askStatus, type OpenConnection } from '../../root/status.js'
import type { Findings } from './key-search.js'
import { goneKeys } from './plan-cache.js'
import { short, strayIdOf } from './receipts.js'
import type { Outcome } from './write-block.js'

type Files = readonly { outcome: Outcome | undefined }[]

interface Searched {
  readonly files: Files
  readonly findings: readonly Findings[]
  /** The root service did not answer for the search. Even if it is back, the report must not pass for the last word. */
  readonly wasSilent: boolean
}

/** If a report has no room for all, it has those that say most. */
const ORDER: readonly OpenConnection['state'][] = ['ending', 'in-doubt', 'open', 'unrecorded', 'kept']

/** Call it once the files are written: the root service then judges by those very files. */
export async function connectionsFor(
  { loginsFolder, endConnections }: Settings,
  team: Team,
  { files, findings, wasSilent }: Searched,
): Promise<ReportedConnections | undefined> {
  if (loginsFolder === '') return undefined
  const root = wasSilent ? undefined : await askStatus(loginsFolder)
  // A host that ends no connections still needs the service to search its accounts' keys.
  const isNeeded = endConnections || wasSilent
  if (!root) return { status: isNeeded ? 'stopped' : 'off', unwatched: undefined, open: [], isCut: false }
  const status = !endConnections ? 'off' : root.hasHook ? 'ends' : 'no-hook'
  const removedAt = removedKeys(team, files, findings)
  const open = root.connections
    .flatMap(({ id, pid, account, keys, state }): ReportedConnection[] => {
      const isUnrecorded = state === 'unrecorded' || state === 'in-doubt'
      if (isUnrecorded && status !== 'ends') return []
      if (state === 'open' && !keys?.some((key) => removedAt(account).has(key))) return []
      const listed = keys && keys.length <= LIMITS.reportConnectionKeys ? keys : undefined
      const told = state === 'open' && status === 'off' ? 'kept' : state
      return [{ id, pid, account: short(account).slice(0, LIMITS.nameLength), keys: listed, state: told }]
    })
    .sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state) || a.pid - b.pid)
  const [unwatched] = files.flatMap(({ outcome }) =>
    outcome?.logins && dirname(outcome.logins.path) !== root.keysFolder ? short(outcome.logins.path) : [],
  )
  return {
    status,
    unwatched,
    open: open.slice(0, LIMITS.reportConnections),
    isCut: open.slice(LIMITS.reportConnections).some(({ state }) => state !== 'kept'),
  }
}

/** For an account, the hashes of the keys that were taken from its files, or from the whole team. */
function removedKeys(
  team: Team,
  files: Files,
  findings: readonly Findings[],
): (account: string) => Set<string> {
  const known = new Map<string, Set<string>>()
  const find = (account: string): Set<string> => {
    const paths = new Set(
      findings
        .filter(({ byAccount }) => byAccount.some((one) => one.account === account))
        .map(({ path }) => path),
    )
    const own = files
      .flatMap(({ outcome }) => outcome?.logins ?? [])
      .filter(({ path }) => paths.has(path) || basename(path) === account)
    const keys: KeyId[] = [...goneKeys(team), ...own.flatMap((file) => [...file.removed])]
    return new Set(keys.filter((key) => !own.some(({ entitled }) => entitled.has(key))).map(strayIdOf))
  }
  return (account) => {
    const keys = known.get(account) ?? find(account)
    known.set(account, keys)
    return keys
  }
}
