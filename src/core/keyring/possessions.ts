import type { KeyId } from '../keys.js'
import type { KeyProof, Possession } from '../kinds/possession.js'
import type { Lineage } from './lineage.js'

/** Whether a proof's signature is its key's. The core does no cryptography, so this is passed in. */
export type ProofCheck = (proof: KeyProof) => boolean

/** Which identities have proved that they hold which SSH keys. */
export class Possessions {
  readonly #statements = new Map<KeyId, Possession>()
  readonly #verdicts = new WeakMap<KeyProof, boolean>()

  constructor(
    private readonly lineage: Lineage,
    private readonly check: ProofCheck | undefined,
  ) {}

  set(issuer: KeyId, possession: Possession, present: boolean): void {
    if (present) this.#statements.set(issuer, possession)
    else this.#statements.delete(issuer)
  }

  /** The identity's proof for a key, if it has published one that holds. */
  proofOf(identity: KeyId, key: KeyId): KeyProof | undefined {
    const proof = this.#statements.get(identity)?.proofs.find((one) => one.key === key)
    return proof && this.#leadsTo(proof.identity, identity) && this.#isSigned(proof) ? proof : undefined
  }

  /**
   * A proof passes along rotations, so nobody has to fetch their hardware keys to rotate. It does not pass from
   * a key that is revoked or has two successors, since a thief may have rotated that. Blocks and bans play no
   * part, so that every node gives the same answer.
   */
  #leadsTo(first: KeyId, last: KeyId): boolean {
    const line = new Set([first])
    for (const key of line) {
      if (key === last) return true
      const [rotation, fork] = this.lineage.rotationsFrom(key)
      if (rotation && !fork && !this.lineage.revoked.has(key)) line.add(rotation.content.successor)
    }
    return false
  }

  #isSigned(proof: KeyProof): boolean {
    const verdict = this.#verdicts.get(proof) ?? this.check?.(proof) === true
    this.#verdicts.set(proof, verdict)
    return verdict
  }
}
