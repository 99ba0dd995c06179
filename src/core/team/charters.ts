import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import type { Charter, Seat } from './content.js'
import type { TeamFacts, World } from './facts.js'
import { bodyId } from './ids.js'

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
    return this.#signedBySeatsOf(present).filter((charter) => this.descends(charter, present))
  }

  /**
   * The charter to be on, starting from `present` and never stepping back. Where two branches are
   * both signed by a quorum and nothing joins them, it stops: choosing by any rule would let a
   * removed admin craft the winner. `shown` settles that, with the branch that a peer is on. A
   * newcomer takes that branch `onPeersWord`, since a key that signed it may have been revoked since.
   */
  advance(present: Charter, shown?: ReadonlySet<string>, onPeersWord = false): Charter {
    for (let at = present; ;) {
      const ready = this.#readyAfter(at)
      const favoured = (onPeersWord ? this.#readyAfter(at, true) : ready).filter((charter) =>
        shown?.has(bodyId(charter)),
      )
      const next = this.#single(favoured.length > 0 ? favoured : ready)
      if (!next) return at
      at = next
    }
  }

  /** The tips of the branches that a quorum once signed, and that `present` neither comes from nor has followed. */
  rivalsOf(present: Charter): Charter[] {
    const line = this.ancestry(present)
    const tips = new Map<string, Charter>()
    for (const [id, ancestor] of line) {
      for (const charter of this.#signedBySeatsOf(ancestor)) {
        if (line.has(bodyId(charter)) || !charter.parents.includes(id) || charter.number <= ancestor.number)
          continue
        if (ancestor !== present && this.descends(charter, present)) continue
        if (this.votersFor(charter, ancestor, true).length < ancestor.quorum) continue
        const tip = this.advance(charter)
        tips.set(bodyId(tip), tip)
      }
    }
    return [...tips].sort(([a], [b]) => compareText(a, b)).map(([, tip]) => tip)
  }

  #readyAfter(present: Charter, countRevoked = false): Charter[] {
    return this.proposalsAfter(present).filter(
      (next) => this.votersFor(next, present, countRevoked).length >= present.quorum,
    )
  }

  /** The one step among `ready` that comes before all the others or, if they branch, one that joins the branches. */
  #single(ready: readonly Charter[]): Charter | undefined {
    const firsts = ready.filter((one) => !ready.some((other) => this.descends(one, other)))
    if (firsts.length < 2) return firsts[0]
    const joining = [...ready, ...firsts.flatMap((first) => this.#readyAfter(first))].filter((one) =>
      firsts.every((first) => this.descends(one, first)),
    )
    // A charter that only one branch's seats signed must not settle the matter for the other.
    const isAgreed = (one: Charter): boolean =>
      ready.includes(one) || firsts.every((first) => this.votersFor(one, first).length >= first.quorum)
    const agreed = [...new Set(joining.filter(isAgreed))]
    return agreed.length > 0 ? this.#single(agreed) : undefined
  }

  #signedBySeatsOf(charter: Charter): Charter[] {
    const ids = charter.seats
      .flatMap(keysOf)
      .flatMap((key) => this.facts.by(key, 'charter'))
      .flatMap(({ content }) => (content.team === charter.team ? [bodyId(content)] : []))
    return [...new Set(ids)].flatMap((id) => this.facts.charter(id) ?? [])
  }
}
