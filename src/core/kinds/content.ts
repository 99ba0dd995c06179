// What statements can say, derived from the list of kinds. Team ids and hashes in content are lower-case hex.
import type { KeyId } from '../keys.js'
import type { Body } from './kind.js'
import type { Opaque } from './opaque.js'
import type * as all from './all.js'

type ListedKind = (typeof all)[keyof typeof all]
type ContentOf<K> = K extends { readonly body: Body<infer C> } ? C : never

export type PersonalContent = ContentOf<Extract<ListedKind, { scope: 'personal' }>>
export type TeamContent = ContentOf<Extract<ListedKind, { scope: 'team' }>>
/** Content of a kind that this release knows. */
export type Readable = PersonalContent | TeamContent
export type Content = Readable | Opaque
export type ContentType = Content['type']

/** Something that a key says, once its signature has been checked. */
export interface Fact<C extends Content = Content> {
  readonly issuer: KeyId
  readonly sequence: number
  readonly content: C
  /** True for a vouch of my own that is never published. */
  readonly local?: boolean
}

/** A team statement whose signature has been checked. */
export interface TeamFact<C extends TeamContent = TeamContent> {
  /** Its hash, one character a byte. */
  readonly id: string
  readonly issuer: KeyId
  readonly sequence: number
  readonly content: C
}

export function says<T extends ContentType>(
  fact: Fact | undefined,
  ...types: T[]
): fact is Fact<Extract<Content, { type: T }>> {
  return fact !== undefined && (types as string[]).includes(fact.content.type)
}
