// Changes of admins, spares or quorum that another charter overtook, and how to propose them again.
import { LIMITS } from '../../../base/limits.js'
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf, type Charter, type Seat } from '../../../core/kinds/charter.js'
import { disownedBy } from '../../../core/team/pardons.js'
import type { Team } from '../../../core/team/team.js'
import { draftCharter } from './chartering.js'
import { draftSuccession } from './seats.js'
import type { Draft } from './steps.js'

/** How a proposed charter differs from the one that it was to follow. */
export interface SeatChange {
  readonly proposal: Charter
  readonly gone: readonly Seat[]
  readonly come: readonly Seat[]
  readonly quorum: { readonly from: number; readonly to: number } | undefined
}

const isIn =
  (seats: readonly Seat[]) =>
  ({ name, key, spare }: Seat): boolean =>
    seats.some((seat) => seat.name === name && seat.key === key && seat.spare === spare)

export function changeBetween(parent: Charter, proposal: Charter): SeatChange {
  return {
    proposal,
    gone: parent.seats.filter((seat) => !isIn(proposal.seats)(seat)),
    come: proposal.seats.filter((seat) => !isIn(parent.seats)(seat)),
    quorum: parent.quorum === proposal.quorum ? undefined : { from: parent.quorum, to: proposal.quorum },
  }
}

/** The words that `team approve` takes for a change: the names of the seats that it touches, and `quorum`. */
export function namesIn({ gone, come, quorum }: SeatChange): string[] {
  return [...new Set([...gone, ...come].map(({ name }) => name)), ...(quorum ? ['quorum'] : [])]
}

/** The seat that takes the place of one that is gone, if the change only alters it. */
const replacementOf = ({ come }: SeatChange, old: Seat): Seat | undefined =>
  come.find(({ name, key, spare }) => name === old.name || key === old.key || (spare && spare === old.spare))

/**
 * A charter's seats with a change applied, or undefined if it has decided the same matter otherwise. A seat is
 * known by its name, so that its admin cannot shake off a proposal to unseat them by getting a new key or spare.
 */
function seatsAfter({ seats }: Charter, change: SeatChange): Seat[] | undefined {
  const result = [...seats]
  for (const old of change.gone) {
    const at = result.findIndex(({ name, key }) => name === old.name || key === old.key)
    const [present, next] = [result[at], replacementOf(change, old)]
    if (!present) return undefined
    const altered = (['name', 'key', 'spare'] as const).filter((field) => next && next[field] !== old[field])
    if (altered.some((field) => present[field] !== old[field])) return undefined
    const edits = Object.fromEntries(altered.map((field) => [field, next?.[field]]))
    result.splice(at, 1, ...(next ? [{ ...present, ...edits }] : []))
  }
  const replacements = change.gone.map((old) => replacementOf(change, old))
  result.push(...change.come.filter((seat) => !replacements.includes(seat)))
  const [keys, names] = [result.flatMap(keysOf), result.map(({ name }) => name)]
  return new Set(keys).size === keys.length && new Set(names).size === names.length ? result : undefined
}

function appliesTo(charter: Charter, change: SeatChange): boolean {
  const touchesSeats = change.gone.length + change.come.length > 0
  return touchesSeats ? seatsAfter(charter, change) !== undefined : charter.quorum === change.quorum?.from
}

/**
 * The proposals that lacked a quorum when another charter was adopted, and the charters of a healed branch,
 * if no charter since has decided the same matter. Dee proposes a new spare, and Ana and Cy then change the
 * quorum: Dee's spare is left behind. Once Dee has any new spare, it is not.
 */
export function seatChangesLeftBehind(team: Team): (SeatChange & { signer: KeyId })[] {
  const { charter, charters, facts, roster } = team
  const [line, ancestry] = [charters.ownLine(charter), charters.ancestry(charter)]
  const isDisowned = disownedBy(roster.checkpoint)
  const waiting = charters.proposalsAfter(charter).map((next) => changeBetween(charter, next))
  const gist = ({ gone, come, quorum }: SeatChange): string => JSON.stringify([gone, come, quorum?.to])
  const changes = [...ancestry.values()].slice(1).flatMap((parent) => {
    const since = line.slice(0, Math.max(1, line.indexOf(parent)))
    return charters.proposalsAfter(parent).flatMap((proposal) => {
      const id = bodyId(proposal)
      if (proposal.parents[0] !== bodyId(parent) || line.some((one) => bodyId(one) === id)) return []
      // One with a quorum is a rival, until `team heal` has made it an ancestor.
      if (!ancestry.has(id) && charters.votersFor(proposal, parent, true).length >= parent.quorum) return []
      const change = changeBetween(parent, proposal)
      const signature = facts
        .signaturesOf(id)
        .find(
          ({ issuer, sequence }) =>
            parent.seats.flatMap(keysOf).includes(issuer) && !isDisowned(issuer, sequence),
        )
      const isOpen = namesIn(change).length > 0 && since.every((later) => appliesTo(later, change))
      return signature && isOpen ? [{ ...change, signer: signature.issuer }] : []
    })
  })
  const distinct = new Map(changes.map((change) => [gist(change), change]))
  for (const change of waiting) distinct.delete(gist(change))
  return [...distinct.values()]
}

/** Whether the seats that a change would leave could still reach the quorum. */
export function isPossible({ charter, world }: Team, change: SeatChange): boolean {
  const seats = seatsAfter(charter, change) ?? []
  const able = seats.filter((seat) => keysOf(seat).some((key) => !world.isRevoked(key)))
  return able.length >= (change.quorum?.to ?? charter.quorum) && seats.length <= LIMITS.seats
}

/** The same change, with today's checkpoint. It pardons nobody, even if the proposal did. */
export function draftSeatChange(team: Team, change: SeatChange): Draft {
  const { proposal, gone, come, quorum } = change
  const [[old], [next]] = [gone, come]
  const movesSeat =
    gone.length === 1 && come.length === 1 && old?.key !== next?.key && old?.spare === next?.spare
  if (old && next && movesSeat && !team.charter.seats.flatMap(keysOf).includes(next.key)) {
    const lost = team.facts
      .checkpointOf(proposal)
      ?.bans.some(({ details }) => details?.target.key === old.key && details.lost)
    const seat = team.charter.seats.find(({ key }) => key === old.key) ?? old
    return draftSuccession(team, seat, next.key, { lost: lost ?? true, quorum: quorum?.to })
  }
  return draftCharter(team, {
    seats: seatsAfter(team.charter, change) ?? team.charter.seats,
    quorum: quorum?.to,
  })
}
