// Starts a node: opens its store and keys, builds its components and goes online. Stopping undoes each step.
import { setMaxListeners } from 'node:events'
import { Tasks } from '../base/async.js'
import { systemClock, type Clock } from '../base/clock.js'
import { KithError, messageOf } from '../base/errors.js'
import { removeDrafts } from '../base/files.js'
import { homeAt, type Home } from '../base/home.js'
import { silentLogger } from '../base/logger.js'
import { quote } from '../base/text.js'
import { SECOND_MS } from '../base/time.js'
import { Box } from '../box/box.js'
import { parseName } from '../core/names.js'
import type { Context } from '../kernel/context.js'
import { Signal } from '../kernel/events.js'
import { Scheduler } from '../kernel/scheduler.js'
import { loadSettings } from '../kernel/settings/load.js'
import { Timekeeper } from '../kernel/timekeeper.js'
import { hasTeamPeers } from '../modules/sync/index.js'
import { stoppedError, Store } from '../store/store.js'
import { hasIdentity, initHome, loadNodeKey } from './init.js'
import { machineRecorder, refuseCopiedHome } from './machine.js'
import type { Online, Visit } from './online.js'
import type { NodeOptions } from './options.js'
import { loadComponents, type Components } from './components.js'

const TIMEKEEPING_MS = 5 * SECOND_MS
const RECOVERY_MS = 2 * SECOND_MS
/**
 * The files whose leftover drafts (temporary copies) are deleted at start. The draft of a key file may have
 * the key under an old passphrase, or under none.
 */
const WRITTEN_IN_HOME =
  /^(config\.toml|(alerts|machine)\.json|(identity|identity\.next|node|spare-.*)\.key|revocation-.*\.pem)$/

/** One running node. */
export interface Runtime {
  readonly components: Components
  /** The network's components. Undefined if the node was started offline. */
  readonly online: Online | undefined
  /** The box, a file system in guarded memory. It is made on first use, and wiped when the node stops. */
  box(): Box
  stop(): Promise<void>
}

/** Starts the node in a home, making its identity first if it has none and a name is given. */
export async function startRuntime(options: NodeOptions, visit?: Visit): Promise<Runtime> {
  const { clock = systemClock, logger = silentLogger } = options
  const home = homeAt(options.home)
  await ensureIdentity(home, options, clock)
  await refuseCopiedHome(home)
  const settings = await loadSettings(home.settings, options.settings ?? {})

  const stopping = new AbortController()
  setMaxListeners(0, stopping.signal)
  const tasks = new Tasks((error) => {
    if (!stopping.signal.aborted) logger.error({ error: messageOf(error) }, 'background work failed')
  })
  const scheduler = new Scheduler(clock, logger, tasks)
  /** The steps of stopping. They run in reverse, so that each component stops before those that it uses. */
  const undo: (() => unknown)[] = []
  let flush: (() => Promise<void>) | undefined
  let stopped: Promise<void> | undefined
  const stop = (): Promise<void> =>
    (stopped ??= (async () => {
      await flush?.().catch((error: unknown) =>
        logger.error({ error: messageOf(error) }, 'files were not written'),
      )
      stopping.abort(stoppedError())
      scheduler.stop()
      for (const step of undo.reverse()) {
        await Promise.resolve()
          .then(step)
          .catch((error: unknown) => logger.error({ error: messageOf(error) }, 'a part did not stop cleanly'))
      }
    })())

  try {
    const store = await Store.open(home.store, { mustExist: true })
    undo.push(() => store.close())
    await removeDrafts(home.path, (name) => WRITTEN_IN_HOME.test(name))
    const expiryClock = new Timekeeper(clock, store, logger)
    await expiryClock.load()
    const nodeKey = await loadNodeKey(home)
    undo.push(() => nodeKey.wipe())
    const context: Context = {
      clock,
      expiryClock,
      logger,
      settings,
      store,
      scheduler,
      tasks,
      events: new Signal(logger),
      stopping: stopping.signal,
    }
    // A daemon's network code loads while a large store's thread starts. A failure is thrown where it is awaited.
    if (!options.offline && !visit) import('./online.js').catch(() => undefined)
    const components = await loadComponents(context, home, nodeKey, options.reputation)
    const keepTime = (): unknown => store.fault ?? expiryClock.keep()
    const recordMachine = machineRecorder(components)
    await recordMachine()
    scheduler.add('clock', TIMEKEEPING_MS, keepTime)
    components.ledger.added.listen(({ statements, source }) => {
      // A node that has become a host reports next.
      if (source === 'self' && statements.some(({ content }) => content.type === 'report'))
        tasks.add(recordMachine())
    })
    const { identity, ledger } = components
    undo.push(
      recordMachine,
      keepTime,
      () => identity.lock(),
      () => ledger.exclusively(() => undefined),
      () => tasks.settled(),
    )
    if (options.passphrase || !identity.hasPassphrase) await identity.unlock(options.passphrase ?? undefined)

    const staysOffline = options.offline === true || (visit?.isForTeam && !hasTeamPeers(components, settings))
    const online = staysOffline
      ? undefined
      : await (
          await import('./online.js')
        ).goOnline(components, visit, (host) => undo.push(() => host.stop()))
    if (online) recoverWrites(context, online)
    // With no daemon, or one that is stopping, nothing else would bring the last change to the files.
    flush = async () => (components.outputs.isStale ? components.outputs.refresh() : undefined)
    let madeBox: Box | undefined
    undo.push(() => madeBox?.close())
    const box = (): Box => {
      stopping.signal.throwIfAborted()
      return (madeBox ??= new Box({ clock }))
    }
    return { components, online, box, stop }
  } catch (error) {
    await stop()
    throw error
  }
}

/**
 * After a write to the store has failed, retries until the disk allows it, then fetches from peers what was
 * missed.
 */
function recoverWrites({ store, scheduler }: Context, { sessions, sync }: Online): void {
  let caughtUpAt = 0
  scheduler.add('store', RECOVERY_MS, async () => {
    const { failedWrites } = store
    if (failedWrites === caughtUpAt) return
    await store.recover()
    caughtUpAt = failedWrites
    for (const session of sessions.all()) sync.pullSoon(session)
  })
}

async function ensureIdentity(
  home: Home,
  { name, passphrase, settings = {} }: NodeOptions,
  clock: Clock,
): Promise<void> {
  if (hasIdentity(home)) return
  if (name === undefined) throw noIdentity(home)
  parseName(name)
  if (passphrase === undefined) {
    throw new KithError('PASSPHRASE_NEEDED', {
      message: 'a new identity needs a passphrase',
      hint: 'give "passphrase" as bytes or a string, or as null to store the key without one',
    })
  }
  await initHome(home, { name, passphrase, settings, nowMs: clock.now() })
}

export function noIdentity(home: Home): KithError {
  return new KithError('NO_IDENTITY', {
    message: `there is no identity in ${quote(home.path)}`,
    hint: 'make one with "kith init NAME", or point --home at the right folder',
  })
}
