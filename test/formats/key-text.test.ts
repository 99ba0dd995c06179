import { generateKeyPairSync } from 'node:crypto'
import { expect, test } from 'vitest'
import { keyId, sshFormOf } from '../../src/core/keys.js'
import { fingerprintOf, keyText, parseIdentity } from '../../src/formats/keys/key-text.js'
import { hash } from './signers.js'
import { newAgeKey, newIdentity, refusal, spkiOf } from './support.js'

const identity = newIdentity()
const text = keyText(identity)

test('an identity is read back in any letter case, with space around it', () => {
  expect(text).toMatch(/^kith1[a-z0-9]{58}$/)
  for (const typed of [text, ` ${text}\n`, text.toUpperCase(), `K${text.slice(1)}`]) {
    expect(parseIdentity(typed)).toBe(identity)
  }
})

test('one wrong character anywhere is called a typo', () => {
  for (let at = 'kith1'.length; at < text.length; at++) {
    const typed = text.slice(0, at) + (text[at] === 'q' ? 'p' : 'q') + text.slice(at + 1)
    expect(refusal(() => parseIdentity(typed)).message).toMatch(/typo.*checksum/)
  }
})

test.each([
  ['starts with "kith1"', keyText(newAgeKey())],
  ['has 62 characters', text.slice(0, -1)],
  ['not a usable', keyText(`kith:01${'00'.repeat(31)}`)],
])('other text is refused: %s', (cause, typed) => {
  const error = refusal(() => parseIdentity(typed))
  expect(error.code).toBe('BAD_KEY')
  expect(error.message).toContain(cause)
})

test('an identity has the fingerprint of its SSH form', () => {
  expect(fingerprintOf(identity)).toBe(fingerprintOf(sshFormOf(identity)))
})

test('SPKI is written as PEM and fingerprinted by its DER', () => {
  const { publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-384' })
  const id = keyId({ type: 'spki', bytes: spkiOf(publicKey) })
  expect(`${keyText(id)}\n`).toBe(publicKey.export({ format: 'pem', type: 'spki' }))
  expect(`${fingerprintOf(id)}=`).toBe(`SHA256:${hash('sha256', spkiOf(publicKey)).toString('base64')}`)
})
