// The team's state can return to an earlier one, as when Ben lists a key and takes it away again. A host that went
// down in between still lets that key in. In a large fleet a node may have missed the host's word that it had
// written the key, and its older word would then pass for current. So such a host also states this number, which
// does not return.
import { keysOf } from '../kinds/charter.js'
import type { Content } from '../kinds/content.js'
import { perRoster } from './per-roster.js'

/** The kinds in which a member can give access, and take it away again without leaving a trace in a digest. */
export const isEdit = ({ type }: Content): boolean =>
  type === 'profile' || type === 'possession' || type === 'devices' || type === 'answers'

/** Sums are taken modulo this, so that they stay exact. */
export const EDITS_MODULUS = 2 ** 48

/**
 * The sum of the sequence numbers of those statements, by members and their devices. A revocation can undo a role or
 * a vote as if it had never been, so each revoked key that had a role or is a seat's adds one.
 */
export const editsIn = perRoster(({ roster, facts, world }): number => {
  const revoked = new Set([
    ...roster.lapses.flatMap(({ key, cause }) => (cause === 'revoked' ? [key] : [])),
    ...roster.charter.seats.flatMap(keysOf).filter((key) => world.isRevoked(key)),
  ])
  let sum = revoked.size
  for (const person of new Set(roster.assignments.map(({ key }) => key))) {
    sum = (sum + facts.editsBy(person)) % EDITS_MODULUS
    for (const { key } of world.devicesOf(person)) sum = (sum + facts.editsBy(key)) % EDITS_MODULUS
  }
  return sum
})
