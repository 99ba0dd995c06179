// Hosts without disks or a network: what their nodes would sign, and what an admin makes of it.
import type { Terms } from '../../../src/core/kinds/invitation.js'
import { FOR_HOSTS } from '../../../src/core/kinds/host-marks.js'
import type { Receipt } from '../../../src/core/kinds/receipt.js'
import type { Report } from '../../../src/core/kinds/report.js'
import { listedHosts } from '../../../src/core/team/listed-hosts.js'
import { ABILITIES, receiptSequence } from '../../../src/core/team/node-words.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { planOf } from '../../../src/modules/access/index.js'
import { Person } from '../../support/people.js'
import { nodeOf, NOW, TEAM, termsFor, useOf, type Site } from './support.js'

export function listOf({ team }: Site) {
  return listedHosts({ ...team, agreedSuccessorsOf: (key) => team.world.successorsOf(key) })
}

export const namesListed = (site: Site) => listOf(site).hosts.map(({ name }) => name)

/** An identity and its node. Each statement is dated a second after the last. */
export class Machine {
  readonly person: Person
  node: Person
  #clock = NOW

  constructor(
    readonly site: Site,
    who: Person | string,
  ) {
    this.person = typeof who === 'string' ? new Person(who) : who
    this.node = nodeOf(this.person)
    this.announces(this.node)
  }

  get key() {
    return this.person.key
  }

  naming = new Uint8Array()

  announces(node: Person) {
    this.node = node
    const content = { type: 'node', nodeKey: node.signer.publicKey, addresses: [] } as const
    this.naming = this.site.hears([this.person.says(content, this.tick())])[0].wire
  }

  tick() {
    return (this.#clock += 1000)
  }

  /** By a token for hosts, unless `more` says otherwise. */
  joins(admin: Person, more: Partial<Terms> = {}, witness = admin) {
    const token = new Person(`token for ${this.key}`)
    const terms = termsFor(token, witness, { cites: [FOR_HOSTS], ...more })
    this.site.invites([admin], terms)
    this.site.hears([nodeOf(witness).says(useOf(token, this.person))])
    return this
  }

  statesRelease(since = NOW) {
    const said = { identity: this.key, naming: this.naming, version: '0.2.0', abilities: ABILITIES, since }
    this.site.hears([this.node.says({ type: 'release', team: TEAM, ...said }, this.tick())])
    return this
  }

  /** As the first release does. */
  signsReceipt(more: Partial<Receipt> = {}, sequence = this.tick()) {
    const { team } = this.site
    const state = planOf({ ...team, roster: rosterByFirstRelease(team) }).digest
    const said = { host: this.key, status: 'written', state, strays: [], ...more } as const
    this.site.hears([this.node.says({ type: 'receipt', team: TEAM, ...said }, sequence)])
    return this
  }

  reports(more: Partial<Report> = {}) {
    const receipt = receiptSequence(this.tick())
    if (more.status !== 'witness') this.signsReceipt({}, receipt)
    const report: Report = {
      ...{ type: 'report', team: TEAM, host: this.key, status: 'written', receipt, keptSince: 0 },
      ...{ state: planOf(this.site.team).digest, keptBans: [], accounts: [], enrolments: 0 },
      ...{ isAtFork: false, isWitnessing: false, isCut: false, runs: [{ id: TEAM, reports: 1 }], ...more },
    }
    this.site.hears([this.node.says(report, this.tick())])
    return this
  }
}
