import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import type { EndedNames, GrantedName } from '../../core/keyring/facts.js'
import { identityFormOf, identityId, isIdentity, type KeyId } from '../../core/keys.js'
import { bodyId, hasBodyId } from '../../core/kinds/body-id.js'
import { keysOf, type Charter } from '../../core/kinds/charter.js'
import type { Role } from '../../core/kinds/grant.js'
import { remembered } from '../../core/kinds/hash.js'
import type { TeamKind, TeamSigner } from '../../core/kinds/kind.js'
import type { NodeRecord } from '../../core/kinds/node.js'
import { KIND } from '../../core/kinds/table.js'
import { policyOf } from '../../core/policy/state.js'
import { kindOfSlot } from '../../core/statements/slot.js'
import type { Charters } from '../../core/team/charters.js'
import { presentDevicesOf } from '../../core/team/devices.js'
import { everJoined } from '../../core/team/ever-joined.js'
import { heirOf, type TeamFacts, type World } from '../../core/team/facts.js'
import { listedHosts, NO_HOSTS, type HostList } from '../../core/team/listed-hosts.js'
import { endOf, isInForceAt } from '../../core/team/roles.js'
import type { Roster } from '../../core/team/roster.js'
import type { Retention, StatementIndex } from '../ledger/index.js'
import { endedNamesOf } from './ended-names.js'
import { shownToFormerMember, type Shows } from './former-members.js'

const nodeIdOf = remembered(({ nodeKey }: NodeRecord) => identityId(nodeKey))

const nameGivenBy = remembered(({ name, key, uses, expiresAt }: Role): GrantedName => ({
  name,
  key,
  uses,
  expiresAt,
}))

/** What the team's rules need to know from outside the team: revocations, rotations, profiles, nodes and devices. */
export function worldOf(index: StatementIndex): World {
  return {
    isRevoked: (key) => index.facts.lineage.revoked.has(identityFormOf(key) ?? key),
    successorsOf: (key) => {
      const rotations = index.facts.lineage.rotationsFrom(key)
      return rotations.size === 0 ? [] : Array.from(rotations, ({ content }) => content.successor)
    },
    profileOf: (key) => index.facts.profiles.get(key),
    provedKeysOf: (key) => index.facts.provedKeysOf(key),
    devicesOf: (key) => index.facts.devices.of(key),
    personsOf: (key) => index.facts.devices.personsOf(key),
    retiredKeysOf: (key) => index.facts.retiredKeysOf(key).map((retired) => retired.key),
    nodeOf: (key) => {
      const node = index.facts.nodes.get(key)
      return node && nodeIdOf(node)
    },
  }
}

interface MembershipInputs {
  readonly charter: Charter
  readonly roster: Roster | undefined
  readonly charters: Charters
  readonly index: StatementIndex
  readonly facts: TeamFacts
  readonly world: World
  readonly nowMs: number
}

/** Who belongs to the team, or once did, as the keyring, admission and storage need to know it. */
export class Membership implements Retention {
  /** Identities with a role, and their names. */
  readonly members = new Map<KeyId, string>()
  /**
   * Who is admitted as a peer: members, admins and those proposed as admins, and the successors and
   * present devices of all of these.
   */
  readonly mayConnect = new Set<KeyId>()
  /** The names that the team gives to keys, which the keyring trusts. */
  readonly names: GrantedName[] = []
  /** The keys that the team has removed or replaced, which the keyring treats as blocked. */
  readonly banned = new Set<KeyId>()
  readonly ended: EndedNames | undefined
  /** The hosts, whatever has become of their membership. */
  readonly hostList: HostList = NO_HOSTS
  /** The present identities of those hosts that are neither members nor admins. */
  readonly outsideHosts = new Set<KeyId>()
  /** The ids of the adopted charter and its ancestors, of the parts of their checkpoints, and of the policy's pieces. */
  readonly #adoptedBodies = new Set<string>()
  /** The keys of the adopted charter's seats, spares included. */
  readonly #seated = new Set<KeyId>()
  /** The same for it and its ancestors. */
  readonly #everSeated = new Set<KeyId>()
  /**
   * Present and former members and admins, those proposed as admins, the targets of bans, and their
   * successors and devices.
   */
  readonly #everInTeam = new Set<KeyId>()
  /** Their node keys, each with the identity that named it. */
  readonly #nodes = new Map<KeyId, KeyId>()
  /** Those of them that name each node key now. After a rotation, two identities name the same. */
  readonly #namedBy = new MultiMap<KeyId, KeyId>()
  /** What each former member's node may be given. */
  readonly #shown = new Map<KeyId, Shows>()
  /** The node keys that invitations name as their witness. */
  readonly #witnesses = new Set<KeyId>()
  /** The same for invitations under any charter of the line, the other branch of a healed fork included. */
  readonly #everWitnesses: ReadonlySet<KeyId> = new Set()
  /** Every identity that a listed host has had. */
  readonly #hostIdentities = new Set<KeyId>()
  readonly #inputs: MembershipInputs | undefined
  /** The time between the last expiry of a role, or of an ephemeral host's lease, and the next. */
  #validity = { fromMs: -Infinity, untilMs: Infinity }

