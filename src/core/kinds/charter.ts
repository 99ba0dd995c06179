import { LIMITS } from '../../base/limits.js'
import { listOf } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

/** One admin's place in a charter: their key, and a spare that is kept offline. The two share one vote. */
export interface Seat {
  readonly name: string
  readonly key: KeyId
  readonly spare: KeyId | undefined
}

/** Who a team's admins are, and how many of them must agree. Each admin who approves it signs the same body. */
export interface Charter {
  readonly type: 'charter'
  readonly team: string
  readonly name: string
  /** One more than its parents' highest. */
  readonly number: number
  /** The ids of the charters that it replaces. */
  readonly parents: readonly string[]
  readonly seats: readonly Seat[]
  readonly quorum: number
  /** The ids of the parts of its checkpoint, which may be too large for one statement. */
  readonly parts: readonly string[]
}

/** A seat's key, and its spare if it has one. */
export const keysOf = ({ key, spare }: Seat): KeyId[] => (spare ? [key, spare] : [key])

const seat = field.record<Seat>({
  name: field.name,
  key: field.identity,
  spare: field.optional(field.identity),
})

export const charter = defineKind({
  scope: 'team',
  code: 6,
  slot: EMPTY_SLOT,
  filedBy: 'hash',
  syncClass: 'charters',
  body: field.bodyOf<Charter>(
    'charter',
    {
      team: field.shortHash,
      name: field.name,
      number: field.count,
      parents: field.list(field.hash),
      seats: field.list(seat),
      quorum: field.count,
      parts: field.list(field.hash),
    },
    isSound,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: ({ seats }) => seats.flatMap(keysOf),
  cosignatures: () => [],
  teamProtects: 'allowance-and-adopted',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team-and-may-advance',

  subject: ({ name, seats }) => ({ name, otherNames: seats.map((one) => one.name) }),
  deed({ number, name, seats, quorum }) {
    const admins = seats.map((one) => one.name)
    return `signed charter ${number} of ${name}, with ${listOf(admins, 'and')} as ${admins.length === 1 ? 'admin' : 'admins'} at quorum ${quorum}`
  },
})

/** No key may vote twice, and the quorum must be within reach, or the team could never change again. */
function isSound({ seats, quorum }: Charter): boolean {
  const keys = seats.flatMap(keysOf)
  const isDistinct = new Set(keys).size === keys.length
  return isDistinct && quorum >= 1 && quorum <= seats.length && seats.length <= LIMITS.seats
}
