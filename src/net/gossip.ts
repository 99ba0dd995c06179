import { setImmediate } from 'node:timers/promises'
import {
  gossipsub,
  StrictNoSign,
  TopicValidatorResult,
  type GossipSub,
  type GossipSubComponents,
} from '@libp2p/gossipsub'
import { serviceDependencies, type Connection, type Topology } from '@libp2p/interface'
import { LIMITS } from '../base/limits.js'
import { sha256 } from '../crypto/signature.js'
import { gated, overriding } from './gate.js'
import type { Link } from './link.js'

export const TOPICS = { statements: 'kith/statements/1', claims: 'kith/claims/1' } as const
export type Topic = keyof typeof TOPICS

/** Decides whether a message is passed on. Nothing is relayed before it has answered. */
export type Validator = (peerId: string, message: Uint8Array) => Promise<boolean>

/** Gossipsub, with only the links that have been admitted. */
export class Gossip {
  readonly #joined = new Map<string, Link>()
  readonly #introduced = new WeakMap<Link, Promise<void>>()
  readonly #linkOf: (connection: Connection) => Link | undefined
  readonly #scoreOf: (peerId: string) => number
  #router: GossipSub | undefined
  #topology: Topology | undefined

  constructor(linkOf: (connection: Connection) => Link | undefined, scoreOf: (peerId: string) => number) {
    this.#linkOf = linkOf
    this.#scoreOf = scoreOf
  }

  /** The libp2p service. */
  readonly service = (components: GossipSubComponents): GossipSub => {
    const { privateKey, peerId, peerStore, connectionManager, logger } = components
    const registrar = this.#gate(components.registrar)
    this.#router = gossipsub({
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
    })({ privateKey, peerId, peerStore, connectionManager, logger, registrar })
    // It asks for identify only to learn which peers speak gossip. Here `join` tells it.
    return Object.assign(this.#router, { [serviceDependencies]: [] })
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
    this.#joined.set(link.peerId, link)
    this.#introduced.set(link, this.#introduce(link))
    void link.closed.then(() => this.#leave(link))
  }

  /** The peers that gossip flows to and from. Gossipsub does not reopen a stream that has failed. */
  reached(): Set<string> {
    // The router's class has this public field, though its interface leaves it out.
    const router = this.#router as (GossipSub & { streamsOutbound: Map<string, unknown> }) | undefined
    const subscribers = router?.getSubscribers(TOPICS.statements).map(String)
    return new Set(subscribers?.filter((peerId) => router?.streamsOutbound.has(peerId)))
  }

  /** The peers that statements are relayed to as they arrive. The others are only offered them. */
  meshed(): Set<string> {
    const router = this.#router as (GossipSub & { getMeshPeers(topic: string): string[] }) | undefined
    return new Set(router?.getMeshPeers(TOPICS.statements))
  }

  // When a stream fails, gossipsub forgets its peer, whichever connection it was on. So the streams of
  // a link that this one replaces must have finished failing first.
  async #introduce(link: Link): Promise<void> {
    await setImmediate()
    if (this.#joined.get(link.peerId) !== link) return
    await this.#topology?.onConnect?.(link.connection.remotePeer, withLiveStreams(link.connection))
  }

  #leave(link: Link): void {
    if (this.#joined.get(link.peerId) !== link) return
    this.#joined.delete(link.peerId)
    void this.#topology?.onDisconnect?.(link.connection.remotePeer)
  }

  /** A registrar that tells gossipsub of a peer only when it joins, and holds its streams until then. */
  #gate(registrar: GossipSubComponents['registrar']): GossipSubComponents['registrar'] {
    const isJoined = async (connection: Connection): Promise<boolean> => {
      const link = this.#linkOf(connection)
      if (link && (await link.admitted)) await this.#introduced.get(link)
      return link !== undefined && this.#joined.get(link.peerId) === link
    }
    const guarded = gated(registrar, isJoined, { maxInboundStreams: LIMITS.streamsPerProtocol })
    return overriding(guarded, {
      handle: (protocol, handler, options) =>
        guarded.handle(
          protocol,
          (stream, connection) => handler(stream, withLiveStreams(connection)),
          options,
        ),
      register: (protocol, topology) => {
        this.#topology = topology
        return Promise.resolve(protocol)
      },
      unregister: () => (this.#topology = undefined),
    })
  }
}

/**
 * libp2p can hand over a stream whose connection has just closed. Gossipsub would keep it as its stream
 * to that peer, and open none on the connection that takes over.
 */
function withLiveStreams(connection: Connection): Connection {
  return overriding(connection, {
    newStream: async (protocols, options) => {
      const stream = await connection.newStream(protocols, options)
      if (connection.status !== 'open') throw new Error('the connection closed')
      return stream
    },
  })
}
