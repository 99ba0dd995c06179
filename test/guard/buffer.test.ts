import { createHash } from 'node:crypto'
import { xsalsa20poly1305 } from '@noble/ciphers/salsa.js'
import { blake2b } from '@noble/hashes/blake2.js'
import { afterEach, expect, test, vi } from 'vitest'
import {
  Coffer,
  decrypt,
  Enclave,
  encrypt,
  equal,
  GuardedBuffer,
  hash,
  purge,
  scramble,
  wipe,
  withScratch,
  withScratchAsync,
} from '../../src/guard/index.js'
import { Region } from '../../src/guard/region.js'
import { failure } from './support.js'

const contents = (secret: GuardedBuffer | Enclave | Coffer) => secret.lend((bytes) => [...bytes])
const of = (...bytes: number[]) => GuardedBuffer.from(Uint8Array.from(bytes))

afterEach(() => {
  purge()
  vi.useRealTimers()
  vi.restoreAllMocks()
})

test('a buffer starts as zeros and keeps what is written, across nested and failed loans', () => {
  const buffer = new GuardedBuffer(4)
  buffer.lend((outer) => {
    buffer.lend((inner) => (inner[0] = 1))
    outer[1] = 2
  })
  expect(() => buffer.lend(() => JSON.parse('{'))).toThrow(SyntaxError)
  expect(contents(buffer)).toEqual([1, 2, 0, 0])
})

test('wipe waits for a loan that is out, and refuses any new one', async () => {
  const buffer = GuardedBuffer.filled(2, (bytes) => bytes.fill(7))
  const loan = buffer.lendAsync(async (bytes) => (await Promise.resolve(), [...bytes]))
  buffer.wipe()
  buffer.wipe()
  expect([buffer.alive, buffer.length]).toEqual([false, 0])
  for (const use of [
    () => buffer.lend(() => 0),
    () => buffer.equals(new Uint8Array()),
    () => of(1).equals(buffer),
    () => buffer.copyFrom(Uint8Array.of(1)),
    () => buffer.scramble(),
    () => buffer.melt(),
    () => Enclave.seal(buffer),
  ])
    expect(use).toThrow(failure('BUFFER_DESTROYED'))
  expect(await loan).toEqual([7, 7])
})

test.each([
  [0, 'EMPTY_SECRET'],
  [-1, 'BAD_USAGE'],
  [1.5, 'BAD_USAGE'],
  [NaN, 'BAD_USAGE'],
  [2 ** 32 + 1, 'TOO_LARGE'],
])('a length of %d is refused as %s', (length, code) => {
  expect(() => new GuardedBuffer(length)).toThrow(failure(code))
  expect(() => Enclave.random(length)).toThrow(failure(code))
})

test('a secret is taken from bytes, which are wiped, and never from a string', () => {
  for (const take of [GuardedBuffer.from, Enclave.from]) {
    for (const length of [3, 300]) {
      const source = Buffer.alloc(length, 9)
      expect(contents(take(source))).toEqual(Array(length).fill(9))
      expect(source).toEqual(Buffer.alloc(length))
    }
    expect(() => take('secret' as never)).toThrow(failure('BAD_USAGE'))
  }
})

test('a frozen buffer refuses every change until it is melted', () => {
  const buffer = of(1, 2, 3, 4)
  const sealed = encrypt(Buffer.from('abcd'), Buffer.alloc(32))
  for (const change of [
    () => buffer.zero(),
    () => buffer.scramble(),
    () => buffer.copyFrom(Uint8Array.of(9)),
    () => buffer.lend((bytes) => bytes.fill(0)),
    () => buffer.lend((bytes) => bytes.subarray(1).writeUInt8(0)),
    () => buffer.lend((bytes) => bytes.write('a')),
    () => buffer.lendAs(Uint16Array, (words) => words.set([0])),
    () => buffer.lend(wipe),
    () => buffer.lend(Enclave.from),
    () => buffer.lend((bytes) => decrypt(sealed, Buffer.alloc(32), bytes)),
  ])
    expect(change).toThrow(failure('BUFFER_FROZEN'))
  expect(contents(buffer)).toEqual([1, 2, 3, 4])
  buffer.melt().zero()
  expect(contents(buffer)).toEqual([0, 0, 0, 0])
  expect(() => buffer.lend(() => buffer.freeze())).toThrow(failure('BAD_USAGE'))
})

