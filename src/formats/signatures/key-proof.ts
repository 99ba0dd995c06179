import { createHash } from 'node:crypto'
import { POSSESSION_NAMESPACE, possessionText, type KeyProof } from '../../core/kinds/possession.js'
import { verifySshsig } from './sshsig.js'

/** Whether a proof of possession was signed by its key, as `ssh-keygen -Y sign` would sign it. */
export function isSignedByItsKey(proof: KeyProof): boolean {
  const [{ key: signer, signature }, namespace] = [proof, POSSESSION_NAMESPACE]
  const digest = createHash('sha512').update(possessionText(proof)).digest()
  return verifySshsig(
    { signer, certificate: false, namespace, hashAlgorithm: 'sha512', signature },
    digest,
    namespace,
  )
}