  constructor(inputs?: MembershipInputs) {
    this.#inputs = inputs
    this.ended = inputs?.roster && endedNamesOf(inputs.roster, inputs.nowMs)
    if (!inputs) return
    this.#addSeats(inputs)
    if (inputs.roster) this.#addRoster(inputs.roster, inputs)
    const { facts } = inputs.index
    const agreedSuccessorsOf = (key: KeyId): KeyId[] =>
      [...facts.lineage.rotationsFrom(key)].flatMap(({ content }) =>
        content.consent ? [content.successor] : [],
      )
    if (inputs.roster) {
      const sources = { ...inputs, roster: inputs.roster, agreedSuccessorsOf }
      const joined = everJoined(sources)
      this.hostList = listedHosts(sources, joined)
      this.#everWitnesses = joined.witnessNodes
      // One that a charter left out may keep a file of logins, and its report must be able to get in.
      // An ephemeral host that is gone is a stranger again, so what it signed can be evicted.
      for (const key of joined.names.keys())
        if (this.hostList.left.get(key)?.uses.length !== 0) this.#everInTeam.add(key)
      this.#endValidityAtLeases()
    }
    for (const { identity, identities, nodeKeys } of this.hostList.hosts) {
      for (const key of identities) for (const set of [this.#everInTeam, this.#hostIdentities]) set.add(key)
      for (const key of nodeKeys) this.#nodes.set(key, identity)
    }
    for (const key of [...this.#everInTeam]) {
      if (inputs.world.successorsOf(key).length === 0) continue
      const line = new Set([key])
      for (const one of line) {
        // Follow at most two successors of a key. It can sign any number, and two are enough to show that
        // they conflict.
        for (const next of inputs.world.successorsOf(one).sort().slice(0, 2))
          if (line.size <= LIMITS.rotations) line.add(next)
        this.#everInTeam.add(one)
      }
    }
    for (const heir of [...this.mayConnect].map((key) => heirOf(inputs, key)))
      if (heir) this.mayConnect.add(heir)
    this.#addDevices(inputs)
    for (const key of this.#everInTeam) {
      const node = facts.nodes.get(key)
      if (node) this.#nodes.set(nodeIdOf(node), key)
      if (node) this.#namedBy.add(nodeIdOf(node), key)
    }
    for (const { identity } of this.hostList.hosts)
      if (!this.#isPresent(identity)) this.outsideHosts.add(identity)
  }

  /** Changes when more statements may have become the team's. */
  get version(): string {
    const sets = [this.#adoptedBodies, this.#everInTeam, this.#nodes, this.#witnesses, this.#everWitnesses]
    return this.#inputs ? sets.map(({ size }) => size).join(' ') : ''
  }

  /** Whether this is still right at another time, because no role expires between the two. */
  isValidAt(nowMs: number): boolean {
    return nowMs >= this.#validity.fromMs && nowMs < this.#validity.untilMs
  }

  wasEverInTeam(key: KeyId): boolean {
    return this.#everInTeam.has(key)
  }

  /** Whether a node key is that of a present or former member, or a witness's from before a restore. */
  nodeWasEverInTeam(nodeKey: Uint8Array): boolean {
    return this.#nodes.has(identityId(nodeKey)) || this.#witnesses.has(identityId(nodeKey))
  }

  /** Whether a key is a listed host's identity, or was before a rotation. A backup may bring that one back. */
  isHost(key: KeyId): boolean {
    return this.#hostIdentities.has(key)
  }

  /** Whether a key has been in the team, and is now neither a member, an admin nor a listed host. */
  isFormer(key: KeyId): boolean {
    if (!this.#inputs?.roster || !this.#everInTeam.has(key)) return false
    return !this.#isPresent(key) && !this.isHost(key)
  }

  /** What a former member's node may be given. Undefined for any other, from which nothing is held back. */
  shownTo(nodeKey: Uint8Array): Shows | undefined {
    const node = identityId(nodeKey)
    const own = this.#namedBy.get(node)
    if (!this.#inputs || !this.nodeWasEverInTeam(nodeKey)) return undefined
    if ([...own].some((key) => !this.isFormer(key))) return undefined
    const { world } = this.#inputs
    const withPersons = new Set(
      [...own].flatMap((key) => [key, ...world.personsOf(key).filter((one) => this.isFormer(one))]),
    )
    const shows = this.#shown.get(node) ?? shownToFormerMember(this.#inputs, withPersons)
    this.#shown.set(node, shows)
    return shows
  }

  includes(issuer: KeyId): boolean {
    return [this.#everInTeam, this.#nodes, this.#witnesses, this.#everWitnesses].some((set) =>
      set.has(issuer),
    )
  }

  /** Whether a slot is for one of the team's statements, which no storage limit keeps out or evicts. */
  protects(slot: string, issuer: KeyId): boolean {
    const kind = kindOfSlot(slot)
    if (!this.#inputs || !kind || !this.includes(issuer)) return false
    const { index, facts } = this.#inputs
    const stored = index.bySlot.get(slot)?.content
    // Each limit counts the signer's other statements, so that the answer is the same before and after storing.
    const self = stored ? 1 : 0
    switch (kind.teamProtects) {
      case 'none':
        return false
      case 'all':
        return this.#everInTeam.has(issuer)
      case 'two-rotations':
        return index.facts.lineage.rotationsFrom(issuer).size - self < 2
      case 'device-removals':
        return index.facts.devices.countRemovalsBy(issuer) - self < LIMITS.deviceRemovals
      case 'allowance':
        return this.#allowanceLeft(kind, issuer, index, facts) + self > 0
      case 'allowance-and-adopted':
        if (stored && hasBodyId(stored) && this.#adoptedBodies.has(bodyId(stored))) return true
        return this.#allowanceLeft(kind, issuer, index, facts) + self > 0
    }
  }

  /** A seat or a proposal for one can outlast its key, and a proposal can outlast a removal. */
  #isPresent(key: KeyId): boolean {
    return this.mayConnect.has(key) && !this.banned.has(key) && this.#inputs?.world.isRevoked(key) === false
  }

  /** An admin or a witness may have many statements in all. A member has use for only a few of each kind. */
  #allowanceLeft(
    { signedBy, code }: Pick<TeamKind<unknown>, 'signedBy' | 'code'>,
    issuer: KeyId,
    index: StatementIndex,
    facts: TeamFacts,
  ): number {
    const is: Record<TeamSigner, boolean> = {
      admin: this.#seated.has(issuer),
      witness: this.#witnesses.has(issuer),
      member: this.includes(issuer),
      keeper: this.#isPresent(issuer),
    }
    switch (signedBy.find((signer) => is[signer])) {
      case 'admin':
      case 'witness':
        return LIMITS.teamStatements - (index.byIssuer.get(issuer)?.count ?? 0)
      case 'member':
        return LIMITS.memberStatements - facts.countBy(issuer, code)
      case 'keeper':
        return LIMITS.secretSignerBytes / LIMITS.statementUnitBytes - (index.byIssuer.get(issuer)?.units ?? 0)
      case undefined:
        return this.#formerAllowance(code, issuer) - facts.countBy(issuer, code)
    }
  }

  /**
   * A server may have nothing to show but a former admin's token, and its witness's enrolment. A former witness
   * gets little room, since a former admin can name any key as one.
   */
  #formerAllowance(code: number, issuer: KeyId): number {
    if ((code === KIND.grant || code === KIND.invitation) && this.#everSeated.has(issuer))
      return LIMITS.formerAdminStatements
    if (code === KIND.roll && this.#everWitnesses.has(issuer)) return LIMITS.formerAdminStatements
    return code === KIND.enrolment && this.#everWitnesses.has(issuer) ? LIMITS.memberStatements : -Infinity
  }

  #endValidityAtLeases(): void {
    const [{ stays, left }, validity] = [this.hostList, this.#validity]
    for (const [key, { uses, endsAt }] of stays) {
      if (!left.has(key)) validity.untilMs = Math.min(validity.untilMs, endsAt)
      else if (uses.length > 0) validity.fromMs = Math.max(validity.fromMs, endsAt)
    }
  }

  /** Only a first key has devices, so those of a device are not followed. */
  #addDevices({ roster, world }: MembershipInputs): void {
    for (const person of [...this.#everInTeam])
      for (const { key } of world.devicesOf(person)) this.#everInTeam.add(key)
    if (!roster) return
    for (const person of [...this.mayConnect].filter(
      (key) => world.devicesOf(key).length > 0 && this.#isPresent(key),
    ))
      for (const { key } of presentDevicesOf({ roster, world }, person)) this.mayConnect.add(key)
  }

  #addSeats({ charter, charters }: MembershipInputs): void {
    for (const [id, ancestor] of charters.ancestry(charter)) {
      for (const body of [id, ...ancestor.parts]) this.#adoptedBodies.add(body)
      for (const key of ancestor.seats.flatMap(keysOf))
        for (const set of [this.#everSeated, this.#everInTeam]) set.add(key)
    }
    for (const key of charter.seats.flatMap(keysOf)) this.#seated.add(key)
    for (const { seats } of [charter, ...charters.proposalsAfter(charter)]) {
      for (const { key } of seats) for (const set of [this.mayConnect, this.#everInTeam]) set.add(key)
    }
  }

  #addRoster(roster: Roster, { index, facts, world, nowMs }: MembershipInputs): void {
    const { assignments: roles, lapses, bans, checkpoint, invitations } = roster
    const ends = roles.map(endOf)
    this.#validity = {
      fromMs: ends.reduce((latest, endMs) => (endMs <= nowMs ? Math.max(latest, endMs) : latest), -Infinity),
      untilMs: ends.reduce(
        (soonest, endMs) => (endMs > nowMs ? Math.min(soonest, endMs) : soonest),
        Infinity,
      ),
    }
    const present = roles.filter(isInForceAt(nowMs))
    const grantedIdentities = new Map(
      present
        .filter(({ key, basis }) => isIdentity(key) && basis !== 'invitation')
        .map(({ name, key }) => [name, key]),
    )
    for (const role of present) {
      const { key, name, basis } = role
      if (isIdentity(key)) this.members.set(key, name)
      if (isIdentity(key)) this.mayConnect.add(key)
      // A witness may admit someone under a name without knowing that it has just been taken. A name that the
      // admins granted to an identity always wins over one from an invitation.
      if (basis !== 'invitation' || (grantedIdentities.get(name) ?? key) === key)
        this.names.push(nameGivenBy(role))
    }

    const targets = bans.all.flatMap(({ details }) => details?.target.key ?? [])
    const named = [...roles, ...lapses, ...checkpoint.leavers].map(({ key }) => key)
    const mine = new Set([index.me, ...world.personsOf(index.me)])
    const withRole = new Set(roles.map(({ key }) => key))
    const replaced = new Set(lapses.flatMap(({ key, cause }) => (cause === 'replaced' ? key : [])))
    for (const key of new Set([...named, ...targets])) {
      if (isIdentity(key)) this.#everInTeam.add(key)
      if (bans.on({ key }).length === 0 && !replaced.has(key)) continue
      const isExempt = [key, identityFormOf(key) ?? key].some(
        (form) => withRole.has(form) || this.#seated.has(form) || mine.has(form),
      )
      if (!isExempt) this.banned.add(key)
    }
    for (const { terms } of invitations) this.#witnesses.add(terms.witnessNode)
    for (const { matter } of policyOf({ roster, facts, world }).heads)
      for (const id of [...matter.text, ...matter.removals]) this.#adoptedBodies.add(id)
  }
}

export const NO_MEMBERSHIP = new Membership()
