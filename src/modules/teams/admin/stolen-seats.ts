// What a stolen admin key did to the seats and the quorum, and what a charter with `--since` does about it.
import { formatTime } from '../../../base/time.js'
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf, type Charter, type Seat } from '../../../core/kinds/charter.js'
import type { Team } from '../../../core/team/team.js'

/** One change of charter. */
interface Move {
  readonly from: Charter
  readonly to: Charter
}

/** Whose work a charter undoes. */
export interface Doubt {
  /** Their work is undone from the date of the theft. */
  readonly keys: readonly KeyId[]
  /** Those of `keys` that never had a seat before the theft. Their votes and bans are undone whatever the date. */
  readonly planted?: ReadonlySet<KeyId>
  /** The last charter before the first that the thief made, if they made any. */
  readonly lastSound?: Charter | undefined
}

export interface Seating {
  readonly seats: readonly Seat[]
  readonly doubt: Doubt
  readonly warnings: readonly string[]
}

/** The changes that led to the present charter, oldest first. A parent that never had its quorum is passed over. */
function movesSoFar({ charter, charters }: Team): Move[] {
  const line = charters.ownLine(charter)
  const moves: Move[] = []
  let from = line.pop() ?? charter
  for (const to of line.reverse()) {
    if (to !== charter && charters.votersFor(to, from, true).length < from.quorum) continue
    moves.push({ from, to })
    from = to
  }
  return moves
}

const sameSeatIn = ({ seats }: Charter, { name, key, spare }: Seat): Seat | undefined =>
  seats.find((seat) => seat.name === name || seat.key === key || (spare && seat.spare === spare))

interface Theft {
  /** The changes that would have lacked their quorum without the thief. */
  readonly moves: readonly Move[]
  /** The keys and spares that the thief seated. */
  readonly given: ReadonlySet<KeyId>
}

/**
 * Follows a theft through the charters. With Ana's key the thief seats Mal, and Mal seats Max: both seats are
 * the thief's, and stay so if Mal rotates. Ben's new key is not, even if the thief approved it, since Ben's
 * own seat signed for it. Nor is the key that Ana gives her seat with her spare.
 */
function traceTheft(team: Team, keys: readonly KeyId[], sinceMs: number, trusted: readonly KeyId[]): Theft {
  const [moves, given] = [new Array<Move>(), new Set<KeyId>()]
  for (const { from, to } of movesSoFar(team)) {
    const signatures = team.facts.signaturesOf(bodyId(to))
    // What follows a charter of the thief's is later than the theft, whatever its date.
    const isStolen = (key: KeyId, atMs: number): boolean =>
      keys.includes(key) && (atMs >= sinceMs || moves.length > 0)
    const isRecovering = (seat: Seat, key: KeyId): boolean =>
      key === seat.spare && to.seats.some((next) => next.spare === key && next.key !== seat.key)
    const sound = from.seats.filter((seat) =>
      signatures.some(
        ({ issuer, sequence }) =>
          keysOf(seat).includes(issuer) &&
          !given.has(issuer) &&
          (!isStolen(issuer, sequence) || isRecovering(seat, issuer)),
      ),
    )
    const isThiefs =
      sound.length < from.quorum &&
      signatures.some(({ issuer, sequence }) => given.has(issuer) || isStolen(issuer, sequence))
    if (isThiefs) moves.push({ from, to })
    const seated = new Set(from.seats.flatMap(keysOf))
    for (const seat of to.seats) {
      const before = sameSeatIn(from, seat)
      const isGiven = before ? !sound.includes(before) && (isThiefs || given.has(before.key)) : isThiefs
      for (const key of keysOf(seat).filter((one) => !seated.has(one) && !trusted.includes(one)))
        if (isGiven) given.add(key)
        else given.delete(key)
    }
  }
  return { moves, given }
}

/** Every key and spare that has had a seat under the same name as one of these. */
function keysOfSameAdmins({ charter, charters }: Team, keys: readonly KeyId[]): KeyId[] {
  const seats = [...charters.ancestry(charter).values()].flatMap((one) => one.seats)
  const names = new Set(
    seats.flatMap((seat) => (keysOf(seat).some((key) => keys.includes(key)) ? seat.name : [])),
  )
  return [...new Set(seats.filter(({ name }) => names.has(name)).flatMap(keysOf))]
}

