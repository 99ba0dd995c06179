import assert from 'node:assert/strict'
import { join } from 'node:path'
import { untilNo } from '../probe/until.js'
import { enrolHost, keysIn, loginsInJournals, policyFile, secretAt } from '../scene/policy.js'
import { newSshKey, startAs } from '../scene/team.js'
import { killOnChange } from './aim.js'

const SECRETS = ['app/A', 'app/B', 'app/C']
/** The longer spans two blocks of the store's log. */
const SECRET_LENGTHS = [20, 20, 32_000]
/** Each change is a few writes, so the aim need not count further. */
const MOST_WRITES = 8

/**
 * An admin who is killed while she applies a policy or sets a secret, and her host, which is killed while it
 * notes changes in its journal. Each policy has a new person, role and rule, and removes the last person.
 */
export class TeamVictim {
  acknowledged = { policies: 0, secrets: 0 }
  /** The person of the policy in force, and of one whose apply was never answered. */
  #person
  #unansweredPerson
  #policies = 0
  /** The names that the host's file has been seen to let in. */
  #letIn = new Set()
  #values = new Map()
  #unansweredSecret
  #ana
  #web
  #file
  #dice

  constructor(rig, dice) {
    this.#ana = Object.assign(rig.personAt('admin'), { name: 'ana' })
    this.#web = Object.assign(rig.personAt('web'), { name: 'web' })
    this.#file = rig.path('deploy_keys')
    this.#dice = dice
  }

  async create() {
    await Promise.all([this.#start(this.#ana), this.#start(this.#web)])
    await this.#ana.api.call('team-create', { name: 'acme' })
    await enrolHost(this.#ana, this.#web, 'web', this.#file)
    await this.#applyNext()
    for (const name of SECRETS) await this.#setSecret(name)
    await this.#requireAllToHold()
  }

  /** Each of these three gives whether the kill left a write unfinished. */
  async killInPolicy(aim) {
    await this.#killAtWork(this.#ana, aim, () => this.#applyNext())
    const isUnfinished = this.#unansweredPerson !== undefined
    await this.#recover(this.#ana)
    return isUnfinished
  }

  async killInSecret(aim) {
    await this.#killAtWork(this.#ana, aim, () => this.#setSecret(this.#dice.pick(SECRETS)))
    const isUnfinished = this.#unansweredSecret !== undefined
    await this.#recover(this.#ana)
    return isUnfinished
  }

  /** The journal's write cannot be told from the host's others, so this is whether a change was under way. */
  async killInJournal(aim) {
    const { child } = this.#web.running
    await this.#killAtWork(this.#web, aim, async () => {
      await this.#applyNext()
      await untilNo(() => !child.killed && this.#faultInFile(), { everyMs: 5 })
    })
    const isUnfinished = !this.#letIn.has(this.#person.name)
    await this.#recover(this.#web)
    return isUnfinished
  }

  async conclude() {
    await Promise.all([this.#ana, this.#web].map(({ running }) => running.stop()))
  }

  async #start(node) {
    node.running = await startAs(node.name, node)
  }

  async #killAtWork(node, { count, lateMs }, change) {
    const { child } = node.running
    const aim = {
      count: 1 + (count % MOST_WRITES),
      lateMs,
      folder: join(node.home, 'store'),
      pattern: /\.log$/,
    }
    const keepChanging = async () => {
      while (!child.killed) await change().catch((error) => child.killed || Promise.reject(error))
    }
    await Promise.all([killOnChange(node.running, aim), keepChanging()])
    // A call that came too late for the daemon has opened the home in this process.
    await node.api.close()
  }

  async #recover(node) {
    await this.#start(node)
    const other = node === this.#ana ? this.#web : this.#ana
    await node.api.call('connect', { address: other.running.address })
    await this.#requireAllToHold()
  }

  async #applyNext() {
    const number = ++this.#policies
    const person = { name: `person-${number}`, role: `role-${number}`, key: newSshKey() }
    const file = policyFile({ admin: 'ana', people: [person], roles: [person.role] })
    this.#unansweredPerson = person
    await this.#ana.api.call('access-apply', { prune: true }, { file })
    ;[this.#person, this.#unansweredPerson] = [person, undefined]
    this.acknowledged.policies++
  }

  async #setSecret(name) {
    const value = newSshKey().slice(-20).padEnd(this.#dice.pick(SECRET_LENGTHS), '.')
    this.#unansweredSecret = { name, value }
    await this.#ana.api.call('secret-set', { name }, { value: Buffer.from(value) })
    this.#values.set(name, value)
    this.#unansweredSecret = undefined
    this.acknowledged.secrets++
  }

  /** What was acknowledged holds, and what was not is there either whole or not at all. */
  async #requireAllToHold() {
    await this.#requireWholePolicy()
    await untilNo(() => this.#faultInFile())
    await this.#requireWholeSecrets()
    for (const node of [this.#web, this.#ana]) await this.#requireWholeJournal(node)
  }

  async #requireWholePolicy() {
    const bindings = await this.#ana.api.call('list', {})
    const names = bindings.map(({ name }) => name).filter((name) => name.startsWith('person-'))
    if (names.includes(this.#unansweredPerson?.name)) this.#person = this.#unansweredPerson
    this.#unansweredPerson = undefined
    const { name, role } = this.#person
    assert.deepEqual(names, [name], 'the people in the team')
    const exported = JSON.stringify(await this.#ana.api.call('access-export', {}))
    assert.deepEqual([...new Set(exported.match(/role-\d+/g))], [role], 'the roles in the policy')
  }

  #faultInFile() {
    const { name, key } = this.#person
    if (keysIn(this.#file) !== key) return `the host's file does not let in ${name} alone`
    this.#letIn.add(name)
  }

  async #requireWholeSecrets() {
    for (const name of SECRETS) {
      const value = await secretAt(this.#ana, name)
      if (this.#unansweredSecret?.name === name && this.#unansweredSecret.value === value)
        this.#values.set(name, value)
      assert.ok(value === this.#values.get(name), `${name} is not what was last set`)
      await untilNo(() =>
        secretAt(this.#web, name).then(
          (read) => read !== value && `the host has an old ${name}`,
          ({ message }) => `the host cannot read ${name}: ${message}`,
        ),
      )
    }
    this.#unansweredSecret = undefined
  }

  async #requireWholeJournal(node) {
    // A host notes a line a moment after it has written it. Every earlier line must be there by then.
    let logins
    await untilNo(async () => {
      const { name } = this.#person
      logins = await loginsInJournals(node)
      return !logins.some((login) => login.name === name) && `${node.name} has no stay of ${name}`
    })
    const names = logins.map(({ name }) => name)
    for (const name of this.#letIn)
      assert.equal(names.filter((one) => one === name).length, 1, `the stays of ${name}, says ${node.name}`)
    const lasting = logins.filter(({ until }) => until === null).map(({ name }) => name)
    assert.deepEqual(lasting, [this.#person.name], `who is still let in, says ${node.name}`)
  }
}
