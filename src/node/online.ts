// Loaded only by a node that goes online: libp2p takes longer to import than most commands take to run.
import { LIMITS } from '../base/limits.js'
import { formatTime } from '../base/time.js'
import { Host } from '../net/host.js'
import { expectedAddresses, parseAddress, peerIdOf } from '../net/address.js'
import { Channel } from '../services/messages/channel.js'
import { Courier } from '../services/messages/courier.js'
import { Sweep } from '../services/names/sweep.js'
import { Claims } from '../services/network/claims.js'
import { Dialer } from '../services/network/dialer.js'
import { PeerExchange } from '../services/network/exchange.js'
import { Routes } from '../services/network/routes.js'
import { Sessions } from '../services/network/sessions.js'
import { spreadStatements } from '../services/network/spread.js'
import { Sync } from '../services/network/sync.js'
import { Door } from '../services/teams/door.js'
import { endsHold, knownSources } from '../services/teams/hold-sources.js'
import { Joining } from '../services/teams/joining.js'
import { News } from '../services/teams/news.js'
import { watchForRivals } from '../services/teams/watch.js'
import type { Parts } from './parts.js'

export interface Online {
  readonly host: Host
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly channel: Channel
  readonly courier: Courier
  readonly joining: Joining
  readonly sync: Sync
  readonly routes: Routes
  /** Publishes this node's addresses, if they have changed and the identity is unlocked. */
  announce(): Promise<void>
  /** It is online for one command only. */
  readonly dialOnly: boolean
}

/** Gossipsub drops a peer from its mesh below 0, which hearsay alone cannot bring about, and stops gossiping to it below -10. */
const gossipScoreFor = (reputation: number): number => (reputation - 0.35) * 100

/** Starts the host, the services that need it, and the scheduler. With `dialOnly` it does not listen. `adopt` is given the host to stop. */
export async function goOnline(
  parts: Parts,
  dialOnly: boolean,
  adopt: (host: Host) => void,
): Promise<Online> {
  const { context, nodeKey, ledger, book, reputations, inbox, meta, author, hold, outputs } = parts
  const { settings, logger, scheduler, tasks, events } = context
  const peerId = peerIdOf(nodeKey.publicKey)
  const host: Host = await Host.create({
    nodeKey,
    listen: settings.listen,
    dialOnly,
    serveRelay: settings.serveRelay,
    onNeighbour: settings.mdns ? (id, addresses) => tasks.add(dialer.hear(id, addresses, false)) : undefined,
    advertise: (listening): string[] => [
      ...(settings.announce.length > 0 ? expectedAddresses(settings) : listening).slice(
        0,
        LIMITS.nodeAddresses / 2,
      ),
      ...routes.circuits(),
    ],
    logger,
    scoreOf: (id) => {
      const key = sessions.get(id)?.key
      return key ? gossipScoreFor(reputations.score(key)) : 0
    },
  })
  adopt(host)
  const sessions: Sessions = new Sessions(context, {
    ...parts,
    host,
    peerId,
    onRefused: (link) => news.exchange(link),
  })
  const wired = { ...parts, host, peerId, sessions, gossip: host.gossip }
  const routes: Routes = new Routes(context, { ...wired, onChange: () => tasks.add(announce()) })
  const dialer: Dialer = new Dialer(context, { ...wired, routes })
  const sync = new Sync(context, ledger, sessions, reputations, async (session) => {
    await meta.set('lastSync', formatTime(context.clock.now()))
    if (!hold.isOn || !endsHold(session.key, parts)) return
    await hold.release()
    await outputs.refresh()
  })
  const news: News = new News(context, { ...wired, onNews: () => sync.nudge(() => true) })
  const door = new Door(context, wired)
  const joining = new Joining(context, { ...wired, dialer, pullSoon: (session) => sync.pullSoon(session) })
  watchForRivals(context, parts)
  const exchange = new PeerExchange(context, ledger, sessions, dialer)
  const channel = new Channel(context, { ...wired, receive: (from, message) => inbox.receive(from, message) })
  const courier = new Courier(context, parts.outbox, sessions, dialer, channel)
  new Sweep(context, ledger)

  // A rebuild only fills the store, so this is the last moment to note whom it knew.
  if (hold.awaitsAnyone) await hold.awaitWordFrom(knownSources(parts))
  await book.configure([...settings.connect, ...settings.relay].map(parseAddress))
  // Hashing every range now keeps that cost out of a peer's first request.
  ledger.holdings.index.digest()
  await Promise.all([sync.listen(), exchange.listen(), channel.listen()])
  await host.start()
  spreadStatements(context, { ...wired, sync })
  new Claims(context, wired)

  const announce = (): Promise<void> =>
    author.announce(nodeKey.publicKey, dialOnly ? undefined : host.addresses)
  events.listen((event) => {
    if (event.event === 'lock' && !event.locked) tasks.add(announce())
  })
  await announce()
  await Promise.all([sessions.listen(), news.listen(), door.listen()])
  scheduler.start()
  return { host, sessions, dialer, channel, courier, joining, sync, routes, announce, dialOnly }
}
