import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { untilNo } from '../probe/until.js'
import { enrolHost, keysIn, loginsInJournals, policyFile, secretAt } from '../scene/policy.js'
import { newSshKey } from '../scene/team.js'

const PEOPLE = 4
const SECRETS = ['app/A', 'app/B', 'app/C']
/** A version may reach a host before its key does. */
const KEY_IS_ON_ITS_WAY = 'TEAM_NOT_READY'

const valueOf = (name, version) => `${version} of ${name}`.padEnd((version * 997) % 4096, '.')

/**
 * A swarm's members as a team: one admin, and the others as hosts. Each change of policy lets one of a few
 * people in, or shuts one out. `count` tallies what happens.
 */
export class Fleet {
  #people = Array.from({ length: PEOPLE }, (_, number) => ({
    name: `person-${number}`,
    role: `role-${number}`,
    key: newSshKey(),
    isIn: number === 0,
    stays: number === 0 ? 1 : 0,
  }))
  #versions = new Map()
  /** By host and secret, the latest version that was read. */
  #read = new Map()

  constructor(swarm, dice, count) {
    Object.assign(this, { swarm, dice, count, admin: swarm.admin })
  }

  async form() {
    const { admin, swarm } = this
    await admin.api.call('team-create', { name: 'acme' })
    for (const host of swarm.hosts) await enrolHost(admin, host, host.name, fileOf(host))
    await this.#apply(swarm.hosts)
    for (const name of SECRETS) await this.#write(name)
    await untilNo(() => this.#faultInSecrets())
  }

  async changePolicy() {
    const person = this.dice.pick(this.#people)
    person.isIn = !person.isIn
    if (person.isIn) person.stays++
    await this.#apply(this.swarm.steady.filter((node) => node !== this.admin))
    this.count('policies')
  }

  async writeSecret() {
    await this.#write(this.dice.pick(SECRETS))
    this.count('secrets written')
  }

  /** A host may be behind, but what it reads was written, and is no older than what it read before. */
  async readSecret(host) {
    const name = this.dice.pick(SECRETS)
    const value = await secretAt(host, name).catch((error) => {
      if (error.code !== KEY_IS_ON_ITS_WAY) throw error
    })
    if (value === undefined) return void this.count('reads before the key came')
    const [version, place] = [Number.parseInt(value), `${name} on ${host.name}`]
    assert.ok(version <= this.#versions.get(name) && value === valueOf(name, version), `${place} is wrong`)
    assert.ok(version >= (this.#read.get(place) ?? 0), `${place} went back to version ${version}`)
    this.#read.set(place, version)
    this.count('secrets read')
  }

  /** Checks every host's file, word, secrets and journal. Gives the number of stays in the journals. */
  async conclude() {
    const { admin, swarm } = this
    await untilNo(() => this.#faultInFiles(swarm.hosts))
    await untilNo(() => this.#faultInSecrets())
    await untilNo(async () => {
      const { hosts } = await admin.api.call('team-status', {})
      const current = hosts.filter((host) => host.current)
      return current.length !== swarm.hosts.length && `the admin sees the hosts as ${JSON.stringify(hosts)}`
    })
    assert.ok(holdsConfirmations(admin), 'the hosts sent no confirmations, as if the fleet were small')
    const logins = await loginsInJournals(admin)
    for (const host of swarm.hosts) {
      for (const { name, isIn, stays } of this.#people) {
        const noted = logins.filter((login) => login.host === host.name && login.name === name)
        const what = `${noted.length} stays of ${name} in the journal of ${host.name}, of ${stays}`
        assert.equal(noted.filter(({ until }) => until === null).length, Number(isIn), `open among ${what}`)
        // A host that was away has missed some policies.
        assert.ok(swarm.steady.includes(host) ? noted.length === stays : noted.length <= stays, what)
      }
    }
    return logins.length
  }

  /** Waits until `hosts` have written it, so that their journals must show it. */
  async #apply(hosts) {
    const roles = this.#people.filter(({ isIn }) => isIn).map(({ role }) => role)
    const file = policyFile({ admin: this.admin.name, people: this.#people, roles })
    await this.admin.api.call('access-apply', {}, { file })
    await untilNo(() => this.#faultInFiles(hosts))
  }

  async #write(name) {
    const version = (this.#versions.get(name) ?? 0) + 1
    this.#versions.set(name, version)
    await this.admin.api.call('secret-set', { name }, { value: Buffer.from(valueOf(name, version)) })
  }

  #faultInFiles(hosts) {
    const keys = this.#people.flatMap(({ isIn, key }) => (isIn ? [key] : []))
    const wrong = hosts.find((host) => keysIn(fileOf(host)) !== keys.toSorted().join())
    return wrong && `the file of ${wrong.name} does not follow the policy`
  }

  async #faultInSecrets() {
    for (const host of this.swarm.hosts) {
      for (const [name, version] of this.#versions) {
        const value = await secretAt(host, name).catch(({ message }) => message)
        if (value !== valueOf(name, version)) return `${host.name} has "${value.slice(0, 200)}" for ${name}`
      }
    }
  }
}

/** By the checksum of their table, `b`: docs/formats.md has the layout. */
const holdsConfirmations = ({ home }) => readFileSync(join(home, 'store', 'TALLY')).readUInt32BE(22) !== 0

const fileOf = ({ home }) => `${home}-keys`
