import { isIdentity, keyOf, type KeyId } from '../../core/keys.js'
import type { Fact } from '../../core/kinds/content.js'
import { KIND } from '../../core/kinds/table.js'
import { slotKey } from '../../core/statements/slot.js'
import { MAX_DISTANCE } from '../../core/trust.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'

/**
 * The published statements that someone else needs in order to judge these keys, nearest first. First come
 * the keys' own revocations, node statements, profiles, devices and rotations, and the vouches and withdrawals
 * about them. A device is judged by its person, so the same follows for that key. Then, for the issuer of each of those, come its revocation and rotations and the vouches about it,
 * and so on outwards.
 */
export function* proofOf(
  { keyring, index: { bySlot } }: Ledger,
  keys: Iterable<KeyId>,
): Generator<StoredStatement> {
  const { facts } = keyring
  const published = (some: Iterable<Fact>): StoredStatement[] =>
    [...some].filter((fact): fact is StoredStatement => !fact.local)
  const deviceStatementsBy = (person: KeyId): StoredStatement[] => {
    const { bytes } = keyOf(person)
    const removals = [...new Set(facts.devices.mentionedBy(person))].map((device) =>
      slotKey(bytes, KIND['device-removal'], keyOf(device).bytes),
    )
    return [...removals, slotKey(bytes, KIND.devices)].flatMap((slot) => bySlot.get(slot) ?? [])
  }
  const withPersons = [...keys].flatMap((key) => [key, ...facts.devices.personsOf(key)])
  const distances = new Map(withPersons.map((key) => [key, 0]))
  const seen = new Set<KeyId>()
  for (const [key, distance] of distances) {
    for (const form of facts.lineage.ancestry(key).keys()) {
      if (seen.has(form)) continue
      seen.add(form)
      if (isIdentity(form)) {
        const own = [KIND.node, KIND.profile, KIND.possession, KIND.retirement]
        const kinds = [KIND.revoke, ...(distance === 0 ? own : [])]
        const { bytes } = keyOf(form)
        yield* kinds.flatMap((kind) => bySlot.get(slotKey(bytes, kind)) ?? [])
        if (distance === 0) yield* deviceStatementsBy(form)
        yield* published(facts.lineage.rotationsFrom(form))
      }
      if (distance > MAX_DISTANCE) continue
      // Issuers that this node relies on come first, so that strangers cannot crowd them out when a proof is
      // cut short.
      const isStranger = ({ issuer }: StoredStatement): number =>
        Number(keyring.network.distanceOf(issuer) === undefined)
      for (const statement of published(facts.wordsByKey.get(form)).sort(
        (a, b) => isStranger(a) - isStranger(b),
      )) {
        yield statement
        if (!distances.has(statement.issuer)) distances.set(statement.issuer, distance + 1)
      }
    }
  }
}
