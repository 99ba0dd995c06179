import { existsSync } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { basename, dirname, join, resolve, sep } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import type { Home } from '../../base/home.js'
import { LIMITS } from '../../base/limits.js'
import { plural, quote } from '../../base/text.js'
import type { Passphrase } from '../../crypto/passphrase.js'
import type { Context } from '../../kernel/context.js'
import { isSafeName, NOT_ARCHIVED, pack } from '../../store/archive.js'
import { writeBackupFile } from '../../store/backup-file.js'
import type { ManagedFiles } from '../access/index.js'
import type { Identity } from '../identity/index.js'
import type { BackedUp } from './views.js'

/** The folders that a rebuild leaves in the home, which are not backed up. */
const OF_REBUILDS = /^store\.(rebuilding|damaged-\w+)$/
/** Nor are the records of alerts and of the machine, or their drafts: a restored node starts both afresh. */
const OF_THIS_NODE = /^(alerts|machine)\.json(\.\w+\.tmp)?$/

export interface BackupDeps {
  readonly context: Context
  readonly home: Home
  readonly identity: Identity
  readonly outputs: ManagedFiles
}

/** Writes the whole home to one encrypted file, while the node carries on. */
export async function backUp(deps: BackupDeps, given: string, passphrase: Passphrase): Promise<BackedUp> {
  const { context, home, identity, outputs } = deps
  const [file, folder] = [resolve(given), await realpath(home.path)]
  const target = join(await folderOf(file), basename(file))
  // A managed file that came back from a backup would let in whoever has been removed since.
  const { names, warnings } = await filesIn(home, folder, [target, ...outputs.list().map(({ path }) => path)])
  if (target.startsWith(folder + sep))
    warnings.push('the backup is inside the home, and would be lost with it; copy it somewhere else')
  if (identity.passphraseWarning !== undefined) warnings.push(identity.passphraseWarning)

  const key = identity.id
  // The key file and the store change one after the other in a rotation, and must be saved as a pair.
  const requireSameKey = (): void => {
    if (identity.id === key && !existsSync(home.nextIdentityKey)) return
    throw new KithError('HOME_IN_USE', {
      message: 'the identity key is being rotated, so no backup was written',
      hint: 'run the command again; if a rotation has failed, restart the daemon first',
    })
  }
  let counts = { files: 0, records: 0 }
  const bytes = await writeBackupFile(file, passphrase, async (writer) => {
    requireSameKey()
    counts = await pack(writer, { store: context.store, folder, names, nowMs: context.clock.now() })
    requireSameKey()
  })
  return { file, bytes, files: counts.files, records: counts.records, warnings }
}

async function folderOf(file: string): Promise<string> {
  try {
    return await realpath(dirname(file))
  } catch (cause) {
    if (codeOf(cause) !== 'ENOENT') throw cause
    throw new KithError('BAD_PATH', {
      message: `there is no folder ${quote(dirname(file))}`,
      hint: 'make it, or choose another file',
    })
  }
}

async function filesIn(
  home: Home,
  folder: string,
  leftOut: readonly string[],
): Promise<{ names: string[]; warnings: string[] }> {
  const [names, warnings]: [string[], string[]] = [[], []]
  /** Kith reads these through a link, so a home would not be whole without them. */
  const followed = [home.settings, home.identityKey, home.vault].map((path) => basename(path))
  const visit = async (prefix: string): Promise<void> => {
    for (const entry of await readdir(join(folder, prefix), { withFileTypes: true })) {
      const name = prefix + entry.name
      if (
        NOT_ARCHIVED.includes(name) ||
        OF_THIS_NODE.test(name) ||
        OF_REBUILDS.test(name) ||
        leftOut.includes(join(folder, name))
      )
        continue
      const kind = followed.includes(name) ? await stat(join(folder, name)).catch(() => entry) : entry
      if (!isSafeName(name)) warnings.push(`${quote(name)} was left out: its name could not be restored`)
      else if (kind.isDirectory()) await visit(`${name}/`)
      else if (kind.isFile()) names.push(name)
      else warnings.push(`${quote(name)} was left out: it is not a regular file`)
      if (names.length <= LIMITS.backupFiles) continue
      throw new KithError('TOO_LARGE', {
        message: `the home holds more than ${plural(LIMITS.backupFiles, 'file')}`,
        hint: "move out those that are not Kith's",
      })
    }
  }
  await visit('')
  return { names: names.sort(), warnings }
}
