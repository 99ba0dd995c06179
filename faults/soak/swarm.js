import assert from 'node:assert/strict'
import { complaintsOf, probedDaemon } from '../probe/probed.js'

/**
 * The daemons of a soak. Steady ones run throughout. Restless ones are stopped, killed and frozen.
 * A visitor revokes its key, and a new identity takes its place.
 */
export class Swarm {
  steady = []
  restless = []
  visitors = []
  /** What any daemon that has ended complained of. */
  #complaints = []
  #born = 0
  #rig
  #env

  /** `env` has the daemons' settings. */
  constructor(rig, env) {
    this.#rig = rig
    this.#env = env
  }

  /** Those whose identities last. */
  get members() {
    return [...this.steady, ...this.restless]
  }

  /** The one who runs the team. */
  get admin() {
    return this.steady[0]
  }

  get hosts() {
    return this.members.slice(1)
  }

  get all() {
    return [...this.members, ...this.visitors]
  }

  get complaints() {
    return [...this.#complaints, ...this.all.flatMap((node) => named(node, complaintsOf(node.running)))]
  }

  async form(sizes) {
    for (const kind of ['steady', 'restless', 'visitors']) {
      while (this[kind].length < sizes[kind]) {
        const batch = Math.min(3, sizes[kind] - this[kind].length)
        this[kind].push(...(await Promise.all(Array.from({ length: batch }, () => this.create(kind)))))
      }
    }
    await Promise.all(this.members.map((node) => vouchForAll(node, this.members)))
    // The others are found by peer exchange.
    for (const [place, node] of this.members.slice(1).entries()) {
      await connect(node, this.steady[Math.floor(place / 2) % sizes.steady])
    }
    for (const visitor of this.visitors) await this.introduce(visitor, this.steady[0])
  }

  async create(kind) {
    const number = ++this.#born
    const name = `${kind}-${number}`
    // An address of its own, so that nothing else can take its port while it is down.
    const host = `127.${1 + (process.pid % 250)}.${Math.floor(number / 250)}.${1 + (number % 250)}`
    const node = Object.assign(this.#rig.personAt(name), { name, listen: `/ip4/${host}/tcp/0` })
    await this.start(node, '--name', name, '--no-passphrase')
    return node
  }

  async start(node, ...flags) {
    node.running = await probedDaemon(node, ['--listen', node.listen, ...flags], this.#env)
    const { address, ready } = node.running
    Object.assign(node, { key: ready.key, address, listen: address.split('/p2p/')[0] })
  }

  async end(node, signal) {
    const { child, exited } = node.running
    child.kill(signal)
    const { code, signal: cause } = await exited
    this.#complaints.push(...named(node, complaintsOf(node.running)))
    assert.equal(code ?? cause, signal === 'SIGKILL' ? signal : 0, `how ${node.name} ended on ${signal}`)
  }

  async introduce(visitor, sponsor) {
    await vouchForAll(sponsor, [visitor])
    await vouchForAll(visitor, [sponsor])
    await connect(visitor, sponsor)
  }
}

const named = ({ name }, lines) => lines.map((line) => `${name}: ${line}`)

/** On a busy machine a first dial may time out. The daemon keeps trying, as the final digest shows. */
async function connect(node, { address }) {
  await node.api.call('connect', { address }).catch((error) => {
    if (!['UNREACHABLE', 'TIMED_OUT'].includes(error.code)) throw error
  })
}

async function vouchForAll(node, others) {
  for (const { name, key } of others.filter((other) => other !== node)) {
    await node.api.call('add', { name, trust: 'high' }, { keys: Buffer.from(key) })
  }
}
