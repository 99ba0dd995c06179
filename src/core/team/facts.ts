import { MultiMap } from '../../base/multimap.js'
import type { Device } from '../keyring/devices.js'
import type { KeyId } from '../keys.js'
import { bodyId, hasBodyId, type SharedBody } from '../kinds/body-id.js'
import type { Charter } from '../kinds/charter.js'
import type { TeamContent, TeamFact } from '../kinds/content.js'
import type { Enrolment } from '../kinds/enrolment.js'
import { rollIdOf } from '../kinds/host-marks.js'
import type { Checkpoint } from '../kinds/part.js'
import type { PolicyText } from '../kinds/policy-text.js'
import type { Profile } from '../kinds/profile.js'
import type { Release } from '../kinds/release.js'
import type { Roll } from '../kinds/roll.js'
import { typesWithCode } from '../kinds/table.js'
import { EDITS_MODULUS } from './edits.js'

/**
 * What keys have said about themselves, as far as the team's rules need it. It leaves out this node's own blocks
 * and reputations, so that every node with the same statements works out the same roster.
 */
export interface World {
  isRevoked(key: KeyId): boolean
  /** Every key that this one has rotated to, directly. */
  successorsOf(key: KeyId): KeyId[]
  profileOf(key: KeyId): Profile | undefined
  /** The keys in an identity's profile that it has proved to hold. */
  provedKeysOf(key: KeyId): KeyId[]
  /** The SSH keys that an identity has retired. They play no part in who logs in. */
  retiredKeysOf(key: KeyId): KeyId[]
  /** The node key that an identity has named. */
  nodeOf(key: KeyId): KeyId | undefined
  /** The devices on an identity's list, removed ones included. See devices.ts for those that count. */
  devicesOf(key: KeyId): Device[]
  /** The identities whose lists have this key. */
  personsOf(key: KeyId): KeyId[]
}

/**
 * The key at the end of a chain of rotations: if A rotated to B and B to C, the heir of A is C. Undefined if the
 * key has not rotated, or if the chain forks, loops or has a revoked key in it.
 */
export function heirOf({ world }: { world: World }, key: KeyId): KeyId | undefined {
  if (world.successorsOf(key).length === 0) return undefined
  const line = new Set([key])
  for (const one of line) {
    const [next, fork] = world.successorsOf(one)
    if (world.isRevoked(one) || fork !== undefined || (next && line.has(next))) return undefined
    if (next === undefined) return one === key ? undefined : one
    line.add(next)
  }
  return undefined
}

/** A charter names its parts by their hashes, so its checkpoint never changes. */
const checkpoints = new WeakMap<Charter, Checkpoint>()

/** Team statements by signer and type. The rules look up only signers that matter, so a stranger's flood cannot slow them. */
export class TeamFacts {
  /** Charters, parts and pieces of policies by the hash of their body. */
  readonly #bodies = new MultiMap<string, TeamFact<SharedBody>>()
  readonly #byTypeAndIssuer = new Map<string, MultiMap<KeyId, TeamFact>>()
  readonly #usesByToken = new Map<KeyId, MultiMap<KeyId, TeamFact<Enrolment>>>()
  readonly #releases = new MultiMap<KeyId, TeamFact<Release>>()
  readonly #rolls = new MultiMap<string, TeamFact<Roll>>()
  readonly #edits = new Map<KeyId, number>()

  /**
   * Lookups find the statements of `base` as well, so that a change can be previewed on top of it without
   * altering it. `by` leaves out those of them that `isHidden` picks. `holdsBack` picks, by its id, a ban
   * that is a vote, and that may take access away but give none: see decisions.ts.
   */
  constructor(
    private readonly base?: TeamFacts,
    private readonly isHidden: (fact: TeamFact) => boolean = () => false,
    readonly holdsBack: (banId: string) => boolean = base?.holdsBack ?? (() => false),
  ) {}

