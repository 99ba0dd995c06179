// A team on paper: statements are plain values, with no signatures, so that a rule can be tried in isolation.
import { MultiMap } from '../../../../src/base/multimap.js'
import { identityId, keyOf, type KeyId } from '../../../../src/core/keys.js'
import { banSlot, keyForName, type BanDetails, type BanTarget } from '../../../../src/core/kinds/ban.js'
import { bodyId } from '../../../../src/core/kinds/body-id.js'
import type { Charter } from '../../../../src/core/kinds/charter.js'
import type { Role } from '../../../../src/core/kinds/grant.js'
import type { Terms } from '../../../../src/core/kinds/invitation.js'
import type { Checkpoint, KeptBan } from '../../../../src/core/kinds/part.js'
import { asKeptBan } from '../../../../src/core/team/bans.js'
import { Charters } from '../../../../src/core/team/charters.js'
import { TeamFacts } from '../../../../src/core/team/facts.js'
import { removalId, withMark, type Purpose } from '../../../../src/core/team/removals.js'
import { rosterOf, type RosterOptions } from '../../../../src/core/team/roster.js'

export const [TEAM, OTHER_TEAM] = ['7e', '0f'].map((byte) => byte.repeat(16))
export const NOW = 1_000_000

/** An identity that spells its label, so that keys sort as their labels do. */
export const key = (label: string) => identityId(Buffer.from(label.padEnd(32)))
export const labelOf = (id: KeyId) => Buffer.from(keyOf(id).bytes).toString().trim()
export const idOf = (label: string) => key(label).slice('kith:'.length)
export const seat = (name: string) => ({ name, key: key(name), spare: key(`${name}-spare`) })
export const onName = (name: string, role?: string) => ({ key: keyForName(TEAM, name), role })

export function role(name: string, more: Partial<Role> = {}): Role {
  const plain = { role: 'ops', options: '', uses: [], hostnames: [], expiresAt: undefined, cites: [] }
  return { key: key(name), name, ...plain, ...more }
}

export function terms(more: Partial<Terms> = {}): Terms {
  return {
    ...{ name: '*', roles: ['web'], uses: 5, cites: [], expiresAt: NOW + 1000, token: key('token') },
    ...{ witness: key('hub'), witnessNode: key('hub-node'), accessUntil: undefined, accessMs: undefined },
    ...more,
  }
}

export function use(name: string, at = NOW, more = {}) {
  const proof = new Uint8Array()
  return {
    type: 'enrolment',
    team: TEAM,
    token: key('token'),
    key: key(name),
    name,
    at,
    proof,
    ...more,
  } as const
}

/** `mark` is the purpose of the removal that it is part of, and that removal's date. */
type BanTerms = Partial<BanDetails> & { mark?: [Purpose, number] }

export function ban(target: BanTarget, { mark, ...more }: BanTerms = {}) {
  const plain = { team: TEAM, target, name: 'ben', lost: false, sshKeys: [], keeps: [], ...more }
  const details = mark ? withMark(plain, { purpose: mark[0], removal: removalId(mark[1], TEAM) }) : plain
  return { type: 'ban', slot: banSlot(plain.team, target), details } as const
}

/** A ban as a checkpoint carries it. */
export function kept(label: string, target: BanTarget, more?: BanTerms): KeptBan {
  const { slot, details } = ban(target, more)
  return { id: idOf(label), by: key('ana'), at: NOW, slot, details }
}

export const unreadable = <B>(one: B): B => ({ ...one, details: undefined })

export class Desk {
  readonly facts = new TeamFacts()
  readonly revoked = new Set<KeyId>()
  readonly #successors = new MultiMap<KeyId, KeyId>()
  readonly #nodes = new Map<KeyId, KeyId>()
  readonly world = {
    isRevoked: (one: KeyId) => this.revoked.has(one),
    successorsOf: (one: KeyId) => [...this.#successors.get(one)],
    nodeOf: (one: KeyId) => this.#nodes.get(one),
    profileOf: () => undefined,
    provedKeysOf: () => [],
    devicesOf: () => [],
    personsOf: () => [],
  }
  readonly charters = new Charters(this.facts, this.world)
  charter: Charter
  nowMs = NOW
  options: RosterOptions = {}
  #count = 0

  constructor(admins = ['ana'], quorum = 1, checkpoint: Partial<Checkpoint> = {}) {
    this.charter = this.drafts([], { number: 1, seats: admins.map(seat), quorum }, checkpoint)
    this.says(admins[0], this.charter)
  }

  says(by: string, content, sequence = NOW) {
    const fact = { id: String(++this.#count).padStart(32, '0'), issuer: key(by), sequence, content }
    this.facts.set(fact, true)
    return fact
  }

  /** A charter that follows `parents`, with its checkpoint at hand and no signature yet. */
  drafts(parents: Charter[], change: Partial<Charter> = {}, checkpoint: Partial<Checkpoint> = {}): Charter {
    const part = {
      type: 'part',
      team: TEAM,
      roles: [],
      bans: [],
      invitations: [],
      leavers: [],
      ...checkpoint,
    }
    this.says('nobody', part)
    return {
      ...{ type: 'charter', team: TEAM, name: 'acme', ...parents[0], parents: parents.map(bodyId) },
      ...{
        number: Math.max(0, ...parents.map(({ number }) => number)) + 1,
        parts: [bodyId(part)],
        ...change,
      },
    }
  }

  signs(signers: string[], ...draft: Parameters<Desk['drafts']>) {
    const charter = this.drafts(...draft)
    for (const by of signers) this.says(by, charter)
    return charter
  }

  /** Moves to a next charter, which carries nothing but what is given. */
  adopts(checkpoint: Partial<Checkpoint> = {}, admins?: string[]) {
    const change = admins && { seats: admins.map(seat) }
    return (this.charter = this.signs([this.charter.seats[0].name], [this.charter], change, checkpoint))
  }

  grants(by: string, given: Role, more = {}) {
    return this.says(by, { type: 'grant', team: TEAM, charter: bodyId(this.charter), ...given, ...more })
  }

  invites(by: string, given = terms(), more = {}) {
    this.says(by, { type: 'invitation', team: TEAM, charter: bodyId(this.charter), ...given, ...more })
    return given
  }

  enrols(...args: Parameters<typeof use>) {
    return this.says('hub-node', use(...args)).content
  }

  bans(by: string, target: BanTarget, more?: BanTerms, at = NOW) {
    return asKeptBan(this.says(by, ban(target, more), at))
  }

  rotates(...line: string[]) {
    for (let i = 1; i < line.length; i++) this.#successors.add(key(line[i - 1]), key(line[i]))
  }

  names(identity: string, node = `${identity}-node`) {
    this.#nodes.set(key(identity), key(node))
  }

  get roster() {
    return rosterOf(this.charter, this.facts, this.world, this.options)
  }

  get team() {
    const { charter, roster, facts, world, charters, nowMs } = this
    return { charter, roster, facts, world, charters, nowMs, me: key('me') }
  }

  /** The labels of the keys that have a role, expired or not. */
  get members() {
    return this.roster.assignments.map((one) => labelOf(one.key))
  }
}
