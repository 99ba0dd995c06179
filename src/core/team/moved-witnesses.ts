// An invitation names its witness's node key. A witness that is restored from a backup has a new one, and the old
// one may still be on a machine that is out of its hands.
import type { KeyId } from '../keys.js'
import { banSlot } from '../kinds/ban.js'
import { formerNode } from '../kinds/former-node.js'
import type { Terms } from '../kinds/invitation.js'
import { heirOf, type TeamFacts, type World } from './facts.js'

interface Sources {
  readonly team: string
  readonly facts: TeamFacts
}

/** When one of these identities last said that a node key is no longer theirs. */
export function givenUpAt(
  nodeKey: KeyId,
  by: readonly KeyId[],
  { team, facts }: Sources,
): number | undefined {
  const slot = banSlot(team, formerNode(nodeKey))
  const dates = by
    .flatMap((key) => facts.by(key, 'ban'))
    .flatMap(({ content, sequence }) => (content.slot === slot ? [sequence] : []))
  return dates.length > 0 ? dates.reduce((latest, date) => Math.max(latest, date)) : undefined
}

/**
 * When the witness left the node that the terms name, if it has said so and names another now. Dee's node enrols
 * Eve on Monday, Dee is restored elsewhere on Tuesday, and the old node enrols Fay on Wednesday. Only Eve gets a
 * role. Merely naming another node key changes nothing, so Dee cannot put Eve out by that, whatever its date.
 */
export function witnessMovedAt(
  { witness, witnessNode }: Terms,
  sources: Sources & { readonly world: World },
): number | undefined {
  const present = heirOf(sources, witness) ?? witness
  const named = sources.world.nodeOf(present) ?? witnessNode
  return named === witnessNode ? undefined : givenUpAt(witnessNode, [witness, present], sources)
}
