import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { ed25519, ED25519_TORSION_SUBGROUP, x25519 } from '@noble/curves/ed25519.js'
import { hkdf as nobleHkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { toHex } from '../../src/base/bytes.js'
import { hkdf } from '../../src/crypto/hkdf.js'
import { derivedSalt, EphemeralKey } from '../../src/crypto/pair-key.js'
import { sealTo, withUnsealer } from '../../src/crypto/sealed-box.js'
import { SigningKey } from '../../src/crypto/signature.js'

const hex = (text: string): Buffer => Buffer.from(text, 'hex')
const run = (from: number, length: number): Buffer => Buffer.from(Array.from({ length }, (_, i) => from + i))
const [TEXT, DATA] = [Buffer.from('hello'), Buffer.from('context')]

function derive(length: number, secret: Uint8Array, salt: Uint8Array, info: Uint8Array): string {
  const out = Buffer.alloc(length)
  hkdf(out, secret, salt, info)
  return toHex(out)
}

test('HKDF gives the values of RFC 5869, appendix A.1 to A.3', () => {
  expect(derive(42, Buffer.alloc(22, 0x0b), run(0, 13), run(0xf0, 10))).toBe(
    '3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865',
  )
  expect(derive(82, run(0, 80), run(0x60, 80), run(0xb0, 80))).toBe(
    'b11e398dc80327a1c8e7f78c596a49344f012eda2d4efad8a050cc4c19afa97c59045a99cac7827271cb41c65e590e09' +
      'da3275600c2f09b8367793a9aca3db71cc30c58179ec3e87c14c01d5c1f3434f1d87',
  )
  expect(derive(42, Buffer.alloc(22, 0x0b), hex(''), hex(''))).toBe(
    '8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d9d201395faa4b61a96c8',
  )
})

test('HKDF agrees with noble at every length that it allows', () => {
  const bytes = fc.uint8Array({ maxLength: 140, size: 'max' })
  const length = fc.oneof(fc.integer({ min: 1, max: 100 }), fc.constant(8160))
  fc.assert(
    fc.property(length, bytes, bytes, bytes, (size, secret, salt, info) => {
      expect(derive(size, secret, salt, info)).toBe(toHex(nobleHkdf(sha256, secret, salt, info, size)))
    }),
    { seed: 1, numRuns: 60 },
  )
  expect(() => derive(8161, TEXT, TEXT, TEXT)).toThrow(RangeError)
})

test('a pair key is HKDF of the X25519 secret of RFC 7748, section 6.1, used with XChaCha20-Poly1305', () => {
  const alice = new EphemeralKey(hex('77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a'))
  const bob = new EphemeralKey(hex('5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb'))
  expect(toHex(alice.publicKey)).toBe('8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a')
  expect(toHex(bob.publicKey)).toBe('de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f')
  const shared = hex('4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742')
  const salt = sha256(Buffer.concat([Buffer.from('kith/pair-salt/1'), alice.publicKey, bob.publicKey]))
  const key = nobleHkdf(sha256, shared, salt, Buffer.from('kith/pair-key/1'), 32)

  const sealed = alice.agree(bob.publicKey, 0).encrypt(TEXT, DATA)
  expect(toHex(xchacha20poly1305(key, sealed.subarray(0, 24), DATA).decrypt(sealed.subarray(24)))).toBe(
    toHex(TEXT),
  )
  const theirs = Buffer.concat([run(0, 24), xchacha20poly1305(key, run(0, 24), DATA).encrypt(TEXT)])
  expect(bob.agree(alice.publicKey, 0).decrypt(theirs, DATA)).toEqual(TEXT)
})

test.each([
  ['given', run(0, 16)],
  ['random', 'random'],
  ['derived', 'derived'],
] as const)('a %s salt is on the key, and gives noble the same key', (_, salt) => {
  const [mine, secret] = [new EphemeralKey(), x25519.utils.randomSecretKey()]
  const pair = mine.agree(x25519.getPublicKey(secret), 0, salt)
  const shared = x25519.getSharedSecret(secret, mine.publicKey)
  const key = nobleHkdf(sha256, shared, pair.salt, Buffer.from('kith/pair-key/1'), 32)
  const sealed = pair.encrypt(TEXT, DATA)
  expect(toHex(xchacha20poly1305(key, sealed.subarray(0, 24), DATA).decrypt(sealed.subarray(24)))).toBe(
    toHex(TEXT),
  )
  const again = new EphemeralKey().agree(x25519.getPublicKey(secret), 0, salt)
  expect(toHex(again.salt) === toHex(pair.salt)).toBe(typeof salt !== 'string')
})

test("the derived salt ignores order, and under PeerClaw's tag is PeerClaw's", () => {
  const [ones, twos] = [Buffer.alloc(32, 1), Buffer.alloc(32, 2)]
  expect(derivedSalt(ones, twos)).toEqual(derivedSalt(twos, ones))
  expect(toHex(derivedSalt(twos, ones, 'peerclaw-session-salt-v1'))).toMatch(/^d09e72707db56d82/)
})

test('any changed or missing byte, or other associated data, decrypts to nothing', () => {
  const pair = new EphemeralKey().agree(new EphemeralKey().publicKey, 0)
  const sealed = pair.encrypt(TEXT, DATA)
  for (const [i, byte] of sealed.entries()) {
    expect(pair.decrypt(Uint8Array.from(sealed).with(i, byte ^ 1), DATA)).toBeUndefined()
    expect(pair.decrypt(sealed.subarray(0, i), DATA)).toBeUndefined()
  }
  expect(pair.decrypt(sealed, TEXT)).toBeUndefined()
  expect(pair.decrypt(sealed, DATA)).toEqual(TEXT)
})

test('a point of small order or of the wrong length is refused, and an ephemeral key serves once', () => {
  for (const point of [
    Buffer.alloc(32),
    Buffer.alloc(32).fill(1, 0, 1),
    Buffer.alloc(31, 9),
    Buffer.alloc(33, 9),
  ]) {
    expect(() => new EphemeralKey().agree(point, 0)).toThrow('not a usable point')
  }
  const [mine, theirs] = [new EphemeralKey(), new EphemeralKey().publicKey]
  mine.agree(theirs, 0)
  expect(() => mine.agree(theirs, 0)).toThrow('wiped')
})

test('a pair key is spent after 1,000 messages or an hour', () => {
  const pair = new EphemeralKey().agree(new EphemeralKey().publicKey, 0)
  for (let i = 0; i < 999; i++) pair.encrypt(TEXT, DATA)
  expect([0, 3_599_999, 3_600_000, -3_600_000].map((nowMs) => pair.isSpent(nowMs))).toEqual([
    false,
    false,
    true,
    true,
  ])
  pair.encrypt(TEXT, DATA)
  expect(pair.isSpent(0)).toBe(true)
})

test('only the identity that a box is sealed to can open it', async () => {
  const [mine, other] = [new SigningKey(run(0, 32)), new SigningKey()]
  const sealed = sealTo(ed25519.getPublicKey(run(0, 32)), TEXT)
  const open = (key: SigningKey, box: Uint8Array) =>
    withUnsealer(key, (unseal) => Promise.resolve(unseal(box)))
  expect(await open(mine, sealed)).toEqual(TEXT)
  expect(await open(other, sealed)).toBeUndefined()
  expect(await open(mine, sealed.subarray(0, 47))).toBeUndefined()
})

test('sealing to a key of mixed order gives a named error', () => {
  const mixed = ed25519.Point.BASE.add(ed25519.Point.fromHex(ED25519_TORSION_SUBGROUP[1]))
  expect(() => sealTo(mixed.toBytes(), TEXT)).toThrow(expect.objectContaining({ code: 'KEY_NOT_USABLE' }))
})
