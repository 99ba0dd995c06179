import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import type { Charter, Seat } from '../kinds/team-content.js'
import type { TeamFacts, World } from './facts.js'
import { bodyId } from '../kinds/ids.js'

export const keysOf = ({ key, spare }: Seat): KeyId[] => (spare ? [key, spare] : [key])

export function seatOf(charter: Charter, key: KeyId): Seat | undefined {
  return charter.seats.find((seat) => keysOf(seat).includes(key))
}

/** Which charter follows which. */
export class Charters {
  constructor(
    private readonly facts: TeamFacts,
    private readonly world: World,
  ) {}

  /** The seats of `present` that have signed `next`. A revoked key signs no further charter. */
  votersFor(next: Charter, present: Charter, countRevoked = false): Seat[] {
    const signers = new Set(this.facts.signaturesOf(bodyId(next)).map(({ issuer }) => issuer))
    const counts = (key: KeyId): boolean => signers.has(key) && (countRevoked || !this.world.isRevoked(key))
    return present.seats.filter((seat) => keysOf(seat).some(counts))
  }

  /** The charter and all of its known ancestors, by id, the nearest first. */
  ancestry(charter: Charter): Map<string, Charter> {
    const known = new Map([[bodyId(charter), charter]])
    for (const child of known.values()) {
      for (const id of child.parents) {
        const parent = this.facts.charter(id)
        if (parent?.team === child.team && parent.number < child.number) known.set(id, parent)
      }
    }
    return known
  }

  descends(later: Charter, earlier: Charter): boolean {
    return later.number > earlier.number && this.ancestry(later).has(bodyId(earlier))
  }

  /** The descendants of `present` that any of its seats has signed. */
  proposalsAfter(present: Charter): Charter[] {
    return this.#signedBySeatsOf(present).filter((charter) => this.#mayFollow(charter, present))
  }

  /**
   * The charter to be on, starting from `present` and never stepping back. Where two branches are
   * both signed by a quorum and do not each lead to one charter, it stops: choosing by any rule would let a
   * removed admin craft the winner. `shown` settles that, with the branch that a peer is on. A
   * newcomer takes that branch `onPeersWord`, since a key that signed it may have been revoked since.
   */
  advance(present: Charter, shown?: ReadonlySet<string>, onPeersWord = false): Charter {
    const tips = new Map<Charter, Charter>()
    const tipFrom = (start: Charter): Charter => {
      for (let at = start; ;) {
        const { firsts, areShown } = this.#stepsAfter(at, shown, onPeersWord)
        if (firsts[0] && firsts.length === 1) at = firsts[0]
        else return this.#meetingOf(firsts.map(remembered), areShown) ?? at
      }
    }
    // Branches that part and meet again and again would otherwise be walked once for each way through.
    const remembered = (start: Charter): Charter => {
      const tip = tips.get(start) ?? tipFrom(start)
      tips.set(start, tip)
      return tip
    }
    return tipFrom(present)
  }

  /** The tips of the branches that a quorum once signed, and that `present` neither comes from nor has followed. */
  rivalsOf(present: Charter): Charter[] {
    const line = this.ancestry(present)
    const tips = new Map<string, Charter>()
    for (const [id, ancestor] of line) {
      for (const charter of this.#signedBySeatsOf(ancestor)) {
        if (line.has(bodyId(charter)) || !charter.parents.includes(id) || !this.#mayFollow(charter, ancestor))
          continue
        if (ancestor !== present && this.descends(charter, present)) continue
        if (this.votersFor(charter, ancestor, true).length < ancestor.quorum) continue
        const tip = this.advance(charter)
        tips.set(bodyId(tip), tip)
      }
    }
    return [...tips].sort(([a], [b]) => compareText(a, b)).map(([, tip]) => tip)
  }

  /** A number rises by no more than the charters in between, or one charter could use up all that are left. */
  #mayFollow(next: Charter, present: Charter): boolean {
    if (!this.descends(next, present)) return false
    const line = this.ancestry(present)
    const added = [...this.ancestry(next).keys()].filter((id) => !line.has(id))
    return next.number - present.number <= added.length
  }

  #readyAfter(present: Charter, countRevoked = false): Charter[] {
    return this.proposalsAfter(present).filter(
      (next) => this.votersFor(next, present, countRevoked).length >= present.quorum,
    )
  }

  /** The charters that could come next, less any that would skip another: it may have unseated their signers. */
  #stepsAfter(
    at: Charter,
    shown: ReadonlySet<string> | undefined,
    onPeersWord: boolean,
  ): { firsts: Charter[]; areShown: boolean } {
    const ready = this.#readyAfter(at)
    const candidates = onPeersWord ? this.#readyAfter(at, true) : ready
    const named = candidates.filter((one) => shown?.has(bodyId(one)))
    const favoured = candidates.filter(
      (one) => named.includes(one) || named.some((later) => this.descends(later, one)),
    )
    const some = favoured.length > 0 ? favoured : ready
    const ids = new Set(some.map(bodyId))
    const isFirst = (one: Charter): boolean =>
      ![...this.ancestry(one).keys()].slice(1).some((id) => ids.has(id))
    return { firsts: some.filter(isFirst), areShown: favoured.length > 0 }
  }

  /**
   * Where branches come together. One branch's seats must not settle that for another, or a removed
   * admin would join their own rival to the charter that removed them, unless a peer is there already.
   */
  #meetingOf(tips: readonly Charter[], areShown: boolean): Charter | undefined {
    return tips.find((tip) =>
      tips.every((other) => bodyId(other) === bodyId(tip) || (areShown && this.descends(tip, other))),
    )
  }

  #signedBySeatsOf(charter: Charter): Charter[] {
    const ids = charter.seats
      .flatMap(keysOf)
      .flatMap((key) => this.facts.by(key, 'charter'))
      .flatMap(({ content }) => (content.team === charter.team ? [bodyId(content)] : []))
    return [...new Set(ids)].flatMap((id) => this.facts.charter(id) ?? [])
  }
}
