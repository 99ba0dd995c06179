// Walking a team's charters forwards. A charter names only its parents, so finding what follows one takes an index.
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import { keysOf, type Charter } from '../kinds/charter.js'
import type { TeamFacts } from './facts.js'

/** A parent counts only if it is known, is of the same team and has a lower number. */
export function parentsOf(child: Charter, facts: TeamFacts): Charter[] {
  return child.parents.flatMap((id) => {
    const parent = facts.charter(id)
    return parent?.team === child.team && parent.number < child.number ? [parent] : []
  })
}

/**
 * The children of each charter from one number on. It has only the charters that the seats asked about have signed,
 * and their ancestors, so a stranger's flood cannot slow it. It is made for one question, and then thrown away: it
 * does not notice new statements.
 */
export class Descent {
  readonly #children = new MultiMap<string, Charter>()
  readonly #signers = new Set<KeyId>()
  readonly #indexed = new Set<string>()

  constructor(
    private readonly facts: TeamFacts,
    private readonly fromNumber: number,
  ) {}

  /** Those that its seats have signed are among them, and so are those that lead to one that they have signed. */
  childrenOf(charter: Charter): ReadonlySet<Charter> {
    for (const key of charter.seats.flatMap(keysOf)) this.#addSignedBy(key)
    return this.#children.get(bodyId(charter))
  }

  /**
   * The descendants of `start` that `picks` takes. It is told the fewest steps that lead to each. With `first`, the
   * walk goes no further than one that is taken.
   */
  find(
    start: Charter,
    picks: (charter: Charter, steps: number) => boolean,
    which: 'first' | 'all',
  ): Charter[] {
    const found: Charter[] = []
    const reached = new Map(Array.from(this.childrenOf(start), (child) => [child, 1]))
    for (const [charter, steps] of reached) {
      const isPicked = picks(charter, steps)
      if (isPicked) found.push(charter)
      if (isPicked && which === 'first') continue
      for (const child of this.#children.get(bodyId(charter)))
        if (!reached.has(child)) reached.set(child, steps + 1)
    }
    return found
  }

  #addSignedBy(key: KeyId): void {
    if (this.#signers.has(key)) return
    this.#signers.add(key)
    const waiting = this.facts.by(key, 'charter').map(({ content }) => content)
    for (const one of waiting) {
      if (one.number <= this.fromNumber || this.#indexed.has(bodyId(one))) continue
      this.#indexed.add(bodyId(one))
      // Each signature has its own copy of the body, and callers compare charters as objects.
      const child = this.facts.charter(bodyId(one)) ?? one
      for (const parent of parentsOf(child, this.facts)) {
        this.#children.add(bodyId(parent), child)
        waiting.push(parent)
      }
    }
  }
}