  set(fact: TeamFact, present: boolean): void {
    const { content } = fact
    toggleIn(this.#byTypeAndIssuer, content.type, fact.issuer, fact, present)
    if (content.type === 'enrolment')
      toggleIn(this.#usesByToken, fact.issuer, content.token, fact as TeamFact<Enrolment>, present)
    if (content.type === 'release')
      this.#releases.toggle(content.identity, fact as TeamFact<Release>, present)
    if (content.type === 'roll')
      this.#rolls.toggle(rollIdOf(fact.issuer, content.token), fact as TeamFact<Roll>, present)
    if (hasBodyId(content)) {
      this.#bodies.toggle(bodyId(content), fact as TeamFact<SharedBody>, present)
    }
  }

  by<T extends TeamContent['type']>(issuer: KeyId, type: T): TeamFact<Extract<TeamContent, { type: T }>>[] {
    type Found = ReadonlySet<TeamFact<Extract<TeamContent, { type: T }>>> | undefined
    return this.#onTopOf(this.base?.by(issuer, type), this.#byTypeAndIssuer.get(type)?.get(issuer) as Found)
  }

  /** Those of a witness's enrolments that are for one token. */
  usesOf(witnessNode: KeyId, token: KeyId): TeamFact<Enrolment>[] {
    return this.#onTopOf(
      this.base?.usesOf(witnessNode, token),
      this.#usesByToken.get(witnessNode)?.get(token),
    )
  }

  /** Notes that one of the statements of edits.ts has come or gone. */
  setEdit({ issuer, sequence }: Pick<TeamFact, 'issuer' | 'sequence'>, present: boolean): void {
    const change = present ? sequence % EDITS_MODULUS : EDITS_MODULUS - (sequence % EDITS_MODULUS)
    const sum = ((this.#edits.get(issuer) ?? 0) + change) % EDITS_MODULUS
    if (sum === 0) this.#edits.delete(issuer)
    else this.#edits.set(issuer, sum)
  }

  editsBy(issuer: KeyId): number {
    return this.base?.editsBy(issuer) ?? this.#edits.get(issuer) ?? 0
  }

  /** What an identity's nodes, present and former, have stated of their releases. Each has its signature. */
  releasesOf(identity: KeyId): TeamFact<Release>[] {
    return [...(this.base?.releasesOf(identity) ?? []), ...this.#releases.get(identity)]
  }

  /** The roll with this id: see `rollIdOf`. */
  roll(id: string): TeamFact<Roll> | undefined {
    const [own] = this.#rolls.get(id)
    return own ?? this.base?.roll(id)
  }

  /** How many statements an issuer has of the kind with this code. Those of `base` are not counted. */
  countBy(issuer: KeyId, code: number): number {
    return typesWithCode(code).reduce(
      (sum, type) => sum + (this.#byTypeAndIssuer.get(type)?.get(issuer).size ?? 0),
      0,
    )
  }

  /** The statements with this body. */
  signaturesOf(id: string): TeamFact<SharedBody>[] {
    return [...(this.base?.signaturesOf(id) ?? []), ...this.#bodies.get(id)]
  }

  charter(id: string): Charter | undefined {
    const content = this.#body(id)
    return content?.type === 'charter' ? content : undefined
  }

  /** Undefined until every piece has arrived. */
  pieces(ids: readonly string[]): PolicyText[] | undefined {
    const pieces = ids.map((id) => this.#body(id)).filter((piece) => piece?.type === 'policy-text')
    return pieces.length === ids.length ? pieces : undefined
  }

  /** Undefined until every part has arrived. Acting on some of them would lock out the members listed in the rest. */
  checkpointOf(charter: Charter): Checkpoint | undefined {
    const parts = charter.parts.map((id) => this.#body(id)).filter((part) => part?.type === 'part')
    if (parts.length < charter.parts.length) return undefined
    const checkpoint = checkpoints.get(charter) ?? {
      roles: parts.flatMap(({ roles }) => roles),
      bans: parts.flatMap(({ bans }) => bans),
      invitations: parts.flatMap(({ invitations }) => invitations),
      leavers: parts.flatMap(({ leavers }) => leavers),
    }
    checkpoints.set(charter, checkpoint)
    return checkpoint
  }

  #onTopOf<F extends TeamFact>(ofBase: F[] | undefined, own: ReadonlySet<F> | undefined): F[] {
    const all = ofBase ? ofBase.filter((fact) => !this.isHidden(fact)) : []
    if (own?.size) for (const fact of own) all.push(fact)
    return all
  }

  #body(id: string): SharedBody | undefined {
    const [first] = this.#bodies.get(id)
    return first?.content ?? (this.base && this.base.#body(id))
  }
}

function toggleIn<A, B, V>(
  groups: Map<A, MultiMap<B, V>>,
  group: A,
  key: B,
  value: V,
  present: boolean,
): void {
  const inGroup = groups.get(group) ?? new MultiMap<B, V>()
  inGroup.toggle(key, value, present)
  if (inGroup.size > 0) groups.set(group, inGroup)
  else groups.delete(group)
}
