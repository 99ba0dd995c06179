import { createHash } from 'node:crypto'
import { typeOf, type KeyId } from '../../core/keys.js'
import { POSSESSION_NAMESPACE, possessionText, type KeyProof } from '../../core/kinds/possession.js'
import { carriedBy } from '../../core/stand-ins.js'
import { verifySshsig } from './sshsig.js'

/** All nodes must agree on a proof, and not all can check an ML-DSA signature. */
export const canBeProved = (key: KeyId): boolean => typeOf(key) === 'ssh' && carriedBy(key) === undefined

/** Whether a proof of possession was signed by its key, as `ssh-keygen -Y sign` would sign it. */
export function isSignedByItsKey(proof: KeyProof): boolean {
  if (!canBeProved(proof.key)) return false
  const [{ key: signer, signature }, namespace] = [proof, POSSESSION_NAMESPACE]
  const digest = createHash('sha512').update(possessionText(proof)).digest()
  return verifySshsig(
    { signer, certificate: false, namespace, hashAlgorithm: 'sha512', signature },
    digest,
    namespace,
  )
}
