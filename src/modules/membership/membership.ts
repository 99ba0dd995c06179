import { LIMITS } from '../../base/limits.js'
import type { GrantedName } from '../../core/keyring/facts.js'
import { identityFormOf, identityId, isIdentity, type KeyId } from '../../core/keys.js'
import { bodyId, hasBodyId } from '../../core/kinds/body-id.js'
import { keysOf, type Charter } from '../../core/kinds/charter.js'
import type { TeamKind, TeamSigner } from '../../core/kinds/kind.js'
import { kindOfSlot } from '../../core/statements/slot.js'
import type { Charters } from '../../core/team/charters.js'
import { heirOf, type TeamFacts, type World } from '../../core/team/facts.js'
import { endOf, isInForceAt } from '../../core/team/roles.js'
import type { Roster } from '../../core/team/roster.js'
import type { Retention, StatementIndex } from '../ledger/index.js'

export function worldOf(index: StatementIndex): World {
  return {
    isRevoked: (key) => index.facts.lineage.revoked.has(identityFormOf(key) ?? key),
    successorsOf: (key) =>
      Array.from(index.facts.lineage.rotationsFrom(key), ({ content }) => content.successor),
    profileOf: (key) => index.facts.profiles.get(key),
    nodeOf: (key) => {
      const node = index.facts.nodes.get(key)
      return node && identityId(node.nodeKey)
    },
  }
}

interface Grounds {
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
  /** Who may stay connected: members, their successors, and those seated or proposed for a seat. */
  readonly mayConnect = new Set<KeyId>()
  readonly names: GrantedName[] = []
  readonly banned = new Set<KeyId>()
  /** The adopted charter and its ancestors, and the parts of their checkpoints. */
  readonly #line = new Set<string>()
  readonly #seated = new Set<KeyId>()
  /** Present and former members and seats. */
  readonly #kin = new Set<KeyId>()
  /** Their node keys, each with the identity that named it. */
  readonly #nodes = new Map<KeyId, KeyId>()
  readonly #witnesses = new Set<KeyId>()
  readonly #grounds: Grounds | undefined
  #span = { fromMs: -Infinity, untilMs: Infinity }

  constructor(grounds?: Grounds) {
    this.#grounds = grounds
    if (!grounds) return
    this.#takeSeats(grounds)
    if (grounds.roster) this.#takeRoster(grounds.roster, grounds)
    const { facts } = grounds.index
    for (const key of [...this.#kin]) {
      const line = new Set([key])
      for (const one of line) {
        // Two are enough to show a fork, and a key can sign any number.
        for (const next of grounds.world.successorsOf(one).sort().slice(0, 2))
          if (line.size <= LIMITS.rotations) line.add(next)
        this.#kin.add(one)
      }
    }
    for (const key of this.#kin) {
      const node = facts.nodes.get(key)
      if (node) this.#nodes.set(identityId(node.nodeKey), key)
    }
    for (const key of [...this.mayConnect]) this.mayConnect.add(heirOf(grounds, key) ?? key)
  }

  /** Changes when more statements may have become the team's. */
  get version(): string {
    return this.#grounds
      ? `${this.#line.size} ${this.#kin.size} ${this.#nodes.size} ${this.#witnesses.size}`
      : ''
  }

  /** Whether no role has begun or ended between when this was worked out and then. */
  isValidAt(nowMs: number): boolean {
    return nowMs >= this.#span.fromMs && nowMs < this.#span.untilMs
  }

  wasEverInTeam(key: KeyId): boolean {
    return this.#kin.has(key)
  }

  /** Whether a node key is that of a present or former member. */
  nodeWasEverInTeam(nodeKey: Uint8Array): boolean {
    return this.#nodes.has(identityId(nodeKey))
  }

  includes(issuer: KeyId): boolean {
    return this.#kin.has(issuer) || this.#nodes.has(issuer) || this.#witnesses.has(issuer)
  }

  /** Whether a slot holds one of the team's statements, which no storage limit keeps out or evicts. */
  protects(key: string, issuer: KeyId): boolean {
    const kind = kindOfSlot(key)
    if (!this.#grounds || !kind || !this.includes(issuer)) return false
    const { index, facts } = this.#grounds
    const stored = index.bySlot.get(key)?.content
    // Each limit counts the signer's other statements, so that the answer is the same before and after storing.
    const self = stored ? 1 : 0
    switch (kind.teamProtects) {
      case 'none':
        return false
      case 'all':
        return this.#kin.has(issuer)
      case 'two-rotations':
        return index.facts.lineage.rotationsFrom(issuer).size - self < 2
      case 'allowance':
        return this.#allowanceLeft(kind, issuer, index, facts) + self > 0
      case 'allowance-and-adopted':
        if (stored && hasBodyId(stored) && this.#line.has(bodyId(stored))) return true
        return this.#allowanceLeft(kind, issuer, index, facts) + self > 0
    }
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
    }
    switch (signedBy.find((signer) => is[signer])) {
      case 'admin':
      case 'witness':
        return LIMITS.teamStatements - (index.byIssuer.get(issuer)?.count ?? 0)
      case 'member':
        return LIMITS.memberStatements - facts.countBy(issuer, code)
      case undefined:
        return -Infinity
    }
  }

  #takeSeats({ charter, charters }: Grounds): void {
    for (const [id, ancestor] of charters.ancestry(charter)) {
      for (const body of [id, ...ancestor.parts]) this.#line.add(body)
      for (const key of ancestor.seats.flatMap(keysOf)) this.#kin.add(key)
    }
    for (const key of charter.seats.flatMap(keysOf)) this.#seated.add(key)
    for (const { seats } of [charter, ...charters.proposalsAfter(charter)]) {
      for (const { key } of seats) for (const set of [this.mayConnect, this.#kin]) set.add(key)
    }
  }

  #takeRoster(roster: Roster, { index, nowMs }: Grounds): void {
    const { assignments: roles, lapses, bans, checkpoint, invitations } = roster
    const ends = roles.map(endOf)
    this.#span = {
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
    for (const { key, name, uses, expiresAt, basis } of present) {
      if (isIdentity(key)) this.members.set(key, name)
      if (isIdentity(key)) this.mayConnect.add(key)
      // Two witnesses cannot see each other's uses at once, but none may take a name that a quorum gave.
      if (basis !== 'invitation' || (grantedIdentities.get(name) ?? key) === key)
        this.names.push({ name, key, uses, expiresAt })
    }

    const targets = bans.all.flatMap(({ details }) => details?.target.key ?? [])
    const named = [...roles, ...lapses, ...checkpoint.leavers].map(({ key }) => key)
    const holders = new Set(roles.map(({ key }) => key))
    for (const key of new Set([...named, ...targets])) {
      if (isIdentity(key)) this.#kin.add(key)
      const isSpared = [key, identityFormOf(key) ?? key].some(
        (form) => holders.has(form) || this.#seated.has(form) || form === index.me,
      )
      if (!isSpared && bans.on({ key }).length > 0) this.banned.add(key)
    }
    for (const { terms } of invitations) this.#witnesses.add(terms.witnessNode)
  }
}

export const NO_MEMBERSHIP = new Membership()
