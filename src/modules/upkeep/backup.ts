import { existsSync } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { basename, join, resolve, sep } from 'node:path'
import { PassThrough, type Readable } from 'node:stream'
import { asKithError, KithError } from '../../base/errors.js'
import { DRAFT_ENDING } from '../../base/files.js'
import type { Home } from '../../base/home.js'
import { LIMITS } from '../../base/limits.js'
import { plural, quote } from '../../base/text.js'
import type { ChunkWriter } from '../../crypto/chunks.js'
import { PassphraseKey, type Passphrase } from '../../crypto/passphrase.js'
import type { Context } from '../../kernel/context.js'
import { isSafeName, NOT_ARCHIVED, pack } from '../../store/archive.js'
import { realPlaceOf } from '../../store/backup-draft.js'
import { sealBackup, writeBackupFile } from '../../store/backup-file.js'
import { dataLine, lastLine } from '../../store/backup-lines.js'
import type { ManagedFiles } from '../access/index.js'
import type { Identity } from '../identity/index.js'
import type { BackedUp } from './views.js'

/** The folders that a rebuild or a restore leaves in the home, which are not backed up. */
const SET_ASIDE = /^(store\.(rebuilding|damaged-\w+)|before-restore-\w+|\.restoring-\w+)$/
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
  const file = resolve(given)
  const { fill, summary } = await contentsFor(deps, await realPlaceOf(file))
  return { file, bytes: await writeBackupFile(file, passphrase, fill), ...summary }
}

/**
 * The same bytes, for a caller that writes them to `target` itself. A daemon may see other folders than its
 * caller does, as a service with a private /tmp does, and may have no right to write them.
 */
export async function backUpAsLines(
  deps: BackupDeps,
  target: string,
  passphrase: Passphrase,
): Promise<Readable> {
  const { fill, summary } = await contentsFor(deps, target)
  const key = await PassphraseKey.choose(passphrase)
  const lines = new PassThrough()
  const put = (bytes: Uint8Array): Promise<void> =>
    new Promise((resolve, reject) => {
      const gone = (): void => reject(new Error('the caller has gone'))
      lines.once('close', gone).write(dataLine(bytes), (error) => {
        lines.off('close', gone)
        if (error) gone()
        else resolve()
      })
    })
  void sealBackup(key, fill, put).then(
    (bytes) => lines.end(lastLine({ done: { bytes, ...summary } })),
    (error: unknown) => lines.end(lastLine({ error: asKithError(error) })),
  )
  return lines
}

/** What goes into a backup. The counts in `summary` are set once `fill` has run. */
async function contentsFor(
  { context, home, identity, outputs }: BackupDeps,
  target: string,
): Promise<{ fill: (writer: ChunkWriter) => Promise<void>; summary: Omit<BackedUp, 'file' | 'bytes'> }> {
  const folder = await realpath(home.path)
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
  const summary = { files: 0, records: 0, warnings }
  const fill = async (writer: ChunkWriter): Promise<void> => {
    requireSameKey()
    const { files, records } = await pack(writer, {
      store: context.store,
      folder,
      names,
      nowMs: context.clock.now(),
    })
    requireSameKey()
    Object.assign(summary, { files, records })
  }
  return { fill, summary }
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
        SET_ASIDE.test(name) ||
        leftOut.includes(join(folder, name).replace(DRAFT_ENDING, ''))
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