/**
 * Takes out of `seats` each one that the stolen keys gave, and each spare, and doubts those keys too.
 *
 * @param trusted Keys that stay however they were seated, since the user is signing with them.
 */
export function withoutStolenSeats(
  team: Team,
  seats: readonly Seat[],
  { keys, sinceMs, trusted }: { keys: readonly KeyId[]; sinceMs: number; trusted: readonly KeyId[] },
): Seating {
  const proposed = new Set(seats.flatMap(keysOf))
  const former = keysOfSameAdmins(team, keys).filter((key) => !proposed.has(key))
  // A thief can rotate the stolen key, so that the seat has another by now.
  const handedOn = former.filter((key) =>
    team.facts.by(key, 'charter').some(({ sequence }) => sequence >= sinceMs),
  )
  const stolen = [...new Set([...keys, ...handedOn])]
  const { moves, given } = traceTheft(team, stolen, sinceMs, trusted)

  const taken = seats.filter(({ key }) => given.has(key))
  const left = seats.filter((seat) => !taken.includes(seat))
  const hasStolenSpare = ({ spare }: Seat): boolean => spare !== undefined && given.has(spare)
  const lastSound = moves[0]?.from
  const seatedBefore = lastSound ? team.charters.everSeated(lastSound) : new Set<KeyId>()
  const doubt = {
    keys: [...new Set([...stolen, ...given, ...taken.flatMap(keysOf)])],
    planted: new Set([...given].filter((key) => !seatedBefore.has(key))),
    lastSound,
  }
  const ifBackdated = traceTheft(team, former, 0, trusted).given
  const warnings = [
    ...taken.map(
      ({ name }) =>
        `${name}'s seat was given with the stolen key, so it ends too, and what ${name} signed as an admin is undone`,
    ),
    ...left
      .filter(hasStolenSpare)
      .map(
        ({ name }) =>
          `${name}'s spare was set with the stolen key, so it ends; they can make one with "kith team spare --out FILE"`,
      ),
    ...leftToUndo(team, moves, left, doubt.keys),
    ...left
      .filter(({ key }) => ifBackdated.has(key))
      .map(
        ({ name }) =>
          `${name}'s seat rests on the stolen key's signature, and a thief can backdate one; if ${name} should not be an admin, run "kith team admin remove ${name} --since ${formatTime(firstSignedMs(team, name, sinceMs))}"`,
      ),
  ]
  return {
    seats: left.map((seat) => (hasStolenSpare(seat) ? { ...seat, spare: undefined } : seat)),
    doubt,
    warnings,
  }
}

/** A date from which `--since` undoes all that this admin has signed. */
function firstSignedMs(team: Team, name: string, latestMs: number): number {
  const keys = team.charter.seats.filter((seat) => seat.name === name).flatMap(keysOf)
  return keysOfSameAdmins(team, keys)
    .flatMap((key) =>
      (['grant', 'invitation', 'ban', 'charter'] as const).flatMap((type) => team.facts.by(key, type)),
    )
    .reduce((first, { sequence }) => Math.min(first, sequence), latestMs)
}

/** Giving a seat back, or changing the quorum, is for the admins to decide. So these are only named. */
function leftToUndo(
  team: Team,
  moves: readonly Move[],
  seats: readonly Seat[],
  doubted: readonly KeyId[],
): string[] {
  const unseated = moves
    .flatMap(({ from, to }) => from.seats.filter(({ key }) => !to.seats.some((seat) => seat.key === key)))
    .filter(({ name, key }) => !doubted.includes(key) && !seats.some((seat) => seat.name === name))
  const { quorum } = team.charter
  const earlier = moves.find(({ from, to }) => from.quorum !== to.quorum)?.from.quorum ?? quorum
  return [
    ...[...new Set(unseated.map(({ name }) => name))].map(
      (name) => `${name} was unseated with the stolen key; "kith team admin add ${name}" undoes that`,
    ),
    ...(earlier === quorum
      ? []
      : [
          `the quorum was changed from ${earlier} with the stolen key; "kith team quorum ${earlier}" undoes that`,
        ]),
  ]
}
