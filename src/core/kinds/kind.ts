// What every kind of statement must say about itself. No property is optional and none has a default,
// so whoever adds a kind has to decide each one.
import type { KeyId } from '../keys.js'

/** A statement's body as CBOR gives it: field names and their values, all still unchecked. */
export type RawBody = ReadonlyMap<unknown, unknown>

/** How a kind's content is read from a statement's body, and written to one. */
export interface Body<C> {
  /** A body with any other field comes from a later release, and is treated as unreadable. */
  readonly fieldNames: readonly string[]
  /** Undefined if the body is malformed. */
  readonly read: (fields: RawBody, slot: Uint8Array) => C | undefined
  readonly write: (content: C) => Record<string, unknown>
}

/**
 * A slot says what a statement is about, such as the name and key of a vouch. It lies outside the body,
 * and its length never changes, so a release that cannot read the body can still read the slot.
 */
export interface Slot<C> {
  readonly length: number
  readonly of: (content: C) => Uint8Array
}

const NO_BYTES = new Uint8Array()

/** For a kind that is filed by hash, or of which each signer has only one statement. */
export const EMPTY_SLOT: Slot<unknown> = { length: 0, of: () => NO_BYTES }

/**
 * Peers fetch lower classes first, and the last never: it is neither reconciled nor gossiped. The number is the first
 * byte of the key that a statement is stored under.
 */
export const SYNC_CLASS = { charters: 0, badNews: 1, rest: 2, onRequest: 3 } as const

/**
 * The order in which one signer's statements are evicted when storage runs short. What only gives
 * trust goes before what can take it away, so that an eviction never turns a "no" into a "yes".
 */
export const EVICTION_RANKS = [
  'no-effect',
  // A vouch for a key that has rotated. If the signer's later word on the new key went first, this would apply again.
  'inherited-vouch',
  'vouch',
  // A vouch for a name that several keys claim. It may be what keeps another key from the name.
  'rival-vouch',
  'withdrawal',
  'profile',
  'node',
  'rotation',
  'revocation',
] as const
export type EvictionRank = (typeof EVICTION_RANKS)[number]

/** What a statement's eviction rank may depend on, besides its content. */
export interface EvictionFacts {
  hasHandedOver(key: KeyId): boolean
  isContested(name: string): boolean
}

/** A signature inside a statement's body, made by another key than the statement's signer. */
export interface Cosignature {
  readonly by: KeyId
  readonly message: Uint8Array
  readonly signature: Uint8Array
}

/** Whom a statement is about. `kith log NAME` lists it under the key and under each of the names. */
export interface Subject {
  readonly name: string | undefined
  readonly key?: KeyId | undefined
  readonly otherNames?: readonly string[]
}

/** How keys are written for people. That is the business of code outside the core, which passes these in. */
export interface Labels {
  readonly keyLabel: (key: KeyId) => string
  readonly peerIdOf: (nodeKey: Uint8Array) => string
}

/**
 * When the team's cached roster must be worked out again, because a statement has come or gone.
 * - `if-signer-belongs`: it is by a present or former member. A flood from strangers then costs nothing.
 * - `if-for-my-team`: it names this node's team.
 * - `if-for-my-team-and-may-advance`: the same, and a newer charter may be ready to adopt as well.
 * - `if-hosts-may-change`: it is a host's word on its files, and may put that host on the list or take it off.
 */
export type StalesTeam =
  | 'never'
  | 'if-signer-belongs'
  | 'if-for-my-team'
  | 'if-for-my-team-and-may-advance'
  | 'if-hosts-may-change'
  | 'always'

