import { existsSync } from 'node:fs'
import { chmod, link, mkdir, mkdtemp, readdir, realpath, rename, rm, rmdir } from 'node:fs/promises'
import { basename, dirname, join, relative, sep } from 'node:path'
import * as z from 'zod'
import { bytesOrText, checkedArguments, filePath, optional, optionsObject } from '../base/arguments.js'
import { equalBytes, fromBinary } from '../base/bytes.js'
import { systemClock, type Clock } from '../base/clock.js'
import { asKithError, codeOf, KithError } from '../base/errors.js'
import { syncFolder } from '../base/files.js'
import { homeAt, type Home } from '../base/home.js'
import { quote } from '../base/text.js'
import { formatTime } from '../base/time.js'
import { isOpen } from '../core/team/invitations.js'
import { END_HOLD, START_HOLD } from '../kernel/recovery-gate.js'
import { loadSettings } from '../kernel/settings/load.js'
import { knownAdminsAndHosts, type Restored } from '../modules/upkeep/index.js'
import { refused, unpack } from '../store/archive.js'
import { readBackupFile, type BackupSource } from '../store/backup-file.js'
import { Store } from '../store/store.js'
import { announceNode } from './announce.js'
import { hasIdentity } from './init.js'
import { CLOCK } from './options.js'
import { startRuntime } from './runtime.js'
import { idOf } from './status.js'

export interface RestoreOptions {
  home: string
  file: string
  /** The backup's. It is tried on the identity too. A string means its UTF-8. Wipe bytes afterwards. */
  passphrase: Uint8Array | string
  /** Replace a home that is there. It is kept, at `previousHome`. */
  replace?: boolean | undefined
  clock?: Clock | undefined
}

const OPTIONS = optionsObject({
  home: filePath,
  file: filePath,
  passphrase: bytesOrText,
  replace: optional(z.boolean()),
  clock: optional(CLOCK),
})

/** In the name of the folder in which the new home is built. */
const STAGING = '.restoring-'
/** In the name of the folder in which the old home is kept. */
const ASIDE = 'before-restore-'
const KITHS_OWN = /^(config\.toml|machine\.json|node\.key|store|vault|run|revocation-.*\.pem|spare-.*\.key)$/

async function contentsOf(home: Home): Promise<string[]> {
  const names = await readdir(home.path)
  return names.filter((name) => name !== 'lost+found' && !name.startsWith(STAGING) && !name.startsWith(ASIDE))
}

/** Whether a restore would replace something. It refuses to move a folder that is not a home. */
export async function isOccupied(home: Home): Promise<boolean> {
  const names = existsSync(home.path) ? await contentsOf(home) : []
  const wasRestored = names.length > 0 && (await readdir(home.path)).some((name) => name.startsWith(ASIDE))
  const isHome =
    hasIdentity(home) ||
    existsSync(home.nodeKey) ||
    wasRestored ||
    names.every((name) => KITHS_OWN.test(name))
  if (isHome) return names.length > 0
  throw new KithError('ALREADY_EXISTS', {
    message: `${quote(home.path)} is neither empty nor a Kith home`,
    hint: 'give a new or empty folder with --home DIR',
  })
}

/** Builds a home from a backup in a folder of its own, and puts it in place only once it is known to work. */
export async function restore(options: RestoreOptions): Promise<Restored> {
  const checked = checkedArguments('restore', { options: OPTIONS }, { options }).options
  return await restoreFrom({ path: checked.file }, checked)
}

/** @internal */
export async function restoreFrom(
  file: BackupSource,
  options: Omit<RestoreOptions, 'file'>,
): Promise<Restored> {
  const { passphrase, replace, clock = systemClock } = options
  const given = homeAt(options.home)
  const occupied = await isOccupied(given)
  if (occupied && !replace) {
    throw new KithError('ALREADY_EXISTS', {
      message: `there is already a home in ${quote(given.path)}`,
      hint: 'give "replace: true" to move it aside, or restore into another folder',
    })
  }
  const isNew = (await mkdir(given.path, { recursive: true, mode: 0o700 })) !== undefined
  const home = homeAt(await realpath(given.path))
  const old = await lockOut(home)
  let staged: Home | undefined
  try {
    // Inside the home, which may be a mount point, or lie in a folder that is not writable.
    staged = homeAt(await mkdtemp(join(home.path, STAGING)))
    const { path } = staged
    const backupWarnings: string[] = []
    const { createdMs } = await withStore(staged, async (store) => {
      const contents = await readBackupFile(
        file,
        passphrase,
        (reader) => unpack(reader, path, store),
        (warning) => backupWarnings.push(warning),
      )
      await store.write([START_HOLD])
      return contents
    })
    if (!hasIdentity(staged)) throw refused('no identity key')
    const { managed, ...node } = await renew(staged, passphrase, clock)
    node.warnings.push(...backupWarnings)
    if (!node.held) await withStore(staged, (store) => store.write([END_HOLD]))

    let previousHome: string | null = null
    if (occupied) {
      const forgotten = (await managedBy(old)).filter((one) => !managed.includes(one))
      for (const one of forgotten)
        node.warnings.push(
          `${one} is no longer kept, so no removal will reach it; run "kith output add" again`,
        )
      await carryOver([...managed, ...forgotten], home, staged)
      previousHome = await swap(staged, home, ASIDE + formatTime(clock.now()).replace(/[-:.]/g, ''), old)
    } else await moveUp(staged, home)
    return { ...node, createdAt: formatTime(createdMs), previousHome }
  } finally {
    await old?.close()
    if (staged) await rm(staged.path, { recursive: true, force: true })
    if (isNew && !hasIdentity(home)) await rmdir(home.path).catch(() => undefined)
  }
}

