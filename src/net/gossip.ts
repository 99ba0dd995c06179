import { setImmediate } from 'node:timers/promises'
import {
  gossipsub,
  StrictNoSign,
  TopicValidatorResult,
  type GossipSub,
  type GossipSubComponents,
} from '@libp2p/gossipsub'
import {
  serviceDependencies,
  type Connection,
  type PeerId,
  type StreamHandler,
  type Topology,
} from '@libp2p/interface'
import { LIMITS } from '../base/limits.js'
import { sha256 } from '../crypto/signature.js'
import { gated, overriding } from './gate.js'
import { GossipStreams } from './gossip-streams.js'
import type { Link } from './link.js'

export const TOPICS = { statements: 'kith/statements/1', claims: 'kith/claims/1' } as const
export type Topic = keyof typeof TOPICS

/** Decides whether a message is passed on. Nothing is relayed before it has answered. */
export type Validator = (peerId: string, message: Uint8Array) => Promise<boolean>

/** The router's class has these public members, though its interface leaves them out. */
interface Router extends GossipSub {
  readonly protocols: string[]
  readonly streamsOutbound: Map<string, unknown>
  getMeshPeers(topic: string): string[]
  handleReceivedRpc(from: PeerId, rpc: unknown): Promise<void>
}

/** Gossipsub, with only the links that have been admitted. */
export class Gossip {
  readonly #joined = new Map<string, GossipStreams>()
  readonly #introduced = new WeakMap<GossipStreams, Promise<Connection | undefined>>()
  readonly #linkOf: (connection: Connection) => Link | undefined
  readonly #scoreOf: (peerId: string) => number
  #router: Router | undefined
  #topology: Topology | undefined

  constructor(linkOf: (connection: Connection) => Link | undefined, scoreOf: (peerId: string) => number) {
    this.#linkOf = linkOf
    this.#scoreOf = scoreOf
  }

  /** The libp2p service. */
  readonly service = (components: GossipSubComponents): GossipSub => {
    const { privateKey, peerId, peerStore, connectionManager, logger } = components
    const registrar = this.#gate(components.registrar)
    const router = gossipsub({
      // Every message carries its own signature, and its id covers all of it: a forged copy cannot
      // make the real one look already seen.
      globalSignaturePolicy: StrictNoSign,
      msgIdFn: ({ topic, data }) => sha256(Buffer.concat([Buffer.from(topic), data])),
      allowedTopics: Object.values(TOPICS),
      fallbackToFloodsub: false,
      allowPublishToZeroTopicPeers: true,
      ignoreDuplicatePublishError: true,
      tagMeshPeers: false,
      maxInboundDataLength: LIMITS.gossipFrameBytes,
      maxOutboundBufferSize: LIMITS.gossipBacklogBytes,
      // Offices and test swarms share an address, and admission is what keeps out a crowd.
      scoreParams: { IPColocationFactorWeight: 0, appSpecificScore: this.#scoreOf, appSpecificWeight: 1 },
    })({ privateKey, peerId, peerStore, connectionManager, logger, registrar }) as Router
    const handleRpc = router.handleReceivedRpc.bind(router)
    router.handleReceivedRpc = (from, rpc) => {
      this.#joined.get(from.toString())?.noteWholeFrame()
      return handleRpc(from, rpc)
    }
    this.#router = router
    // It asks for identify only to learn which peers speak gossip. Here `join` tells it.
    return Object.assign(router, { [serviceDependencies]: [] })
  }

  subscribe(topic: Topic, validate: Validator): void {
    this.#router?.topicValidators.set(TOPICS[topic], async (from, { data }) =>
      // Faults are scored by reputation. Rejecting here would mute a peer before that had counted them.
      (await validate(from.toString(), data)) ? TopicValidatorResult.Accept : TopicValidatorResult.Ignore,
    )
    this.#router?.subscribe(TOPICS[topic])
  }

  async publish(topic: Topic, message: Uint8Array): Promise<void> {
    await this.#router?.publish(TOPICS[topic], message)
  }

  join(link: Link): void {
    const previous = this.#joined.get(link.peerId)
    if (previous) this.#leave(previous)
    const streams = new GossipStreams(link, this.#router?.protocols ?? [])
    this.#joined.set(link.peerId, streams)
    this.#introduced.set(streams, this.#introduce(streams))
    void link.closed.then(() => this.#leave(streams))
  }

  /** The peers that gossip flows to and from. */
  reached(): Set<string> {
    const isFlowing = (peerId: string): boolean =>
      this.#router?.streamsOutbound.has(peerId) === true && this.#joined.get(peerId)?.isFlowing === true
    return new Set(this.#router?.getSubscribers(TOPICS.statements).map(String).filter(isFlowing))
  }

  /** The peers that statements are relayed to as they arrive. The others are only offered them. */
  meshed(): Set<string> {
    return new Set(this.#router?.getMeshPeers(TOPICS.statements))
  }

  // When a stream fails, gossipsub forgets its peer, whichever connection it was on. So the streams of
  // a link that this one replaces must have finished failing first.
  async #introduce(streams: GossipStreams): Promise<Connection | undefined> {
    const [connection] = await Promise.all([streams.connection, setImmediate()])
    if (!connection || !this.#isCurrent(streams)) return undefined
    await this.#topology?.onConnect?.(connection.remotePeer, connection)
    return connection
  }

  #isCurrent(streams: GossipStreams): boolean {
    return this.#joined.get(streams.link.peerId) === streams
  }

  #leave(streams: GossipStreams): void {
    if (!this.#isCurrent(streams)) return
    this.#joined.delete(streams.link.peerId)
    void this.#topology?.onDisconnect?.(streams.link.connection.remotePeer)
  }

  /** A registrar that tells gossipsub of a peer only when it joins, and holds its streams until then. */
  #gate(registrar: GossipSubComponents['registrar']): GossipSubComponents['registrar'] {
    const guarded = gated(
      registrar,
      async (connection) => (await this.#linkOf(connection)?.mayServe()) === true,
    )
    const whenJoined =
      (handler: StreamHandler): StreamHandler =>
      async (stream, connection) => {
        const streams = this.#joined.get(connection.remotePeer.toString())
        if (streams?.link.connection !== connection || !streams.accept(stream)) throw new Error('not joined')
        const seen = await this.#introduced.get(streams)
        if (!seen || !this.#isCurrent(streams)) throw new Error('not joined')
        await handler(stream, seen)
      }
    return overriding(guarded, {
      handle: (protocol, handler, options) => guarded.handle(protocol, whenJoined(handler), options),
      register: (protocol, topology) => {
        this.#topology = topology
        return Promise.resolve(protocol)
      },
      unregister: () => (this.#topology = undefined),
    })
  }
}