/** How a node checks a statement, and what it then does with it. Even one that it cannot read needs these. */
export interface Handling<C> {
  /** The keys that must be sound, or the statement is refused. One bad key in a file can make sshd refuse everybody. */
  readonly keysToCheck: (content: C) => readonly KeyId[]
  /** Further signatures that must verify, or the statement is refused. */
  readonly cosignatures: (content: C, issuer: KeyId, sequence: number) => readonly Cosignature[]
  readonly evictionRank: (content: C, facts: EvictionFacts) => EvictionRank
  /** Whether it takes effect although it could not be stored. A full disk must not keep a removed key trusted. */
  readonly isHeededOnFullDisk: (content: C) => boolean
  /** Whether it ends the key that signed it, as a revocation does. Among strangers' statements, these are evicted last. */
  readonly endsSigner: boolean
  readonly stalesTeam: StalesTeam
  readonly subject: (content: C, issuer: KeyId, nameOf: (key: KeyId) => string | undefined) => Subject
  /** What the signer did, for `kith log`: the rest of a sentence that begins with the signer's name. */
  readonly deed: (content: C, labels: Labels, issuer: KeyId) => string
}

/** How a kind travels and is stored. Once it has been released, none of this may change. */
interface Format<C> {
  /** Its number on the wire, up to 255. No two kinds share one. */
  readonly code: number
  readonly slot: Slot<C>
  /**
   * - `slot`: a signer's newer statement replaces its older one in the same slot.
   * - `hash`: nothing replaces it. Otherwise a removed admin could take back their signature from the
   *   very charter that removed them.
   */
  readonly filedBy: 'slot' | 'hash'
  readonly syncClass: keyof typeof SYNC_CLASS
  readonly body: Body<C>
  /**
   * What a statement still says if a later release wrote it in a form that this one cannot read. A kind
   * that takes something away must go on doing so, from its slot alone.
   */
  readonly whenUnreadable: 'says-nothing' | ((slot: Uint8Array) => C)
}

/** Any identity may sign it, and speaks only for itself. When the identity rotates, its new key signs it again. */
export interface PersonalKind<C> extends Format<C>, Handling<C> {
  readonly scope: 'personal'
  /**
   * Which of a teammate's statements of this kind no storage limit turns away or evicts. `all` is only for
   * a kind with an empty slot, of which a signer has one. `two-rotations` are enough to show a fork.
   * `device-removals` are protected up to a limit of their own.
   */
  readonly teamProtects: 'none' | 'all' | 'two-rotations' | 'device-removals'
  /** It names no team, so the other choices do not apply. */
  readonly stalesTeam: 'never' | 'if-signer-belongs' | 'always'
}

/**
 * An `admin` is a key or spare in the adopted charter, and a `witness` the node key that an invitation names.
 * A `member` is either of those, any present or former member, or such a member's node key. A `keeper`
 * is a present member or device, and its allowance for team secrets is in bytes.
 */
export type TeamSigner = 'admin' | 'witness' | 'member' | 'keeper'

/** It is signed for a team, and means nothing outside that team. */
export interface TeamKind<C> extends Format<C>, Handling<C> {
  readonly scope: 'team'
  /** The id of the team. Undefined only if the statement is unreadable. */
  readonly teamOf: (content: C) => string | undefined
  /**
   * Who may sign it. Each has an allowance of storage, and the first of these that a key is decides which.
   * Anyone else's statement gets no allowance, but may still be stored: the kind's rules must give it no effect.
   */
  readonly signedBy: readonly TeamSigner[]
  /**
   * Which statements no storage limit turns away or evicts: those within the signer's allowance and, with
   * `allowance-and-adopted`, those that make up an adopted charter, even if the signer has since lost its seat.
   */
  readonly teamProtects: 'allowance' | 'allowance-and-adopted'
  /** Whether it is one admin's vote. A preview of its effects then supposes that every admin votes alike. */
  readonly isVote: boolean
  /**
   * Whether a team command may sign it while the node is held after a restore, and so may have an old view
   * of the team. Taking access away is safe then. Giving it, or carrying it into a new charter, is not.
   */
  readonly mayBeSignedWhileHeld: boolean
}

export type Kind<C> = PersonalKind<C> | TeamKind<C>

/** Checks a kind's definition. The type of its content is taken from `body`. */
export function defineKind<C extends { readonly type: string }, S extends Kind<C>['scope']>(
  kind: { readonly scope: S; readonly body: Body<C> } & Kind<NoInfer<C>>,
): Extract<Kind<C>, { scope: S }> {
  return kind as Extract<Kind<C>, { scope: S }>
}
