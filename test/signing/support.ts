import { createHash } from 'node:crypto'
import { identityId } from '../../src/core/keys.js'
import { fingerprintOf, keyText } from '../../src/formats/keys/key-text.js'
import { signSshsig } from '../../src/formats/signatures/sshsig.js'
import type { KithNode } from '../../src/node/index.js'
import { signerOf, sshKey } from '../support/people.js'

/** An SSH key that can sign, the same for the same label. */
export function signingKey(label: string) {
  const [signer, id] = [signerOf(`ssh ${label}`), sshKey(label)]
  const sign = (data: Uint8Array | string, namespace = 'file') =>
    signSshsig(createHash('sha512').update(data).digest(), namespace, identityId(signer.publicKey), (bytes) =>
      signer.sign(bytes),
    )
  const line = keyText(id)
  const proveTo = (node: KithNode) =>
    node.addKey(line, {
      proofs: node.keyChallenges(line).map(({ message, namespace }) => sign(message, namespace)),
    })
  return { id, line, fingerprint: fingerprintOf(id), sign, proveTo }
}

/** `ben` if the key signs for him now, `was ben` if it once did, and otherwise `no: ` and the reason. */
export function standing(node: KithNode, key: { line: string } | string, role?: string) {
  const [{ name, trusted, until, reason }] = node.signers([typeof key === 'string' ? key : key.line], {
    role,
  })
  return trusted ? name : until ? `was ${name}` : `no: ${reason}`
}
