// Loaded only by a node that goes online: libp2p takes longer to import than most commands take to run.
import { LIMITS } from '../base/limits.js'
import { formatTime } from '../base/time.js'
import { Asker, Relay } from '../modules/confirmations/index.js'
import { Fetcher, JournalServer } from '../modules/journal/index.js'
import { Channel, Courier } from '../modules/messages/index.js'
import { Sweep } from '../modules/names/index.js'
import {
  Claims,
  Dialer,
  keepTeamLinks,
  News,
  PeerExchange,
  DialPaths,
  Sessions,
  spreadStatements,
  SshPaths,
  Sync,
  type Session,
  type Silences,
} from '../modules/sync/index.js'
import { JoinClient, JoinServer, watchForRivals } from '../modules/teams/index.js'
import { isFitToRecoverFrom, knownAdminsAndHosts } from '../modules/upkeep/index.js'
import { expectedAddresses, parseAddress, peerIdOf } from '../net/address.js'
import { Host } from '../net/host.js'
import { announceNode } from './announce.js'
import type { Components } from './components.js'

/** Going online for one command while no daemon runs: the node dials, but does not listen. */
export interface Visit {
  /** Stay offline unless the team has another node to dial. */
  readonly isForTeam: boolean
  /** They outlast the node, since a command closes it at each prompt. */
  readonly silences: Silences
}

export interface Online {
  readonly host: Host
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly channel: Channel
  readonly claims: Claims
  readonly courier: Courier
  readonly joining: JoinClient
  readonly sync: Sync
  readonly routes: DialPaths
  readonly ssh: SshPaths
  readonly fetcher: Fetcher
  readonly asker: Asker
  /** Publishes this node's addresses, if they have changed and the identity is unlocked. */
  announce(): Promise<void>
  /** The node dials but does not listen: it is online for the length of one command. */
  readonly dialOnly: boolean
  readonly silences: Silences
}

/**
 * Maps a reputation (0 to 1) to a gossipsub score. Gossipsub drops a peer from its mesh below 0, and stops
 * gossiping to it below -10. Other peers' claims alone cannot bring a reputation low enough for either.
 */
const gossipScoreFor = (reputation: number): number => (reputation - 0.35) * 100
/** Below -50 a peer is sent no message, even one that it asks for. Below -80 its own would be ignored too. */
const NO_GOSSIP_SCORE = -60

/**
 * Starts the host, the components that need it, and the scheduler. On a `visit` it does not listen.
 * `onHost` gets the host as soon as it exists, so that the caller can stop it even if a later step fails.
 */