/**
 * Opens the old store, whose lock keeps a daemon from starting meanwhile. A store that is too damaged to
 * open is no obstacle: no daemon can be using it, and it may be the reason for the restore.
 */
async function lockOut(home: Home): Promise<Store | undefined> {
  if (!existsSync(home.store)) return undefined
  return Store.open(home.store).catch((error: unknown) => {
    if (codeOf(error) === 'HOME_IN_USE') throw error
    return undefined
  })
}

async function withStore<T>(home: Home, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await Store.open(home.store)
  return work(store).finally(() => store.close())
}

/** Starts the restored node once, offline. That checks every statement, and makes the new node key. */
async function renew(
  home: Home,
  passphrase: Uint8Array | string,
  clock: Clock,
): Promise<Omit<Restored, 'createdAt' | 'previousHome'> & { managed: string[] }> {
  // A daemon may have been backed up after a bad edit to its settings. That must not cost the keys.
  const badSettings = await loadSettings(home.settings, {}).then(() => undefined, asKithError)
  const aside = join(home.store, basename(home.settings))
  if (badSettings) await rename(home.settings, aside)
  const runtime = await startRuntime({ home: home.path, offline: true, clock })
  try {
    const { identity, nodeKey, ledger, teamState, book, trust, outputs, context } = runtime.components
    if (identity.locked) {
      await identity.unlock(passphrase).catch((error: unknown) => {
        if (codeOf(error) !== 'WRONG_PASSPHRASE') throw error
      })
    }
    const witnessed = (teamState.team?.roster.invitations ?? []).filter(
      (one) => one.terms.witness === identity.id && isOpen(one, clock.now()),
    )
    await announceNode(runtime.components)
    await runtime.components.recoveryGate.recordSources(knownAdminsAndHosts(runtime.components))
    const { facts, me } = ledger.keyring
    const [named, bar] = [facts.nodes.get(me)?.nodeKey, facts.lineage.barOf(me)]
    const { name, key, peerId } = idOf(runtime)
    return {
      ...{ name, key, peerId },
      announced: named !== undefined && equalBytes(named, nodeKey.publicKey),
      held:
        teamState.id !== undefined ||
        book.entries().length + context.settings.connect.length > 0 ||
        trust.entries().some(([, { lastSeenMs }]) => lastSeenMs !== undefined),
      managed: outputs.list().map(({ path }) => path),
      warnings: [
        ...(badSettings
          ? ['config.toml is as it was in the backup, and has a fault; "kith status" names it']
          : []),
        ...(identity.passphraseWarning === undefined ? [] : [identity.passphraseWarning]),
        ...(bar ? [`this identity is ${bar}, so no peer will admit it`] : []),
        ...witnessed.map(
          ({ terms }) =>
            `the invitation for ${terms.name} names the old node key, so it ends once the team hears from this node; whoever has joined by it stays, and others need a new one`,
        ),
      ],
    }
  } finally {
    await runtime.stop()
    if (badSettings) await rename(aside, home.settings)
  }
}

async function managedBy(store: Store | undefined): Promise<string[]> {
  const paths: string[] = []
  await store?.scan('outputs', (key) => paths.push(fromBinary(key).toString())).catch(() => undefined)
  return paths
}

/** A managed file that lies in the home stays as it is, like any other: sshd may be reading it. */
async function carryOver(paths: readonly string[], home: Home, staged: Home): Promise<void> {
  for (const path of paths.filter((one) => one.startsWith(home.path + sep) && existsSync(one))) {
    const place = join(staged.path, relative(home.path, path))
    await mkdir(dirname(place), { recursive: true, mode: 0o700 })
    await rm(place, { force: true })
    await link(path, place)
  }
}

/** Puts the staged home in place, and gives the path at which the old one is kept. */
async function swap(staged: Home, home: Home, name: string, old: Store | undefined): Promise<string> {
  const aside = `${home.path}.${name}`
  try {
    await rename(home.path, aside)
  } catch {
    // A container's volume cannot be moved, and the service's account may not move its own home.
    const inside = await emptyInto(home, join(home.path, name))
    await old?.close()
    await moveUp(staged, home)
    return inside
  }
  try {
    // LevelDB finds its files by path, so it must be closed before the new store takes that path.
    await old?.close()
    await rename(join(aside, basename(staged.path)), home.path)
  } catch (error) {
    await rename(aside, home.path)
    throw error
  }
  await syncFolder(dirname(home.path))
  return aside
}

/** The identity key goes first, so no daemon starts on what is left. The store, with its lock, goes next. */
async function emptyInto(home: Home, folder: string): Promise<string> {
  const names = await contentsOf(home)
  const first = [home.identityKey, home.store].map((path) => basename(path))
  const moved: string[] = []
  await mkdir(folder, { mode: 0o700 })
  try {
    for (const name of new Set([...first.filter((one) => names.includes(one)), ...names])) {
      await rename(join(home.path, name), join(folder, name))
      moved.unshift(name)
    }
  } catch (error) {
    for (const name of moved) await rename(join(folder, name), join(home.path, name))
    await rmdir(folder)
    throw error
  }
  await syncFolder(folder)
  return folder
}

/** The identity key goes last, so a home that has one is complete. */
async function moveUp(staged: Home, home: Home): Promise<void> {
  await chmod(home.path, 0o700)
  for (const name of await readdir(staged.path))
    if (name !== basename(staged.identityKey)) await rename(join(staged.path, name), join(home.path, name))
  await syncFolder(home.path)
  await rename(staged.identityKey, home.identityKey)
  await syncFolder(home.path)
}
