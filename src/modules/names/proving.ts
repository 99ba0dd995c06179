// The two ends of a proof of possession: what an SSH key is asked to sign, and the check of what comes back.
import { KithError } from '../../base/errors.js'
import type { KeyId } from '../../core/keys.js'
import { POSSESSION_NAMESPACE, possessionText, type KeyProof } from '../../core/kinds/possession.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { isSignedByItsKey } from '../../formats/signatures/key-proof.js'
import { readSshsig } from '../../formats/signatures/sshsig.js'
import type { KeyChallenge } from '../../kernel/views.js'

export function challengeFor(key: KeyId, identity: KeyId): KeyChallenge {
  return {
    key: keyText(key),
    fingerprint: fingerprintOf(key),
    namespace: POSSESSION_NAMESPACE,
    message: possessionText({ key, identity }),
  }
}

/** Reads an SSH signature as the proof that one of `keys` is the identity's. Throws if it is not that. */
export function readProof(armored: string, keys: readonly KeyId[], identity: KeyId): KeyProof {
  const { signer: key, signature } = readSshsig(Buffer.from(armored), 'the proof')
  if (!keys.includes(key)) {
    throw new KithError('BAD_SIGNATURE', {
      message: `the proof was signed by ${fingerprintOf(key)}, which is not one of the keys given`,
      hint: 'sign with the private half of the key that you are adding',
    })
  }
  const proof = { key, identity, signature }
  if (isSignedByItsKey(proof)) return proof
  throw new KithError('BAD_SIGNATURE', {
    message: `the signature by ${fingerprintOf(key)} is not a proof for this identity`,
    hint: `sign the challenge's message unchanged, with SHA-512 and the namespace ${POSSESSION_NAMESPACE}; a DSA or ML-DSA key cannot be proved`,
  })
}
