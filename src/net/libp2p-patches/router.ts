import type { GossipSub } from '@libp2p/gossipsub'
import { serviceDependencies, type PeerId } from '@libp2p/interface'
import { requireMembers } from '../../base/internals.js'

/** Gossipsub's class has these public members, though its interface leaves them out. */
interface Internals {
  readonly protocols: string[]
  readonly streamsOutbound: Map<string, unknown>
  getMeshPeers(topic: string): string[]
  handleReceivedRpc(from: PeerId, rpc: unknown): Promise<void>
}

/** What Kith asks of gossipsub beyond its interface. */
export class RouterInternals {
  readonly #router: Internals

  /** `onFrame` runs whenever a whole frame has come from a peer. */
  constructor(gossip: GossipSub, onFrame: (peerId: string) => void) {
    requireMembers('@libp2p/gossipsub', 'GossipSub', gossip, {
      protocols: 'object',
      streamsOutbound: 'object',
      getMeshPeers: 'function',
      handleReceivedRpc: 'function',
    })
    const router = gossip as GossipSub & Internals
    const handleRpc = router.handleReceivedRpc.bind(router)
    router.handleReceivedRpc = (from, rpc) => {
      onFrame(from.toString())
      return handleRpc(from, rpc)
    }
    // It asks for the identify service only to learn which peers speak gossip, and Kith tells it that.
    Object.assign(router, { [serviceDependencies]: [] })
    this.#router = router
  }

  /** The versions of gossipsub that it speaks. */
  get protocols(): string[] {
    return this.#router.protocols
  }

  hasStreamTo(peerId: string): boolean {
    return this.#router.streamsOutbound.has(peerId)
  }

  meshPeers(topic: string): string[] {
    return this.#router.getMeshPeers(topic)
  }
}
