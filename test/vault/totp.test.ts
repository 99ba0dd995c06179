import { base32 } from '@scure/base'
import { expect, test } from 'vitest'
import { totpCode } from '../../src/vault/index.js'

const keyOf = (length: number) => base32.encode(Buffer.from('1234567890'.repeat(7).slice(0, length)))
const KEY = keyOf(20)

// RFC 6238, appendix B.
test.each([
  [59, '94287082', '46119246', '90693936'],
  [1111111109, '07081804', '68084774', '25091201'],
  [1111111111, '14050471', '67062674', '99943326'],
  [1234567890, '89005924', '91819424', '93441116'],
  [2000000000, '69279037', '90698825', '38618901'],
  [20000000000, '65353130', '77737706', '47863826'],
])("at %i s the codes are the RFC's", (seconds, ...codes) => {
  const seeds = Object.entries({ SHA1: 20, SHA256: 32, SHA512: 64 }).map(
    ([algorithm, length]) => `otpauth://totp/a?secret=${keyOf(length)}&algorithm=${algorithm}&digits=8`,
  )
  expect(seeds.map((seed) => totpCode(seed, { atMs: seconds * 1000 }).code)).toEqual(codes)
})

test.each([
  KEY,
  `\ufeff ${KEY.toLowerCase().replace(/.{4}/g, '$& ')}\r\n`,
  KEY.replace(/.{4}(?!$)/g, '$&-'),
  `${KEY}A`,
  `${KEY}7===`,
  `otpauth://totp/Shop:ana%40example.org?issuer=Shop&secret=${KEY}`,
  `OTPAUTH://TOTP/Why? Shop #2?Secret=${KEY}%3D&amp;period=30&digits=&algorithm=sha-1`,
])('%j is the same seed', (seed) => {
  expect(totpCode(Buffer.from(seed), { atMs: 59_999 })).toEqual({ code: '287082', secondsLeft: 1 })
})

test('a code lasts for its period, and is for now unless told otherwise', () => {
  const seed = `otpauth://totp/a?secret=${KEY}&period=60`
  expect(totpCode(seed, { atMs: 60_000 })).toEqual({ code: '287082', secondsLeft: 60 })
  const [before, { code }, after] = [Date.now(), totpCode(seed), Date.now()]
  expect([before, after].map((atMs) => totpCode(seed, { atMs }).code)).toContain(code)
})

test.each([
  ['', 'missing'],
  ['234567', 'shorter'],
  [`${KEY}1`, 'characters other than'],
  [`steam://${KEY}`, 'Steam'],
  [`otpauth://totp/a?secret=${KEY}&encoder=steam`, 'Steam'],
  [`otpauth://hotp/a?secret=${KEY}&counter=1`, 'HOTP'],
  [`otpauth://totp/a?secret=${KEY}&secret=${KEY}AA`, 'two secrets'],
  [`otpauth://totp/a?secret=${KEY}&algorithm=MD5`, '"algorithm"'],
  [`otpauth://totp/a?secret=${KEY}&digits=6&digits=8`, '"digits"'],
  [`otpauth://totp/a?secret=${KEY}&period=0`, '"period"'],
])('%j gives no code, and is not repeated', (seed, why) => {
  const message = expect.stringMatching(new RegExp(`^(?!.*${KEY.slice(0, 8)}).*${why}`, 'i'))
  expect(() => totpCode(seed)).toThrow(expect.objectContaining({ code: 'BAD_KEY', message }))
})
