// Which charter a node is on. A charter lists the admins' seats and the quorum, and names the charters that it
// follows, its parents. Two charters with the same parent make a fork, and each begins a branch.
import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import { keysOf, type Charter, type Seat } from '../kinds/charter.js'
import { Descent, parentsOf } from './descent.js'
import type { TeamFacts, World } from './facts.js'

/** The seat whose key or spare this is. */
export function seatOf(charter: Charter, key: KeyId): Seat | undefined {
  return charter.seats.find((seat) => keysOf(seat).includes(key))
}

/** The charter and all of its known ancestors, by id, the nearest first. */
export function ancestryOf(charter: Charter, facts: TeamFacts): Map<string, Charter> {
  return ancestryOfAll([charter], facts)
}

function ancestryOfAll(charters: readonly Charter[], facts: TeamFacts): Map<string, Charter> {
  const known = new Map(charters.map((charter) => [bodyId(charter), charter]))
  for (const child of known.values())
    for (const parent of parentsOf(child, facts)) known.set(bodyId(parent), parent)
  return known
}

/** Every key and spare that has a seat in this charter, or had one in an ancestor. */
export function everSeatedIn(charter: Charter, facts: TeamFacts): Set<KeyId> {
  return new Set([...ancestryOf(charter, facts).values()].flatMap(({ seats }) => seats.flatMap(keysOf)))
}

/** Which charter follows which. */
export class Charters {
  constructor(
    private readonly facts: TeamFacts,
    private readonly world: World,
  ) {}

  /**
   * The seats of `present` that have signed `next`. The new charter's own seats have no say, and nor has a
   * revoked key. Ana, her spare, Eve and Ben sign a charter that seats Eve, but Ben's key is revoked. That is
   * one vote, Ana's. Ben's spare can make it two.
   */
  votersFor(next: Charter, present: Charter, countRevoked = false): Seat[] {
    const signers = new Set(this.facts.signaturesOf(bodyId(next)).map(({ issuer }) => issuer))
    const counts = (key: KeyId): boolean => signers.has(key) && (countRevoked || !this.world.isRevoked(key))
    return present.seats.filter((seat) => keysOf(seat).some(counts))
  }

  ancestry(charter: Charter): Map<string, Charter> {
    return ancestryOf(charter, this.facts)
  }

  /** The charter and those that it replaced one by one, the newest first. A healed branch is not among them. */
  ownLine(charter: Charter): Charter[] {
    const [line, ancestry] = [[charter], this.ancestry(charter)]
    for (const later of line) {
      const parent = ancestry.get(later.parents[0] ?? '')
      if (parent) line.push(parent)
    }
    return line
  }

  everSeated(charter: Charter): Set<KeyId> {
    return everSeatedIn(charter, this.facts)
  }

  descends(later: Charter, earlier: Charter): boolean {
    return later.number > earlier.number && this.ancestry(later).has(bodyId(earlier))
  }

  /** The charters that could follow `present`, and that at least one of its seats has signed. */
  proposalsAfter(present: Charter): Charter[] {
    const mayFollow = (next: Charter, steps: number): boolean => this.#mayFollow(next, present, steps)
    const later = new Set(new Descent(this.facts, present.number).find(present, mayFollow, 'all'))
    return later.size === 0 ? [] : this.#signedBySeatsOf(present).filter((charter) => later.has(charter))
  }

  /**
   * The charter to be on. From `present` it goes forward, never back, through charters that a quorum of the
   * one before has signed.
   *
   * It stops at a fork whose branches do not meet again, because a removed admin could craft the winner of any
   * tie-break. At quorum 1, Ana signs a charter that removes Ben, and Ben signs one that removes Ana. A node
   * that hears of both at once stays where it is.
   *
   * `shown` has the ids of the charters that a peer is on or has passed through, and settles such a fork.
   * `onPeersWord` is for a node that is joining: see `#favouredByPeer`.
   */
  advance(present: Charter, shown?: ReadonlySet<string>, onPeersWord = false): Charter {
    const descent = new Descent(this.facts, present.number)
    const tipFrom = (start: Charter): Charter => {
      for (let at = start; ;) {
        const { branches, areShown } = this.#branchesAfter(at, descent, shown, onPeersWord)
        if (branches[0] && branches.length === 1) at = branches[0]
        else return this.#whereBranchesMeet(branches.map(cachedTipFrom), areShown) ?? at
      }
    }
    // Without the cache, branches that fork and meet many times would be walked once for each way through.
    const tips = new Map<Charter, Charter>()
    const cachedTipFrom = (start: Charter): Charter => {
      const tip = tips.get(start) ?? tipFrom(start)
      tips.set(start, tip)
      return tip
    }
    return tipFrom(present)
  }

  /** Whether two charters, neither of which descends from the other, each have a quorum of this one's seats. */
  isFork(present: Charter): boolean {
    return this.#nextAfter(present, new Descent(this.facts, present.number)).length > 1
  }