export async function goOnline(
  components: Components,
  visit: Visit | undefined,
  onHost: (host: Host) => void,
): Promise<Online> {
  const { context, nodeKey, identity, author, ledger, teamState, recoveryGate, vouching } = components
  const { trust, reputations, admission, book, alarms, introductions, envelopes, inbox, outbox } = components
  const { settings, logger, scheduler, tasks, events } = context
  const peerId = peerIdOf(nodeKey.publicKey)
  const dialOnly = visit !== undefined

  // Some callbacks below name a component that is made later. None runs before the host has started.
  const host: Host = await Host.create({
    nodeKey,
    listen: settings.listen,
    dialOnly,
    serveRelay: settings.serveRelay,
    onNeighbour: settings.mdns
      ? (id, addresses) => tasks.add(dialer.noteHearsay(id, addresses, false))
      : undefined,
    advertise: (listening): string[] => [
      // Peers keep what they are told, so a visit tells them where the daemon will listen.
      ...(dialOnly || settings.announce.length > 0 ? expectedAddresses(settings) : listening).slice(
        0,
        LIMITS.nodeAddresses / 2,
      ),
      ...paths.circuits(),
    ],
    logger,
    scoreOf: (id) => {
      const session = sessions.find(id)
      if (session?.footing === 'former') return NO_GOSSIP_SCORE
      return session ? gossipScoreFor(reputations.score(session.key)) : 0
    },
  })
  onHost(host)
  const { gossip } = host
  const announce = (): Promise<void> => announceNode(components, dialOnly ? undefined : host.addresses)

  const sessions: Sessions = new Sessions(context, {
    host,
    peerId,
    ledger,
    admission,
    trust,
    reputations,
    book,
    teamState,
    recoveryGate,
    onRefused: (link) => news.exchange(link),
  })
  const ssh = new SshPaths(context, { host, home: components.home })
  const paths = new DialPaths(context, { host, book, sessions, ssh, onChange: () => tasks.add(announce()) })
  const dialer = new Dialer(context, { host, peerId, ledger, book, sessions, paths, admission, trust })
  const sync = new Sync(context, {
    ledger,
    sessions,
    reputations,
    onSynced: (session) => afterSync(session, components),
  })
  const news = new News(context, { host, ledger, teamState, onNews: () => sync.nudge(() => true) })
  const exchange = new PeerExchange(context, { ledger, teamState, sessions, dialer })
  const claims = new Claims(context, { ...components, gossip, sessions })
  const joinServer = new JoinServer(context, {
    host,
    nodeKey,
    ledger,
    author,
    admission,
    teamState,
    introductions,
    deviceInvitations: components.deviceInvitations,
    recoveryGate,
    deadlines: components.deadlines,
    sessions,
  })
  const joining = new JoinClient(context, {
    host,
    ledger,
    identity,
    author,
    vouching,
    trust,
    book,
    sessions,
    dialer,
    paths,
    teamState,
    introductions,
    deadlines: components.deadlines,
    pullSoon: (session) => sync.pullSoon(session),
  })
  const channel = new Channel(context, {
    nodeKey,
    ledger,
    sessions,
    envelopes,
    reputations,
    receive: (from, message) => inbox.receive(from, message),
  })
  const courier = new Courier(context, { outbox, sessions, dialer, channel })
  const sweep = new Sweep(context, { ledger })
  const fetcher = new Fetcher(context, { ...components, sessions, dialer })
  const journalServer = new JournalServer(context, { ...components, sessions })
  const relay = new Relay(context, { ...components, sessions })
  const asker = new Asker(context, { ...components, sessions, relay, dialOnly })

  // Listeners hear an event, and jobs first run, in this order.
  for (const component of [sessions, paths, dialer, sync]) component.start()
  keepTeamLinks(context, { ledger, teamState, sessions, dialer, news })
  sessions.reportShown.listen((report) => components.hostWatch.compare(report))
  watchForRivals(context, { ledger, teamState, alarms })
  for (const component of [exchange, channel, courier, sweep, relay, asker]) component.start()
  if (!dialOnly) fetcher.start()

  // A held node waits to sync with an admin or host that it already knew. A rebuild does not record
  // who those are, so record them now, before a peer can add any.
  if (recoveryGate.needsSourceList) await recoveryGate.recordSources(knownAdminsAndHosts(components))
  await book.configure([...settings.connect, ...settings.relay].map(parseAddress))
  await Promise.all([
    sync.listen(),
    exchange.listen(),
    channel.listen(),
    journalServer.listen(),
    relay.listen(),
  ])
  await host.start()
  spreadStatements(context, { gossip, ledger, sessions, sync, reputations })
  claims.start()

  events.listen((event) => {
    if (event.event === 'lock' && !event.locked) tasks.add(announce())
  })
  if (!dialOnly) await components.alerts.start()
  await announce()
  // These let peers in, so they come last, when all that a peer may ask for is ready.
  await Promise.all([sessions.listen(), news.listen(), joinServer.listen()])
  scheduler.start()
  // Hashing every range now keeps that cost out of a peer's first request, and out of `status`.
  tasks.add(ledger.index.bySlot.warmInBackground(context.stopping))
  const silences = visit?.silences ?? new Map<string, number>()
  return {
    host,
    sessions,
    dialer,
    channel,
    claims,
    courier,
    joining,
    sync,
    routes: paths,
    ssh,
    fetcher,
    asker,
    announce,
    dialOnly,
    silences,
  }
}

/** Records a complete sync, and releases a held node if this peer is one that it was waiting for. */
async function afterSync(session: Session, components: Components): Promise<void> {
  const { context, meta, recoveryGate, outputs } = components
  // A host that has been removed could leave out whatever it liked.
  if (session.footing === 'host') return
  await meta.set('lastSync', formatTime(context.clock.now()))
  if (!recoveryGate.isOn || !isFitToRecoverFrom(session.key, components)) return
  await recoveryGate.release()
  await outputs.refresh()
}
