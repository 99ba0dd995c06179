// Stands in for libp2p. It opens no socket: it carries requests and gossip between the nodes of this process.
// Greeting, admission, joining and reconciliation are the product's own.
import { base58 } from '@scure/base'
import { random } from './chance.js'
import { now, setTimeout } from './time.js'

const PEER_ID_PREFIX = [0x00, 0x24, 0x08, 0x01, 0x12, 0x20]

const portOf = (address) => Number(/\/tcp\/(\d+)/.exec(address)[1])

export const network = {
  /** The hosts that have started, by port. */
  hosts: new Map(),
  /** Whether the nodes at two ports can reach each other. */
  canReach: () => false,
  /** How many more requests get through before the network fails. */
  requestsLeft: Infinity,
  lastTrafficMs: 0,
  /** Is told of each pair of ports between which a link is admitted. */
  onAdmitted: () => undefined,
  /** The least time that a message takes. It may take up to three times as long. */
  latencyMs: 1,
  /** How many peers a node gossips with, as in gossipsub's mesh. */
  mesh: Infinity,
  /** The size of every request, response and gossiped message so far. */
  bytes: 0,

  cut() {
    network.canReach = () => false
    for (const host of network.hosts.values()) host.hangUp()
  },
}

/** Resolves when a message would have arrived. */
function travel({ length }) {
  network.bytes += length
  network.lastTrafficMs = now()
  return new Promise((resolve) => setTimeout(resolve, network.latencyMs * (1 + Math.floor(random() * 3))))
}

/** One end of a connection. */
class Link {
  isOpen = true
  isLocal = true

  constructor(host, peer, dialledByMe) {
    Object.assign(this, { host, peer, dialledByMe, peerId: peer.peerId, nodeKey: peer.nodeKey })
    this.connection = { remoteAddr: `/ip4/127.0.0.1/tcp/${peer.port}/p2p/${peer.peerId}` }
    this.address = this.connection.remoteAddr
    this.admitted = new Promise((resolve) => (this.settle = resolve))
    this.closed = new Promise((resolve) => (this.end = resolve))
    host.links.add(this)
  }

  admit() {
    this.settle(true)
    network.onAdmitted(this.host.port, this.peer.port)
  }

  close(reason) {
    for (const link of [this, this.otherEnd]) {
      link.isOpen = false
      link.host.links.delete(link)
      link.settle(false)
      link.end(reason)
    }
  }

  async request({ name }, request) {
    if (--network.requestsLeft < 0) network.cut()
    await travel(request)
    const response = this.isOpen && (await this.otherEnd.answer(name, Buffer.from(request)))
    if (response) network.bytes += response.length
    if (response && this.isOpen) return Buffer.from(response)
    throw this.host.unreachable
  }

  async answer(protocol, request) {
    const service = this.host.services.get(protocol)
    if (!service || !(service.beforeAdmission ?? (await this.admitted))) return undefined
    try {
      return await service.answer(this, request)
    } catch (error) {
      return void service.onError(this, error)
    }
  }
}

/** Passes each message to every admitted peer, and on from there if the peer accepts it. */
class Gossip {
  #links = new Set()
  #validators = new Map()

  subscribe(topic, validate) {
    this.#validators.set(topic, validate)
  }

  join(link) {
    this.#links.add(link)
    this.#meshed()
    void link.closed.then(() => this.#links.delete(link) && this.#meshed())
  }

  reached() {
    return new Set(Array.from(this.#links, ({ peerId }) => peerId))
  }

  async publish(topic, message, from) {
    for (const link of this.#meshed())
      if (link !== from)
        void travel(message).then(() => link.peer.gossip.#receive(topic, message, link.otherEnd))
    return this.#links.size > 0
  }

  /** A link is in the mesh at both of its ends or at neither, so a node may come to have more than it chose. */
  #meshed() {
    const links = [...this.#links]
    if (network.mesh === Infinity) return links
    const lacking = network.mesh - links.filter(({ isMeshed }) => isMeshed).length
    const others = links.filter(({ isMeshed }) => !isMeshed).map((link) => [random(), link])
    for (const [, link] of others.sort(([a], [b]) => a - b).slice(0, Math.max(0, lacking)))
      link.isMeshed = link.otherEnd.isMeshed = true
    return links.filter(({ isMeshed }) => isMeshed)
  }

  async #receive(topic, message, link) {
    if (this.#links.has(link) && (await this.#validators.get(topic)?.(link.peerId, Buffer.from(message))))
      await this.publish(topic, message, link)
  }
}

/** The class for a build, which knows only errors of its own class. */
export const hostThrowing = (KithError) =>
  class Host {
    confined = true
    gossip = new Gossip()
    links = new Set()
    services = new Map()
    unreachable = new KithError('UNREACHABLE', { message: 'the peer is out of reach', hint: 'try later' })

    static async create({ nodeKey: { publicKey }, listen, advertise }) {
      const peerId = base58.encode(Uint8Array.of(...PEER_ID_PREFIX, ...publicKey))
      return Object.assign(new Host(), {
        nodeKey: publicKey,
        peerId,
        listen,
        advertise,
        port: listen.length > 0 ? portOf(listen[0]) : 0,
      })
    }

    get addresses() {
      return this.advertise([...this.listen])
    }

    async serve({ name }, service) {
      this.services.set(name, service)
    }

    async start() {
      network.hosts.set(this.port, this)
    }

    async stop() {
      network.hosts.delete(this.port)
      this.hangUp()
    }

    hangUp() {
      for (const link of this.links) link.close('the network has gone')
    }

    async dial(addresses) {
      for (const address of addresses) {
        const peer = network.hosts.get(portOf(address))
        if (!peer || peer.peerId === this.peerId || !network.canReach(this.port, peer.port)) continue
        if (address.includes('/p2p/') && !address.endsWith(peer.peerId)) continue
        network.lastTrafficMs = now()
        return [...this.links].find((link) => link.peer === peer) ?? this.#connect(peer)
      }
      throw this.unreachable
    }

    #connect(peer) {
      const [mine, theirs] = [new Link(this, peer, true), new Link(peer, this, false)]
      mine.otherEnd = theirs
      theirs.otherEnd = mine
      return mine
    }
  }
