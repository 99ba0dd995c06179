import type { KeyId, Use } from '../keys.js'
import type { TeamContent } from './team-content.js'
import type { Trust } from '../trust.js'

/** This key belongs to this name, and I rely on its own vouches this far. */
export interface Vouch {
  readonly type: 'vouch'
  readonly name: string
  readonly key: KeyId
  readonly trust: Trust
  /** Empty unless the key is an SSH key. */
  readonly uses: readonly Use[]
  readonly expiresAt?: number | undefined
}

/** Takes the slot of a vouch, so that a replay of the vouch revives nothing. */
export interface Withdrawal {
  readonly type: 'withdrawal'
  readonly name: string
  readonly key: KeyId
}

export interface ProfileKey {
  readonly key: KeyId
  readonly uses: readonly Use[]
}

/** My name, and my SSH and age keys. */
export interface Profile {
  readonly type: 'profile'
  readonly name: string
  readonly keys: readonly ProfileKey[]
}

/** My node's libp2p key, and where it listens. */
export interface NodeRecord {
  readonly type: 'node'
  readonly nodeKey: Uint8Array
  readonly addresses: readonly string[]
}

/** This key is compromised. */
export interface Revocation {
  readonly type: 'revoke'
}

/** This key retires in favour of that one. */
export interface Rotation {
  readonly type: 'rotate'
  readonly successor: KeyId
  /** The successor's signature. Absent if the statement is too new to read: it retires, and hands on nothing. */
  readonly consent?: Uint8Array | undefined
}

/** Of a version, kind or field that this release does not know. It keeps its slot and gives nothing. */
export interface Opaque {
  readonly type: 'opaque'
}

export type Readable = Vouch | Withdrawal | Profile | NodeRecord | Revocation | Rotation | TeamContent
export type Content = Readable | Opaque

/** Something that a key says, once its signature has been checked. */
export interface Fact<C extends Content = Content> {
  readonly issuer: KeyId
  readonly sequence: number
  readonly content: C
  /** My own vouch that is told to nobody. */
  readonly local?: boolean
}

export function says<T extends Content['type']>(
  fact: Fact | undefined,
  ...types: T[]
): fact is Fact<Extract<Content, { type: T }>> {
  return fact !== undefined && (types as string[]).includes(fact.content.type)
}
