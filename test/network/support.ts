import { identityId } from '../../src/core/keys.js'
import { throwawaySigner, type Signer } from '../../src/crypto/signature.js'
import { signStatement } from '../../src/crypto/statements.js'
import { keyText, parseIdentity } from '../../src/formats/keys/key-text.js'
import type { Behaviour, KithEvent, KithNode } from '../../src/node/index.js'
import type { Topic } from '../../src/net/gossip.js'
import type { SwarmOptions } from '../../src/sim/index.js'
import { swarmOf, until } from '../support/swarm.js'

export const KNOWN = { admission: 'known' } as const

/** A swarm with shorthands that take labels. No timer reconciles in it, so none hides a lost message. */
export async function storyOf(options: SwarmOptions) {
  const swarm = await swarmOf({ ...options, settings: { syncInterval: '1h', ...options.settings } })
  const node = (label: string) => swarm.node(label)
  const key = (label: string) => node(label).id().key
  const id = (label: string) => parseIdentity(key(label))
  const components = (label: string) => swarm.runtimeOf(label).components
  const online = (label: string) => swarm.runtimeOf(label).online!
  const peer = (at: string, of: string) =>
    node(at)
      .peers()
      .find((one) => one.key === key(of))
  const linked = (a: string, b: string) => peer(a, b)?.connected === true && peer(b, a)?.connected === true
  const gossiping = (label: string) => {
    const { host, sessions } = online(label)
    return sessions
      .all()
      .every(({ link, gossipSeenMs }) => gossipSeenMs && host.gossip.reached().has(link.peerId))
  }
  return {
    ...{ swarm, node, key, id, components, online, peer, linked },
    vouch: (by: string, subject: string, trust: 'low' | 'high' = 'high') =>
      node(by).add(subject, key(subject), { trust }),
    score: (at: string, of: string) => node(at).reputation(key(of))[0],
    dropped: (label: string) => node(label).status().dropped,
    publish: (label: string, topic: Topic, wire: Uint8Array) =>
      online(label).host.gossip.publish(topic, wire),
    /** Waits until gossip flows on every connection of these nodes. */
    gossiping: (...labels: string[]) => until(() => labels.every(gossiping)),
    async report(at: string, of: string, behaviour: Behaviour, times: number) {
      await Promise.all(Array.from({ length: times }, () => node(at).report(key(of), behaviour)))
    },
  }
}

/** Someone with a key and no node. */
export function stranger() {
  const signer = throwawaySigner()
  const id = identityId(signer.publicKey)
  return { signer, id, key: keyText(id) }
}

export function vouchBy(signer: Signer, name: string, key = stranger().id) {
  return signStatement(signer, { type: 'vouch', name, key, trust: 'low', uses: [], expiresAt: undefined }, 1)
}

/** The same statement or claim, with one bit of its signature changed. */
export function forged(wire: Uint8Array) {
  const copy = Uint8Array.from(wire)
  copy[copy.length - 40] ^= 1
  return copy
}

export function eventsOf<K extends KithEvent['event']>(node: KithNode, kind: K) {
  const events: Extract<KithEvent, { event: K }>[] = []
  node.watch((event) => {
    if (event.event === kind) events.push(event as (typeof events)[number])
  })
  return events
}

export const statusOf = (node: KithNode, name: string) => node.show(name)[0]?.status
