import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { encodeCbor } from '../../src/core/cbor.js'
import { identityId } from '../../src/core/keys.js'
import { KIND } from '../../src/core/kinds/table.js'
import { recallStatement, signRaw, verifyStatement } from '../../src/crypto/statements.js'
import { signSshsig } from '../../src/formats/signatures/sshsig.js'
import { challengeFor, readProof } from '../../src/modules/names/proving.js'
import { people, signerOf, sshKey } from '../support/people.js'

const { ana, ben } = people('ana', 'ben')
const [laptop, phone] = [sshKey('laptop'), sshKey('phone')]

function signedByLaptop({ message, namespace }) {
  const [signer, digest] = [signerOf('ssh laptop'), createHash('sha512').update(message).digest()]
  return signSshsig(digest, namespace, identityId(signer.publicKey), (bytes) => signer.sign(bytes))
}

test('a signature is taken as a proof only for the key and identity of its challenge', () => {
  const challenge = challengeFor(laptop, ana.key)
  const signature = signedByLaptop(challenge)
  expect(readProof(signature, [phone, laptop], ana.key)).toMatchObject({ key: laptop, identity: ana.key })
  expect(() => readProof(signature, [phone], ana.key)).toThrow('not one of the keys given')
  expect(() => readProof(signature, [laptop], ben.key)).toThrow('not a proof for this identity')
  const forGit = signedByLaptop({ ...challenge, namespace: 'git' })
  expect(() => readProof(forGit, [laptop], ana.key)).toThrow('not a proof for this identity')
})

test.each([
  ['body', new Uint8Array(), Uint8Array.of(0xff)],
  ['field', new Uint8Array(), encodeCbor({ proofs: 7 })],
  ['slot', Uint8Array.of(1), encodeCbor({ proofs: [] })],
])('a proof with a bad %s, which the first release stores and passes on, says nothing', (_, slot, body) => {
  const wire = signRaw(ana.signer, { version: 1, kind: KIND.possession, slot, sequence: 1, body })
  for (const statement of [verifyStatement(wire), recallStatement(wire, 'id')])
    expect(statement).toMatchObject({ content: { type: 'opaque' } })
})