test('a view kept past its loan throws, and so does any part of it', () => {
  const keep = (bytes: Buffer) => [bytes, bytes.subarray(1).subarray(1)]
  const views = [
    ...new GuardedBuffer(32).lend(keep),
    ...Enclave.random(32).lend(keep),
    ...withScratch(32, keep),
    new GuardedBuffer(32).lendAs(Uint8Array, (view) => view),
  ]
  for (const view of views) {
    for (const use of [() => [...view], () => view.fill(1), () => Buffer.from(view), () => hash(view)])
      expect(use).toThrow(failure('BUFFER_DESTROYED'))
  }
})

test('copies stop at the shorter length, and a move wipes all of its source', () => {
  const buffer = new GuardedBuffer(4)
  expect(buffer.copyFrom(of(1, 2))).toBe(2)
  const source = Uint8Array.of(7, 8, 9)
  expect(buffer.moveFrom(source, 3)).toBe(1)
  expect([contents(buffer), [...source]]).toEqual([
    [1, 2, 0, 7],
    [0, 0, 0],
  ])
  const other = of(5)
  buffer.moveFrom(other, 2)
  expect([contents(buffer), other.alive]).toEqual([[1, 2, 5, 7], false])
  expect(() => buffer.copyFrom(source, 5)).toThrow(failure('BUFFER_TOO_SMALL'))
  expect(() => buffer.moveFrom(buffer)).toThrow(failure('BAD_USAGE'))
  expect(() => buffer.lend((bytes) => buffer.moveFrom(bytes))).toThrow(failure('BAD_USAGE'))
})

test('buffers are equal only with the same length and bytes', () => {
  const others = [of(1, 2), Uint8Array.of(1, 2), of(1, 3), of(1), of(1, 2, 0)]
  expect(others.map((other) => of(1, 2).equals(other))).toEqual([true, true, false, false, false])
  expect(GuardedBuffer.random(32).equals(GuardedBuffer.random(32))).toBe(false)
  const bytes = Buffer.alloc(32)
  scramble(bytes)
  expect(equal(bytes, Buffer.alloc(32))).toBe(false)
})

test('typed views share the bytes and leave out the remainder, at any length', () => {
  const buffer = new GuardedBuffer(11)
  buffer.lendAs(Int32Array, (words) => void words.fill(-1))
  expect(contents(buffer)).toEqual([...Array(8).fill(255), 0, 0, 0])
  expect(buffer.lendAs(BigInt64Array, (words) => [...words])).toEqual([-1n])
  expect(() => of(1).lendAs(Uint16Array, () => 0)).toThrow(failure('BUFFER_TOO_SMALL'))
})

test.each([32, 4096])('a write before the start of %d bytes is caught, and purges', (length) => {
  const [buffer, other] = [new GuardedBuffer(length), of(1)]
  buffer.lend((bytes) => (new Uint8Array(bytes.buffer)[bytes.byteOffset - 1] ^= 1))
  expect(() => buffer.wipe()).toThrow(failure('DAMAGED'))
  expect(other.alive).toBe(false)
})

test('scratch is zeros every time, and no two loans share it', async () => {
  for (const length of [0, 32, 2049, 70_000]) {
    expect(() => withScratch(length, (bytes) => (bytes.fill(1), JSON.parse('{')))).toThrow(SyntaxError)
    await withScratchAsync(length, async (outer) => {
      expect(outer.equals(Buffer.alloc(length))).toBe(true)
      await Promise.resolve(outer.fill(2).length)
      withScratch(length, (inner) => void inner.fill(3))
      expect(outer.equals(Buffer.alloc(length, 2))).toBe(true)
    })
  }
})

