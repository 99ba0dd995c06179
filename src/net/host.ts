import '../base/polyfill.js'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import type { Connection, Libp2p } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { Tasks } from '../base/async.js'
import { KithError, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import type { Logger } from '../base/logger.js'
import { MINUTE_MS } from '../base/time.js'
import type { SigningKey } from '../crypto/signature.js'
import { addressOf, advertised, formatAddress, isLoopback, parseAddress } from './address.js'
import { answering } from './answering.js'
import { Gossip } from './gossip.js'
import type { Protocol } from './frames.js'
import { carrying, type Carrier, type Carrying } from './libp2p-patches/carried.js'
import { listenFailureOf } from './libp2p-patches/listen-failure.js'
import { rawStreamOf } from './libp2p-patches/members.js'
import { gatherWrites } from './libp2p-patches/packets.js'
import { requirePatchableConnections } from './libp2p-patches/trial.js'
import { Link, respond } from './link.js'
import { Lobby } from './lobby.js'
import { Relay } from './relay.js'
import { boundedStack, hostOf } from './stack.js'

export interface HostOptions {
  nodeKey: SigningKey
  listen: readonly string[]
  /** Dial out, but do not listen: for a command that goes online only for a moment. */
  dialOnly?: boolean
  /** Pass connections on between admitted peers. */
  serveRelay: boolean
  /** If set, find nodes on the local network by mDNS, and be found. */
  onNeighbour?: ((peerId: string, addresses: string[]) => void) | undefined
  /** What to tell others, given where it listens. */
  advertise(listening: string[]): string[]
  logger: Logger
  /** A peer's score in gossipsub. */
  scoreOf(peerId: string): number
}

export interface Service {
  answer(link: Link, request: Uint8Array): Promise<Uint8Array>
  onError(link: Link, error: unknown): void
  /** Serve it even to peers that have not been admitted. */
  beforeAdmission?: boolean
}

/** The libp2p host: TCP, Noise, Yamux and gossipsub. It has no identify service, which would tell strangers its addresses. */
export class Host {
  readonly gossip: Gossip
  readonly relay = new Relay(async (connection) => {
    const link = this.#linkOf(connection)
    return link !== undefined && (await link.mayServe()) && link.mayRelay
  })
  /** It listens on loopback alone. */
  readonly confined: boolean
  readonly #options: HostOptions
  readonly #links = new WeakMap<Connection, Link>()
  /** Links that have not been admitted yet. */
  readonly #waiting = new Lobby(LIMITS.pendingConnections, LIMITS.helloTimeoutMs)
  readonly #tasks: Tasks
  #libp2p!: Libp2p<{ carrying: Carrying }>
  #sweeper: NodeJS.Timeout | undefined

  private constructor(options: HostOptions) {
    this.#options = options
    this.confined = options.listen.length > 0 && options.listen.map(parseAddress).every(isLoopback)
    this.gossip = new Gossip(
      (connection) => this.#linkOf(connection),
      (peerId) => options.scoreOf(peerId),
    )
    this.#tasks = new Tasks((error) => options.logger.debug({ error: messageOf(error) }, 'host task failed'))
  }

  static async create(options: HostOptions): Promise<Host> {
    await requirePatchableConnections()
    const host = new Host(options)
    // libp2p keeps its key in ordinary memory, which is why this is not the identity key.
    const seed = options.nodeKey.lendSeed((bytes) => Uint8Array.from(bytes))
    const { onNeighbour, dialOnly, serveRelay } = options
    // Multicast would leave the machine, which a node that listens on loopback alone never does.
    const mdns = onNeighbour && !host.confined && !dialOnly ? (await import('@libp2p/mdns')).mdns : undefined
    host.#libp2p = await createLibp2p({
      start: false,
      privateKey: await generateKeyPairFromSeed('Ed25519', seed),
      addresses: {
        listen: (dialOnly ? [] : options.listen).map((text) => formatAddress(parseAddress(text))),
      },
      transports: [tcp(), host.relay.transport],
      peerDiscovery: mdns ? [mdns({ serviceTag: '_kith._udp.local' })] : [],
      ...boundedStack(),
      services: {
        carrying,
        gossip: host.gossip.service,
        ...(serveRelay && !dialOnly && { relay: host.relay.server }),
      },
    })
    host.#libp2p.addEventListener('connection:open', ({ detail }) => host.#linkOf(detail))
    if (mdns) {
      host.#libp2p.addEventListener('peer:discovery', ({ detail: { id, multiaddrs } }) => {
        onNeighbour?.(id.toString(), multiaddrs.slice(0, LIMITS.nodeAddresses).map(String))
      })
    }
    return host
  }

  async start(): Promise<void> {
    try {
      await this.#libp2p.start()
      this.#sweeper = setInterval(() => this.#tasks.add(this.#forgetAbsentPeers()), MINUTE_MS)
    } catch (error) {
      await this.stop()
      throw listenError(error, this.#options.listen)
    }
  }

  async stop(): Promise<void> {
    clearInterval(this.#sweeper)
    // A graceful close waits for peers, and nothing unsent matters: reconciliation makes up for it.
    for (const connection of this.#libp2p.getConnections()) connection.abort(new Error('stopping'))
    await this.#libp2p.stop()
    await this.#tasks.settled()
  }

  /** Where others can reach it, without its peer id. */
  get addresses(): string[] {
    const listening = advertised(
      this.#libp2p.getMultiaddrs().map((address) => parseAddress(address.toString())),
    )
    return this.#options.advertise(listening).slice(0, LIMITS.nodeAddresses)
  }

  async serve(protocol: Protocol, service: Service): Promise<void> {
    const maxInboundStreams = service.beforeAdmission ? 2 : LIMITS.streamsPerProtocol
    // libp2p stops counting a stream that the peer resets, though the work on its request goes on.
    const answering = new WeakMap<Link, number>()
    const answer = async (link: Link, request: Uint8Array): Promise<Uint8Array> => {
      const count = (change: number): number =>
        answering.set(link, (answering.get(link) ?? 0) + change).get(link) ?? 0
      try {
        if (count(1) > maxInboundStreams) throw new Error('too many requests at once')
        return await service.answer(link, request)
      } finally {
        count(-1)
      }
    }
    await this.#libp2p.handle(
      protocol.name,
      async (stream, connection) => {
        const link = this.#linkOf(connection)
        if (!link || !(service.beforeAdmission ?? (await link.mayServe())))
          return stream.abort(new Error('not admitted'))
        const answered = respond(stream, protocol, (request) => answer(link, request))
        this.#tasks.add(answered.catch((error: unknown) => service.onError(link, error)))
      },
      { maxInboundStreams },
    )
  }

  /** Dials one peer at any of its addresses. A connection to it that is already open is used instead. */
  async dial(
    addresses: readonly string[],
    signal: AbortSignal,
    timeoutMs: number = LIMITS.requestTimeoutMs,
  ): Promise<Link> {
    const attempt = new AbortController()
    const abort = (): void => attempt.abort()
    const timer = setTimeout(abort, timeoutMs)
    signal.addEventListener('abort', abort)
    try {
      signal.throwIfAborted()
      const link = this.#linkOf(await this.#connectionAt(addresses, attempt.signal))
      if (link) return link
      throw new Error('it has no Ed25519 key')
    } catch (error) {
      throw new KithError('UNREACHABLE', {
        message: `cannot reach ${addresses.join(' or ')}: ${messageOf(error)}`,
        hint: 'check the address against "kith id" on that node, and that its daemon is running',
        cause: error,
      })
    } finally {
      clearTimeout(timer)
      signal.removeEventListener('abort', abort)
    }
  }

  async #connectionAt(addresses: readonly string[], signal: AbortSignal): Promise<Connection> {
    const dial = (some: readonly string[]): Promise<Connection> =>
      this.#libp2p.dial(
        some.map((address) => multiaddr(address)),
        { signal },
      )
    const peerId = addressOf(addresses[0] ?? '')?.peerId
    const isConnected = this.#libp2p.getPeers().some((peer) => peer.toString() === peerId)
    if (addresses.length < 2 || isConnected) return dial(addresses)
    let failure: unknown = new Error('none of them answers')
    try {
      for await (const address of answering(addresses, signal)) {
        try {
          return await dial([address])
        } catch (error) {
          // A loopback address of a peer that is down often leads to this machine's own daemon.
          const isAnother = messageOf(error).includes('does not match expected remote identity')
          failure = isAnother
            ? new Error(`it does not answer, and another node is at ${address.replace(/\/p2p\/\w+$/, '')}`)
            : error
        }
      }
    } catch (error) {
      if (!signal.aborted) throw error
    }
    throw failure
  }

  /** Opens a link over two streams, such as ssh's. */
  async dialOver(carrier: Carrier, signal: AbortSignal): Promise<Link> {
    const link = this.#linkOf(await this.#libp2p.services.carrying.dial(carrier, signal))
    if (link) return link
    throw new Error('it has no Ed25519 key')
  }

  /** Answers a peer that dials over two streams. */
  acceptOver(carrier: Carrier, signal: AbortSignal): Promise<void> {
    return this.#libp2p.services.carrying.accept(carrier, signal)
  }

  #linkOf(connection: Connection): Link | undefined {
    const known = this.#links.get(connection)
    if (known) return known
    const peer = connection.remotePeer
    if (peer.type !== 'Ed25519') {
      connection.abort(new Error('not an Ed25519 peer'))
      return undefined
    }
    gatherWrites(rawStreamOf(connection))
    const link = new Link(connection, peer.publicKey.raw)
    this.#links.set(connection, link)
    void link.admitted.then(
      this.#waiting.enter(hostOf(connection.remoteAddr), (reason) => link.close(reason)),
    )
    return link
  }

  /** libp2p keeps a record of every peer that it has heard of, without limit. Kith has its own address book. */
  async #forgetAbsentPeers(): Promise<void> {
    const libp2p = this.#libp2p
    for (const { id } of await libp2p.peerStore.all()) {
      if (!id.equals(libp2p.peerId) && libp2p.getConnections(id).length === 0)
        await libp2p.peerStore.delete(id)
    }
  }
}

function listenError(error: unknown, listen: readonly string[]): KithError {
  const text = messageOf(error)
  const { code, place = listen.join(', ') } = listenFailureOf(error)
  const change = 'set another with --listen, or as "listen" in config.toml'
  if (code === 'EADDRINUSE') {
    return new KithError('PORT_IN_USE', {
      message: `cannot listen on ${place}: the port is already in use`,
      hint: `stop the program that has it, or ${change}`,
    })
  }
  const causes: Partial<Record<string, string>> = {
    EACCES: 'the port needs privileges',
    EADDRNOTAVAIL: 'this machine has no such address',
  }
  return new KithError('CANNOT_LISTEN', {
    message: `cannot listen on ${place}: ${causes[code ?? ''] ?? code ?? text.split('\n', 1).join()}`,
    hint: `check the address, or ${change}`,
    cause: error,
  })
}
