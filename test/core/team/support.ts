// A team without disks or a network: real signed statements, the real rules and the commands' own drafts.
import { identityId, type KeyId } from '../../../src/core/keys.js'
import type { BanTarget } from '../../../src/core/kinds/ban.js'
import { bodyId } from '../../../src/core/kinds/body-id.js'
import type { Charter } from '../../../src/core/kinds/charter.js'
import { enrolmentBytes } from '../../../src/core/kinds/enrolment.js'
import type { Role } from '../../../src/core/kinds/grant.js'
import type { Terms } from '../../../src/core/kinds/invitation.js'
import type { Checkpoint, KeptBan } from '../../../src/core/kinds/part.js'
import { Charters } from '../../../src/core/team/charters.js'
import { checkpointOf, partsOf } from '../../../src/core/team/checkpoint.js'
import { bansToKeep } from '../../../src/core/team/kept-bans.js'
import { isInForceAt } from '../../../src/core/team/roles.js'
import { rosterOf } from '../../../src/core/team/roster.js'
import type { Team } from '../../../src/core/team/team.js'
import type { Verified } from '../../../src/crypto/statements.js'
import { worldOf } from '../../../src/modules/membership/membership.js'
import { grantOf } from '../../../src/modules/teams/admin/granting.js'
import { describeWaiting, waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import type { Draft } from '../../../src/modules/teams/admin/steps.js'
import { people, Person } from '../../support/people.js'

export const TEAM = '7e'.repeat(16)
export const NOW = 1_000_000
export const cast = people('ana', 'ben', 'cy', 'dee', 'eve', 'fay')
export const spareOf = (admin: Person) => new Person(`${admin.name}-spare`)
export const nodeOf = (member: Person) => new Person(`${member.name}-node`)
export const seatFor = (admin: Person) => ({ name: admin.name, key: admin.key, spare: spareOf(admin).key })

export function roleFor(who: { key: KeyId; name: string }, role: string, more: Partial<Role> = {}): Role {
  const { key, name } = who
  return { key, name, role, options: '', uses: [], hostnames: [], expiresAt: undefined, cites: [], ...more }
}

export function termsFor(token: Person, witness: Person, more: Partial<Terms> = {}): Terms {
  return {
    ...{ name: '*', roles: ['web'], uses: 1, cites: [], expiresAt: NOW + 1000 },
    ...{ token: token.key, witness: witness.key, witnessNode: nodeOf(witness).key },
    ...{ accessUntil: undefined, accessMs: undefined },
    ...more,
  }
}

export function useOf(token: Person, { key, name }: { key: KeyId; name: string }, at = NOW) {
  const proof = token.signer.sign(enrolmentBytes(identityId(token.signer.publicKey), key))
  return { type: 'enrolment', team: TEAM, token: token.key, key, name, at, proof } as const
}

/** One node's view. It adopts charters as statements arrive. */
export class Site {
  readonly heard: Verified[] = []
  readonly #store = new Person('site')
  readonly world = worldOf(this.#store.index)
  readonly facts = this.#store.teamFacts
  readonly charters = new Charters(this.facts, this.world)
  nowMs = NOW
  kept: KeptBan[] = []
  /** Set it to false for a node that has only the statements to go by, as one that has just joined. */
  keepsBans = true

  constructor(public charter: Charter) {}

  /** Each admin is a member too. */
  static founded(admins: Person[], quorum: number) {
    const roles = admins.map((admin) => roleFor(admin, 'member'))
    const parts = partsOf(TEAM, { roles, bans: [], invitations: [], leavers: [] })
    const body = { team: TEAM, name: 'acme', number: 1, parents: [], seats: admins.map(seatFor), quorum }
    const charter: Charter = { type: 'charter', ...body, parts: parts.map(bodyId) }
    const site = new Site(charter)
    site.signs([admins[0]], { contents: [...parts, charter] })
    return site
  }

  get team(): Team {
    const { charter, facts, world, charters, nowMs } = this
    const roster = rosterOf(charter, facts, world, { kept: this.kept })
    if (!roster) throw new Error('the checkpoint is incomplete')
    return { charter, roster, facts, world, charters, nowMs, me: this.#store.key }
  }

  get admins() {
    return this.charter.seats.map(({ name }) => name).join(' ')
  }

  /** Another node, that has heard the same so far. */
  copy() {
    const site = new Site(this.charter)
    site.keepsBans = this.keepsBans
    site.hears(this.heard)
    site.kept = this.kept
    return site
  }

  hears(statements: readonly Verified[], shown?: readonly Charter[]) {
    this.heard.push(...statements)
    this.#store.hears(...statements)
    const next = this.charters.advance(this.charter, shown && new Set(shown.map(bodyId)))
    if (next !== this.charter) {
      const before = rosterOf(this.charter, this.facts, this.world, { kept: this.kept })
      const after = rosterOf(next, this.facts, this.world)
      if (before && after && this.keepsBans) this.kept = bansToKeep(before, this.kept, after)
    }
    this.charter = next
    return [...statements]
  }

  signs(signers: Person[], { contents }: Draft) {
    return this.hears(signers.flatMap((signer) => contents.map((content) => signer.says(content))))
  }

  grants(signers: Person[], role: Role) {
    return this.signs(signers, { contents: [grantOf(this.team, role)] })
  }

  bans(signer: Person, target: BanTarget, name = 'someone') {
    return this.signs([signer], { contents: [banOf(this.team, target, name)] })
  }

  invites(signers: Person[], terms: Terms) {
    const charter = bodyId(this.charter)
    return this.signs(signers, { contents: [{ type: 'invitation', team: TEAM, charter, ...terms }] })
  }

  /** The next charter, made by hand. */
  amended(change: Partial<Charter>, edit: (honest: Checkpoint) => Partial<Checkpoint> = () => ({})) {
    const honest = checkpointOf(this.team.roster, this.world, this.nowMs)
    const parts = partsOf(TEAM, { ...honest, ...edit(honest) })
    const [number, parents] = [this.charter.number + 1, [bodyId(this.charter)]]
    const charter = { ...this.charter, number, parents, parts: parts.map(bodyId), ...change }
    return { charter, contents: [...parts, charter] }
  }

  rolesOf({ key }: { key: KeyId }) {
    const held = this.team.roster.assignments.filter(isInForceAt(this.nowMs))
    return held.filter((one) => one.key === key).map(({ role }) => role)
  }

  /** Every line that `team pending` shows. */
  pending() {
    const { team } = this
    return waitingIn(team).flatMap((one) => describeWaiting(team, one).effects.map(({ text }) => text))
  }
}
