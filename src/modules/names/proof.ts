import type { Fact } from '../../core/kinds/content.js'
import { isIdentity, keyOf, type KeyId } from '../../core/keys.js'
import { KIND, slotKey } from '../../core/statements/slot.js'
import { MAX_DISTANCE } from '../../core/trust.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'

/**
 * The published statements that bear on some keys, nearest first: their own profiles, nodes,
 * revocations and rotations, every word on them, and then the same for whoever gave those words.
 */
export function* proofOf(
  { keyring, index: { bySlot } }: Ledger,
  keys: Iterable<KeyId>,
): Generator<StoredStatement> {
  const { facts } = keyring
  const published = (some: Iterable<Fact>): StoredStatement[] =>
    [...some].filter((fact): fact is StoredStatement => !fact.local)
  const steps = new Map(Array.from(keys, (key) => [key, 0]))
  const seen = new Set<KeyId>()
  for (const [key, count] of steps) {
    for (const form of facts.lineage.ancestry(key).keys()) {
      if (seen.has(form)) continue
      seen.add(form)
      if (isIdentity(form)) {
        const kinds = count === 0 ? [KIND.revoke, KIND.node, KIND.profile] : [KIND.revoke]
        yield* kinds.flatMap((kind) => bySlot.get(slotKey(keyOf(form).bytes, kind)) ?? [])
        yield* published(facts.lineage.rotationsFrom(form))
      }
      if (count > MAX_DISTANCE) continue
      // Words from my own web come first, so that strangers cannot crowd them out of a short proof.
      const isStranger = ({ issuer }: StoredStatement): number =>
        Number(keyring.network.distanceOf(issuer) === undefined)
      for (const word of published(facts.wordsByKey.get(form)).sort(
        (a, b) => isStranger(a) - isStranger(b),
      )) {
        yield word
        if (!steps.has(word.issuer)) steps.set(word.issuer, count + 1)
      }
    }
  }
}
