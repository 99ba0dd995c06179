import { sha256 } from '@noble/hashes/sha2.js'
import { toHex } from '../../base/bytes.js'
import { encodeCbor } from '../cbor.js'
import type { KeyId } from '../keys.js'
import { writeTeamBody, writeTerms } from './team-codec.js'
import type { BanTarget, Charter, Enrolment, Part, Role, Terms } from './team-content.js'

export function hashOf(tag: string, value: unknown): string {
  return toHex(sha256(Buffer.concat([Buffer.from(`kith/${tag}\0`), encodeCbor(value)])))
}

/** The ids below are asked for at every change, and what they are made from never changes. */
function remembered<T extends object>(compute: (value: T) => string): (value: T) => string {
  const known = new WeakMap<T, string>()
  return (value) => {
    const id = known.get(value) ?? compute(value)
    known.set(value, id)
    return id
  }
}

/** A charter or part is known by its body, whoever signed it. */
export const bodyId = remembered((content: Charter | Part) => hashOf(content.type, writeTeamBody(content)))

/** It leaves out the charter, so that an invitation keeps its id when it is carried. */
export const invitationId = remembered((terms: Terms) => hashOf('invitation', writeTerms(terms)))

export const enrolmentId = remembered(({ token, key, name, at }: Enrolment) =>
  hashOf('enrolment', [token, key, name, at]).slice(0, 32),
)

/** The slot of a ban, which names what it ends in a form that every version can match. */
export function banSlot(team: string, { key, role, invitation }: BanTarget): string {
  return hashOf('ban', [team, key ?? null, role ?? null, invitation ?? null]).slice(0, 32)
}

/** Votes count together only if they agree on all of this. Expiry and cited bans may differ. */
export function roleTopic({ key, name, role, options, uses, hostnames }: Role): string {
  return JSON.stringify([name, role, key, options, uses, hostnames])
}

/** What a token signs, to show that whoever holds it wants this key enrolled. */
export function enrolmentBytes(token: KeyId, key: KeyId): Uint8Array {
  return Buffer.concat([Buffer.from('kith/enrol\0'), encodeCbor([token, key])])
}
