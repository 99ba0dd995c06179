import { setImmediate } from 'node:timers/promises'
import {
  gossipsub,
  StrictNoSign,
  TopicValidatorResult,
  type GossipSub,
  type GossipSubComponents,
} from '@libp2p/gossipsub'
import type { Connection, StreamHandler, Topology } from '@libp2p/interface'
import { LIMITS } from '../base/limits.js'
import { sha256 } from '../crypto/signature.js'
import { gated, overriding } from './libp2p-patches/overriding.js'
import { GossipStreams } from './gossip-streams.js'
import { RouterInternals } from './libp2p-patches/router.js'
import type { Link } from './link.js'

export const TOPICS = { statements: 'kith/statements/1', claims: 'kith/claims/1' } as const
export type Topic = keyof typeof TOPICS

/** Decides whether a message is passed on. Nothing is relayed before it has answered. */
export type Validator = (peerId: string, message: Uint8Array) => Promise<boolean>

/** Gossipsub, with only the links that have been admitted. */
export class Gossip {
  readonly #joined = new Map<string, GossipStreams>()
  /** Resolves once gossipsub has been told of the peer, with the connection that it was shown. */
  readonly #introduced = new WeakMap<GossipStreams, Promise<Connection | undefined>>()
  readonly #linkOf: (connection: Connection) => Link | undefined
  readonly #scoreOf: (peerId: string) => number
  #router: GossipSub | undefined
  #internals: RouterInternals | undefined
  /** Gossipsub's callbacks for a peer that comes or goes. Kith calls them, in libp2p's place. */
  #topology: Topology | undefined

  /** @internal */
  constructor(linkOf: (connection: Connection) => Link | undefined, scoreOf: (peerId: string) => number) {
    this.#linkOf = linkOf
    this.#scoreOf = scoreOf
  }

  /** The libp2p service. @internal */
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
      // A mesh of 4 and not 6. Copies are most of what a statement costs, and reconciliation brings what is missed.
      ...{ D: 4, Dlo: 3, Dhi: 8, Dscore: 2, Dout: 2, Dlazy: 4 },
      maxInboundDataLength: LIMITS.gossipFrameBytes,
      maxOutboundBufferSize: LIMITS.gossipBacklogBytes,
      // No penalty for peers that share an IP address, as an office does: admission is what keeps out a crowd.
      scoreParams: { IPColocationFactorWeight: 0, appSpecificScore: this.#scoreOf, appSpecificWeight: 1 },
    })({ privateKey, peerId, peerStore, connectionManager, logger, registrar })
    this.#router = router
    this.#internals = new RouterInternals(router, (from) => this.#joined.get(from)?.noteWholeFrame())
    return router
  }

  subscribe(topic: Topic, validate: Validator): void {
    this.#router?.topicValidators.set(TOPICS[topic], async (from, { data }) =>
      // Ignore, not Reject: gossipsub would mute the peer before Kith's own reputation had counted its faults.
      (await validate(from.toString(), data)) ? TopicValidatorResult.Accept : TopicValidatorResult.Ignore,
    )
    this.#router?.subscribe(TOPICS[topic])
  }

  /** Says whether it went to any peer. A message that has been seen lately goes to none. */
  async publish(topic: Topic, message: Uint8Array): Promise<boolean> {
    const result = await this.#router?.publish(TOPICS[topic], message)
    return result !== undefined && result.recipients.length > 0
  }

  /** Starts gossip over an admitted link, in place of any earlier link to the same peer. */
  join(link: Link): void {
    const previous = this.#joined.get(link.peerId)
    if (previous) this.#leave(previous)
    const streams = new GossipStreams(link, this.#internals?.protocols ?? [])
    this.#joined.set(link.peerId, streams)
    this.#introduced.set(streams, this.#introduce(streams))
    void link.closed.then(() => this.#leave(streams))
  }

  /** The peers that gossip flows to and from. */
  reached(): Set<string> {
    const isFlowing = (peerId: string): boolean =>
      this.#internals?.hasStreamTo(peerId) === true && this.#joined.get(peerId)?.isFlowing === true
    return new Set(this.#router?.getSubscribers(TOPICS.statements).map(String).filter(isFlowing))
  }

  /** The peers that statements are relayed to as they arrive. The others are only offered them. */
  meshed(): Set<string> {
    return new Set(this.#internals?.meshPeers(TOPICS.statements))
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

  /** A registrar that tells gossipsub of a peer only when it joins, and makes its streams wait until then. */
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
