import { existsSync } from 'node:fs'
import { rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { checkedArguments, filePath, optional, optionsObject, withMethods } from '../base/arguments.js'
import { systemClock, type Clock } from '../base/clock.js'
import { asKithError, codeOf } from '../base/errors.js'
import { syncFolder } from '../base/files.js'
import { homeAt, type Home } from '../base/home.js'
import { formatTime } from '../base/time.js'
import { refill, type Rebuilt } from '../modules/upkeep/index.js'
import { Salvage } from '../store/salvage.js'
import { Store } from '../store/store.js'
import { hasIdentity } from './init.js'
import { noIdentity } from './runtime.js'

export interface RebuildOptions {
  home: string
  clock?: Clock | undefined
}

const OPTIONS = optionsObject({ home: filePath, clock: optional(withMethods<Clock>('now')) })

/** Sets a home's store aside, and makes a new one of what is sound in it. The keys are not touched. */
export async function rebuild(options: RebuildOptions): Promise<Rebuilt> {
  const { home: path, clock = systemClock } = checkedArguments(
    'rebuild',
    { options: OPTIONS },
    { options },
  ).options
  const home = homeAt(path)
  if (!hasIdentity(home)) throw noIdentity(home)
  const work = `${home.store}.rebuilding`
  // The damaged store may not open, so the lock of an empty one is what keeps a second rebuild out.
  const lock = await Store.open(join(work, 'lock'))
  try {
    const rebuilt = await rebuildIn(work, home, clock)
    await rm(work, { recursive: true, force: true })
    return rebuilt
  } catch (error) {
    for (const name of ['old', 'new']) await rm(join(work, name), { recursive: true, force: true })
    throw asKithError(error)
  } finally {
    await lock.close()
  }
}

async function rebuildIn(work: string, home: Home, clock: Clock): Promise<Rebuilt> {
  const [scratch, staged, ready] = [join(work, 'old'), join(work, 'new'), join(work, 'ready')]
  // If a rebuild was killed between its last two renames, `ready` is the only store, so it is put in place.
  // A node that started since has left only an empty folder there. Over a real store, the rename fails.
  if (existsSync(ready)) await rename(ready, home.store).catch(() => undefined)
  for (const folder of [scratch, staged, ready]) await rm(folder, { recursive: true, force: true })

  const old = await Store.open(home.store, { mustExist: true }).catch((error: unknown) => {
    if (codeOf(error) !== 'DAMAGED') throw error
  })
  let result: Omit<Rebuilt, 'previousStore'>
  try {
    const salvage = await Salvage.open(home.store, scratch)
    result = await fill(staged, salvage).finally(() => salvage.close())
  } finally {
    // LevelDB finds its files by path, so it must be closed before that path is another store's.
    await old?.close()
  }
  const previousStore = `${home.store}.damaged-${formatTime(clock.now()).replace(/[-:.]/g, '')}`
  await rename(staged, ready)
  await rename(home.store, previousStore)
  await rename(ready, home.store)
  await syncFolder(home.path)
  return { ...result, previousStore }
}

async function fill(folder: string, salvage: Salvage): Promise<Omit<Rebuilt, 'previousStore'>> {
  const store = await Store.open(folder)
  try {
    const refilled = await refill(store, salvage)
    const [held] = await store.read('hold', ['restored'])
    return { ...refilled, held: held !== undefined }
  } finally {
    await store.close()
  }
}