test('an enclave opens any number of times, until it is wiped', () => {
  const buffer = of(1, 2, 3)
  const enclave = Enclave.seal(buffer)
  expect([buffer.alive, enclave.length, enclave.open().frozen]).toEqual([false, 3, true])
  enclave.lend((bytes) => void bytes.fill(0))
  expect([contents(enclave.open()), enclave.lend(() => contents(enclave))]).toEqual([
    [1, 2, 3],
    [1, 2, 3],
  ])
  enclave.wipe()
  expect(() => enclave.open()).toThrow(failure('BUFFER_DESTROYED'))
})

test('both halves of a coffer change every 500 ms, and its key does not', () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  const asked = vi.spyOn(Region.prototype, 'release')
  const halves = () => (asked.mock.contexts as Region[]).map(({ bytes }) => bytes.toString('hex', 0, 32))
  const coffer = new Coffer()
  // Catches the two regions without letting them go.
  asked.mockImplementation(() => undefined)
  vi.spyOn(globalThis, 'clearInterval').mockImplementationOnce(() => undefined)
  coffer.wipe()
  const [key, before] = [contents(coffer), halves()]
  vi.advanceTimersByTime(499)
  expect(halves()).toEqual(before)
  vi.advanceTimersByTime(1)
  expect(new Set([...before, ...halves(), Buffer.from(key).toString('hex')]).size).toBe(5)
  const [left, right] = halves().map((hex) => Buffer.from(hex, 'hex'))
  expect([...blake2b(right, { dkLen: 32 })].map((byte, i) => byte ^ left[i])).toEqual(key)
  expect(contents(coffer)).toEqual(key)

  coffer.renew()
  expect(contents(coffer)).not.toEqual(key)
  asked.mockRestore()
  coffer.wipe()
  expect(() => coffer.rekey()).toThrow(failure('COFFER_DESTROYED'))
})

test('a purge ends every secret, fails the loans that were out, and lets new secrets be made', async () => {
  const [buffer, enclave] = [of(1), Enclave.random(8)]
  const loans = [of(2).lendAsync(async () => 'made from zeros'), withScratchAsync(8, async () => 'too')]
  purge()
  expect(await Promise.allSettled(loans)).toMatchObject(
    Array(2).fill({ reason: { code: 'BUFFER_DESTROYED' } }),
  )
  expect(() => contents(buffer)).toThrow(failure('BUFFER_DESTROYED'))
  expect(contents(Enclave.from(Uint8Array.of(4)))).toEqual([4])
  expect(() => contents(enclave)).toThrow(failure('COFFER_DESTROYED'))
})

test('encrypt, decrypt and hash agree with noble, and refuse every cut or changed ciphertext', () => {
  const [key, message] = [createHash('sha256').digest(), Buffer.from('a secret')]
  const [sealed, out] = [encrypt(message, key), Buffer.alloc(10)]
  expect(sealed.length).toBe(message.length + 40)
  expect(message.equals(xsalsa20poly1305(key, sealed.subarray(0, 24)).decrypt(sealed.subarray(24)))).toBe(
    true,
  )
  for (let at = 0; at < sealed.length; at++) {
    for (const bad of [sealed.subarray(0, at), sealed.map((byte, i) => (i === at ? byte ^ 1 : byte))])
      expect(() => decrypt(bad, key, out)).toThrow(failure('DECRYPTION_FAILED'))
  }
  expect(out).toEqual(Buffer.alloc(10))
  expect(out.subarray(0, decrypt(sealed, key, out))).toEqual(message)
  expect(() => decrypt(sealed, key, Buffer.alloc(7))).toThrow(failure('BUFFER_TOO_SMALL'))
  expect(() => encrypt(message, key.subarray(1))).toThrow(failure('BAD_KEY_LENGTH'))
  expect([...hash(message)]).toEqual([...blake2b(message, { dkLen: 32 })])
})
