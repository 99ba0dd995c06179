import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { identityId } from '../../dist/core/keys.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { untilNo } from '../probe/until.js'

/** Each member vouches for these many names and withdraws again, so the web changes without growing. */
const NAMES_PER_MEMBER = 3

/** What happens to a swarm, and what must be true of it afterwards. Each act is given a node that is idle. */
export class Story {
  counts = {}
  #subjects = new Map()
  #unread = new Set()
  #revoked = []

  constructor(swarm, dice, awayMs) {
    Object.assign(this, { swarm, dice, awayMs })
  }

  async changeVouch(node) {
    const name = `${node.name}-friend-${this.dice.below(NAMES_PER_MEMBER)}`
    const subject = this.#subjects.get(name) ?? { key: keyText(identityId(throwawaySigner().publicKey)) }
    this.#subjects.set(name, subject)
    await node.api.call(subject.vouched ? 'remove' : 'add', { name }, { keys: Buffer.from(subject.key) })
    subject.vouched = !subject.vouched
    this.count(subject.vouched ? 'vouches' : 'withdrawals')
  }

  async send(node) {
    const { name } = this.dice.pick(this.swarm.members.filter((other) => other !== node))
    const label = `${this.count('messages')} for ${name}`
    this.#unread.add(label)
    await node.api.call('send', { name }, { text: Buffer.from(label.padEnd(this.dice.below(8192))) })
  }

  async readInbox(node) {
    const messages = await node.api.call('inbox', {})
    for (const label of messages.map(({ text }) => text.trim())) {
      assert.ok(this.#unread.delete(label), `message ${label} arrived twice`)
      assert.ok(label.endsWith(` ${node.name}`), `message ${label} came to ${node.name}`)
    }
    if (messages.length > 0) await node.api.call('inbox-delete', { ids: messages.map(({ id }) => id) })
  }

  async dropLink(node) {
    if (await node.running.ask('dropLink', this.dice.below(1000))) this.count('dropped links')
  }

  async restart(node, signal) {
    await this.swarm.end(node, signal)
    await setTimeout(this.dice.below(this.awayMs))
    await this.swarm.start(node)
    this.count(signal === 'SIGKILL' ? 'kills' : 'stops')
  }

  /** As a laptop's lid does: the connections stay open, and nothing is read. */
  async freeze({ running: { child } }) {
    child.kill('SIGSTOP')
    await setTimeout(this.dice.below(this.awayMs))
    child.kill('SIGCONT')
    this.count('freezes')
  }

  async revoke(visitor) {
    const { swarm } = this
    await untilNo(() => unknownTo(swarm.steady[0], visitor))
    await visitor.api.call('revoke', {})
    await untilNo(() => notRevokedAt(swarm.steady[0], visitor))
    this.#revoked.push({ name: visitor.name })
    await swarm.end(visitor, 'SIGTERM')
    const next = await swarm.create('visitors')
    await swarm.introduce(next, this.dice.pick(swarm.steady))
    swarm.visitors[swarm.visitors.indexOf(visitor)] = next
    this.count('revocations')
  }

  /** Waits for every message and for one digest, then checks each member's answers. Gives a status. */
  async conclude() {
    const { all, members } = this.swarm
    let statuses
    await untilNo(async () => {
      await Promise.all(members.map((node) => this.readInbox(node)))
      if (this.#unread.size > 0) return `messages have not arrived: ${[...this.#unread].join(', ')}`
      statuses = await Promise.all(all.map((node) => node.api.call('status', {})))
      if (new Set(statuses.map(({ digest }) => digest)).size === 1) return undefined
      const held = statuses.map(({ statements, peers }, i) => `${all[i].name} ${statements}/${peers}`)
      return `the digests differ (statements/peers): ${held.join(', ')}`
    })
    const vouched = [...this.#subjects].flatMap(([name, { vouched }]) => (vouched ? [name] : []))
    for (const node of members) {
      const trusted = (await node.api.call('list', {})).filter(({ status }) => status === 'trusted')
      const friends = trusted.map(({ name }) => name).filter((name) => this.#subjects.has(name))
      assert.deepEqual(friends.sort(), vouched.sort(), `whom ${node.name} trusts`)
      for (const visitor of this.#revoked) assert.ifError(await notRevokedAt(node, visitor))
    }
    return statuses[0]
  }

  count(what) {
    return (this.counts[what] = (this.counts[what] ?? 0) + 1)
  }
}

async function statusAt(node, { name }) {
  return (await node.api.call('list', { all: true })).find((binding) => binding.name === name)?.status
}

async function unknownTo(node, visitor) {
  if ((await statusAt(node, visitor)) !== 'trusted') return `${node.name} does not trust ${visitor.name}`
}

async function notRevokedAt(node, visitor) {
  const status = await statusAt(node, visitor)
  if (status !== 'revoked') return `${node.name} holds ${visitor.name} as ${status}, not as revoked`
}
