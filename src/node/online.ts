// Loaded only by a node that goes online: libp2p takes longer to import than most commands take to run.
import { LIMITS } from '../base/limits.js'
import { formatTime } from '../base/time.js'
import { Channel, Courier } from '../modules/messages/index.js'
import { Sweep } from '../modules/names/index.js'
import {
  Claims,
  Dialer,
  News,
  PeerExchange,
  Routes,
  Sessions,
  spreadStatements,
  Sync,
} from '../modules/sync/index.js'
import { JoinClient, JoinServer, watchForRivals } from '../modules/teams/index.js'
import { endsHold, knownSources } from '../modules/upkeep/index.js'
import { expectedAddresses, parseAddress, peerIdOf } from '../net/address.js'
import { Host } from '../net/host.js'
import type { Components } from './components.js'

export interface Online {
  readonly host: Host
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly channel: Channel
  readonly courier: Courier
  readonly joining: JoinClient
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
  parts: Components,
  dialOnly: boolean,
  adopt: (host: Host) => void,
): Promise<Online> {
  const { context, nodeKey, ledger, book, reputations, inbox, meta, author, recoveryGate, outputs } = parts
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
    if (!recoveryGate.isOn || !endsHold(session.key, parts)) return
    await recoveryGate.release()
    await outputs.refresh()
  })
  const news: News = new News(context, { ...wired, onNews: () => sync.nudge(() => true) })
  const door = new JoinServer(context, wired)
  const joining = new JoinClient(context, { ...wired, dialer, pullSoon: (session) => sync.pullSoon(session) })
  watchForRivals(context, parts)
  const exchange = new PeerExchange(context, ledger, sessions, dialer)
  const channel = new Channel(context, { ...wired, receive: (from, message) => inbox.receive(from, message) })
  const courier = new Courier(context, parts.outbox, sessions, dialer, channel)
  new Sweep(context, ledger)

  // A rebuild only fills the store, so this is the last moment to note whom it knew.
  if (recoveryGate.awaitsAnyone) await recoveryGate.awaitWordFrom(knownSources(parts))
  await book.configure([...settings.connect, ...settings.relay].map(parseAddress))
  // Hashing every range now keeps that cost out of a peer's first request.
  ledger.index.bySlot.digest()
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