  /** Every charter that a node on `present` could come to, by any branch, with a quorum at each step. */
  reachableFrom(present: Charter): Charter[] {
    const reached = new Map([[bodyId(present), present]])
    const descent = new Descent(this.facts, present.number)
    for (const at of reached.values())
      for (const next of this.#nextAfter(at, descent)) reached.set(bodyId(next), next)
    return [...reached.values()].slice(1)
  }

  /**
   * The last charter of each rival branch: one that a quorum once signed, and that this node did not take. At
   * quorum 1, Ana removes Ben, and Ben then signs a different successor to the old charter. It changes nothing
   * on Ana's node, which lists it as a rival, and goes on doing so if Ben revokes his key.
   */
  rivalsOf(present: Charter): Charter[] {
    const line = this.ancestry(present)
    const tips = new Map<string, Charter>()
    const descent = new Descent(this.facts, -Infinity)
    for (const ancestor of line.values()) {
      for (const charter of [...descent.childrenOf(ancestor)]) {
        if (line.has(bodyId(charter)) || !this.#hasQuorum(charter, ancestor, true)) continue
        if (!this.#mayFollow(charter, ancestor, 1)) continue
        // One that also descends from `present` is judged by the seats of `present`, and not by earlier ones.
        if (ancestor !== present && this.descends(charter, present)) continue
        const tip = this.advance(charter)
        tips.set(bodyId(tip), tip)
      }
    }
    return [...tips].sort(([a], [b]) => compareText(a, b)).map(([, tip]) => tip)
  }

  /**
   * A charter may follow one that it descends from, if its number rises by no more than the count of charters
   * that it adds to the line. Cy and Ana sign a charter with the highest number there is. It is ignored, since
   * nothing could ever follow it.
   *
   * `next` is a descendant, `steps` away. It adds at least that many, so usually nothing need be counted.
   */
  #mayFollow(next: Charter, present: Charter, steps: number): boolean {
    const rise = next.number - present.number
    return rise <= steps || rise <= this.ancestry(next).size - this.ancestry(present).size
  }

  #hasQuorum(next: Charter, present: Charter, countRevoked: boolean): boolean {
    return this.votersFor(next, present, countRevoked).length >= Math.max(1, present.quorum)
  }

  /** Picks the descendants that could follow `present`, and that a quorum of its seats has signed. */
  #isReadyAfter(present: Charter, countRevoked: boolean): (next: Charter, steps: number) => boolean {
    return (next, steps) =>
      this.#hasQuorum(next, present, countRevoked) && this.#mayFollow(next, present, steps)
  }

  /** The first charter on each branch that is ready to follow `present`. */
  #nextAfter(present: Charter, descent: Descent, countRevoked = false): Charter[] {
    return this.#withoutLeaps(descent.find(present, this.#isReadyAfter(present, countRevoked), 'first'))
  }

  /** The same, but if a peer has shown any of the branches, only those. */
  #branchesAfter(
    present: Charter,
    descent: Descent,
    shown: ReadonlySet<string> | undefined,
    onPeersWord: boolean,
  ): { branches: Charter[]; areShown: boolean } {
    const next = this.#nextAfter(present, descent)
    if (!shown) return { branches: next, areShown: false }
    // With one way forward, a peer can show no other. That saves looking through all the later charters at each step.
    const [only, another] = onPeersWord ? this.#nextAfter(present, descent, true) : next
    if (!another && only === next[0]) return { branches: next, areShown: false }
    const ready = descent.find(present, this.#isReadyAfter(present, onPeersWord), 'all')
    const favoured = this.#favouredByPeer(ready, shown)
    return favoured.length > 0
      ? { branches: this.#withoutLeaps(favoured), areShown: true }
      : { branches: next, areShown: false }
  }

  /**
   * Of the charters that have a quorum, those that a peer has shown, and those that lead to one of them. A node
   * waits at the fork between Ana's charter and Ben's, meets a peer that is on Ana's, and takes Ana's.
   *
   * For a node that is joining, `ready` counts revoked signers too, since it cannot tell when they were
   * revoked. Ana and Ben sign a charter, and Ben's key is revoked later. Dee then joins, and her node takes
   * that charter only because her witness shows it.
   */
  #favouredByPeer(ready: readonly Charter[], shown: ReadonlySet<string>): Charter[] {
    const named = ready.filter((one) => shown.has(bodyId(one)))
    const leading = ancestryOfAll(named, this.facts)
    return ready.filter((one) => leading.has(bodyId(one)))
  }

  /**
   * Drops each charter that descends from another in the list, since the earlier one may unseat its signers. At
   * quorum 1, Ana removes Ben, and Ben signs a successor to that very charter. A node that is behind takes
   * Ana's first, and from there Ben's signature counts for nothing.
   */
  #withoutLeaps(charters: readonly Charter[]): Charter[] {
    if (charters.length < 2) return [...charters]
    const ids = new Set(charters.map(bodyId))
    const leaps = new Set<string>()
    const follows = (parent: Charter): boolean => ids.has(bodyId(parent)) || leaps.has(bodyId(parent))
    // In the order of their numbers, parents come before their children.
    for (const one of [...ancestryOfAll(charters, this.facts).values()].sort((a, b) => a.number - b.number))
      if (parentsOf(one, this.facts).some(follows)) leaps.add(bodyId(one))
    return charters.filter((one) => !leaps.has(bodyId(one)))
  }

  /**
   * A node gets past a fork if every branch, followed by its own quorum, ends at the same charter. At quorum 1,
   * Ben answers his removal with a rival, and then signs a charter that names both as parents. Only his own
   * branch leads there, so a node at the fork stays. If Ana signed it too, the node would move.
   *
   * When a peer has shown these branches, it is enough that one ends at a descendant of where the others end.
   */
  #whereBranchesMeet(tips: readonly Charter[], areShown: boolean): Charter | undefined {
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
