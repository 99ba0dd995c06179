// "kith sync": one exchange with every node in reach, in both directions, that ends when it is done.
import { setTimeout } from 'node:timers/promises'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { compareText } from '../../base/text.js'
import type { Context } from '../../kernel/context.js'
import type { Peer } from '../../kernel/views.js'
import { isSshAddress } from '../../net/ssh-address.js'
import type { AddressBook } from '../peers/index.js'
import type { CatchUp } from './catch-up.js'
import type { Dialer } from './dialer.js'
import type { Peers } from './peers.js'
import type { Session, Sessions } from './sessions.js'
import type { Sync } from './sync.js'

export interface Synced {
  /** The peers from which this node has fetched all. One is `current` if it has just what this node has. */
  peers: (Pick<Peer, 'name' | 'key'> & { current: boolean })[]
  warnings: string[]
}

export interface SyncOnceDeps {
  readonly context: Context
  readonly book: AddressBook
  readonly catchUp: CatchUp
  readonly peers: Peers
}

export interface Network {
  readonly dialer: Dialer
  readonly sessions: Sessions
  readonly sync: Sync
  /** Fetches the hosts' confirmations, which no pull brings. */
  readonly asker: { hearAfterSync(): Promise<void> }
}

const POLL_MS = 100

export async function syncOnce(deps: SyncOnceDeps, network: Network, address?: string): Promise<Synced> {
  const { book, catchUp, peers, context } = deps
  const { dialer, sessions, sync } = network
  const startMs = performance.now()
  if (address !== undefined) await dialer.connect(address)
  const chosen = book.entries().filter(([, { chosenMs }]) => chosenMs !== undefined)
  const dials = chosen.map(([id]) => dialer.reachContact(id))
  // A catch-up gives each a few seconds. Unless one address was asked for, a slow login gets all of its time.
  const logins = dials.filter((_, i) => address === undefined && isSshAddress(chosen[i]?.[0] ?? ''))
  await Promise.allSettled([...logins, catchUp.pull()])
  if (sessions.all().length === 0) await Promise.any(dials).catch(() => undefined)
  for (const dial of dials) dial.catch(() => undefined)

  // All pulls come first, so that what one peer gave is passed on to the others.
  const connected = sessions.withHosts()
  const pulled = await Promise.all(connected.map((session) => sync.pullSince(session, startMs)))
  await network.asker.hearAfterSync()
  const answers = await Promise.all(
    connected
      .filter((_, i) => pulled[i])
      .map(async (session) => {
        const { name, key } = peers.describe(session.key)
        return { name, key, current: await hasCaughtUp(context, network, session).catch(() => false) }
      }),
  )
  const warnings = dialer.faults()
  if (answers.length > 0)
    return { peers: answers.sort((a, b) => compareText(a.name ?? '~', b.name ?? '~')), warnings }
  throw new KithError('UNREACHABLE', {
    message: ['no other node answered', ...warnings].join(': '),
    hint: 'name one, as in "kith sync ssh://USER@HOST"',
  })
}

/**
 * Waits while a peer fetches from this node. A peer need not want all that this node has, so the wait also
 * ends when it has taken nothing for a while.
 */
async function hasCaughtUp({ stopping }: Context, { sync }: Network, session: Session): Promise<boolean> {
  sync.nudge((one) => one === session)
  const endMs = performance.now() + LIMITS.syncOnceMs
  let [last, changedMs] = ['', performance.now()]
  while (performance.now() < Math.min(changedMs + LIMITS.handOverMs, endMs)) {
    const { state, isSame } = await sync.compareWith(session)
    if (isSame) return true
    if (state !== last) [last, changedMs] = [state, performance.now()]
    await setTimeout(POLL_MS, undefined, { signal: stopping })
  }
  return false
}
