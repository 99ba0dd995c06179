import { setMaxListeners } from 'node:events'
import { Tasks } from '../base/async.js'
import { systemClock, type Clock } from '../base/clock.js'
import { KithError, messageOf } from '../base/errors.js'
import { homeAt, type Home } from '../base/home.js'
import { silentLogger, type Logger } from '../base/logger.js'
import { quote } from '../base/text.js'
import { Box } from '../box/box.js'
import { parseName } from '../core/names.js'
import type { Context } from '../services/context.js'
import { Signal } from '../services/events.js'
import type { ReputationSource } from '../services/peers/standings.js'
import { Scheduler } from '../services/scheduler.js'
import { loadSettings } from '../services/settings/load.js'
import type { Settings } from '../services/settings/schema.js'
import { stoppedError, Store } from '../store/store.js'
import { hasIdentity, initHome, loadNodeKey } from './init.js'
import type { Online } from './online.js'
import { loadParts, type Parts } from './parts.js'

export interface NodeOptions {
  /** The folder that holds the node's keys, settings and store. */
  home: string
  /** Makes an identity with this name if the home has none. */
  name?: string | undefined
  /**
   * Unlocks the identity, or protects a new one. Null makes a new one without a passphrase. Left out,
   * a node whose key has one starts locked. The bytes are not kept, so wipe them afterwards.
   */
  passphrase?: Uint8Array | null | undefined
  /** Override those in the home's config.toml, for this run. */
  settings?: Partial<Settings> | undefined
  /** Open the home without the network or the scheduler. */
  offline?: boolean | undefined
  reputation?: ReputationSource | undefined
  clock?: Clock | undefined
  logger?: Logger | undefined
}

/** One node from start to stop. */
export interface Runtime {
  readonly parts: Parts
  readonly online: Online | undefined
  /** The node's files in memory: made on first use, and wiped when it stops. */
  box(): Box
  stop(): Promise<void>
}

/** `dialOnly` is for a command that needs the network for a moment, while no daemon runs. */
export async function startRuntime(options: NodeOptions, dialOnly = false): Promise<Runtime> {
  const { clock = systemClock, logger = silentLogger } = options
  const home = homeAt(options.home)
  await ensureIdentity(home, options, clock)
  const settings = await loadSettings(home.settings, options.settings ?? {})

  const stopping = new AbortController()
  setMaxListeners(0, stopping.signal)
  const tasks = new Tasks((error) => {
    if (!stopping.signal.aborted) logger.error({ error: messageOf(error) }, 'background work failed')
  })
  const scheduler = new Scheduler(clock, logger, tasks)
  /** Run in reverse, so that each part stops before what it rests on. */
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
    const store = await Store.open(home.store)
    undo.push(() => store.close())
    const nodeKey = await loadNodeKey(home)
    undo.push(() => nodeKey.wipe())
    const context: Context = {
      clock,
      logger,
      settings,
      store,
      scheduler,
      tasks,
      events: new Signal(logger),
      stopping: stopping.signal,
    }
    const parts = await loadParts(context, home, nodeKey, options.reputation)
    const { identity, ledger } = parts
    undo.push(
      () => identity.lock(),
      () => ledger.exclusively(() => undefined),
      () => tasks.settled(),
    )
    if (options.passphrase || !identity.hasPassphrase) await identity.unlock(options.passphrase ?? undefined)

    const online = options.offline
      ? undefined
      : await (await import('./online.js')).goOnline(parts, dialOnly, (host) => undo.push(() => host.stop()))
    // With no daemon, or one that is stopping, nothing else would bring the last change to the files.
    flush = async () => (parts.outputs.isStale ? parts.outputs.refresh() : undefined)
    let madeBox: Box | undefined
    undo.push(() => madeBox?.close())
    const box = (): Box => {
      stopping.signal.throwIfAborted()
      return (madeBox ??= new Box({ clock }))
    }
    return { parts, online, box, stop }
  } catch (error) {
    await stop()
    throw error
  }
}

async function ensureIdentity(
  home: Home,
  { name, passphrase, settings = {} }: NodeOptions,
  clock: Clock,
): Promise<void> {
  if (hasIdentity(home)) return
  if (name === undefined) {
    throw new KithError('NO_IDENTITY', {
      message: `there is no identity in ${quote(home.path)}`,
      hint: 'make one with "kith init NAME", or point --home at the right folder',
    })
  }
  parseName(name)
  if (passphrase === undefined) {
    throw new KithError('PASSPHRASE_NEEDED', {
      message: 'a new identity needs a passphrase',
      hint: 'give "passphrase" as bytes, or as null to store the key without one',
    })
  }
  await initHome(home, { name, passphrase, settings, nowMs: clock.now() })
}
