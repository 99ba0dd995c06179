// The codes that an authenticator app shows (RFC 6238), from a seed as sites and other managers write it.
import { createHmac } from 'node:crypto'
import { base32nopad } from '@scure/base'
import * as z from 'zod'
import { bytesOrText, checkedArguments, optional, optionsObject } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { LATEST_TIME_MS, SECOND_MS } from '../base/time.js'

/** The field in which an entry keeps its seed. */
export const TOTP_FIELD = 'totp'

const OPTIONS = optional(optionsObject({ atMs: optional(z.number().min(0).max(LATEST_TIME_MS)) }))
const USUAL = { algorithm: 'sha1', digits: 6, period: 30 }
/** Older sites give 80 bits. Anything shorter is a code or a word that was stored by mistake. */
const SHORTEST_KEY_BYTES = 10

export interface TotpCode {
  readonly code: string
  /** Until the next code, rounded up. */
  readonly secondsLeft: number
}

const unusable = (why: string): KithError =>
  new KithError('BAD_KEY', {
    message: `the TOTP seed ${why}`,
    hint: 'give the otpauth://totp/ address in the QR code, or the key that the site shows beside it',
  })

function keyIn(text: string): Uint8Array {
  const letters = text.replace(/[\s-]/g, '').replace(/=+$/, '')
  if (!/^[a-zA-Z2-7]*$/.test(letters)) throw unusable('has characters other than A to Z and 2 to 7')
  const length = Math.floor((letters.length * 5) / 8)
  if (length < SHORTEST_KEY_BYTES) throw unusable('is missing, or shorter than 16 characters')
  // Some sites draw random letters, which leaves spare bits that a strict decoder refuses and apps drop.
  const whole = letters.toUpperCase().padEnd(Math.ceil(letters.length / 8) * 8, 'A')
  return base32nopad.decode(whole).subarray(0, length)
}

function readSeed(seed: string): typeof USUAL & { key: Uint8Array } {
  if (!seed.includes('://')) return { ...USUAL, key: keyIn(seed) }
  const query = /^otpauth:\/\/totp(?:\/[^]*)?\?([^?#]*)(?:#.*)?$/i.exec(seed)?.[1]
  // Every value is read whatever its case. "&amp;" comes of copying from a page's source.
  const given = new URLSearchParams(query?.toLowerCase().replaceAll('&amp;', '&'))
  if (query === undefined || given.has('encoder'))
    throw unusable('is of a kind that Kith cannot use, such as HOTP, Steam or an export of several accounts')
  const valueOf = (name: keyof typeof USUAL, form: RegExp, wanted: string): string => {
    const [value = String(USUAL[name]), ...others] = new Set(given.getAll(name).filter(Boolean))
    if (form.test(value) && others.length === 0) return value
    throw unusable(`has a bad "${name}", which must be ${wanted}`)
  }
  if (new Set(given.getAll('secret')).size > 1) throw unusable('has two secrets')
  return {
    algorithm: valueOf('algorithm', /^sha-?(1|256|512)$/, 'SHA1, SHA256 or SHA512').replace('-', ''),
    digits: Number(valueOf('digits', /^([6-9]|10)$/, 'from 6 to 10')),
    period: Number(valueOf('period', /^[1-9]\d{0,5}$/, 'a number of seconds')),
    key: keyIn(given.get('secret') ?? ''),
  }
}

/** The code for now, or for `atMs`. A seed is an `otpauth://totp/` address, or a bare key in base32. */
export function totpCode(seed: Uint8Array | string, options?: { atMs?: number | undefined }): TotpCode {
  const given = checkedArguments('totpCode', { seed: bytesOrText, options: OPTIONS }, { seed, options })
  const text = typeof seed === 'string' ? seed : Buffer.from(seed).toString()
  const { key, algorithm, digits, period } = readSeed(text.trim())
  const seconds = Math.floor((given.options?.atMs ?? Date.now()) / SECOND_MS)
  const counter = Buffer.alloc(8)
  counter.writeBigUInt64BE(BigInt(Math.floor(seconds / period)))
  const mac = createHmac(algorithm, key).update(counter).digest()
  key.fill(0)
  // RFC 4226, section 5.3: the last four bits say where to read 31.
  const number = mac.readUInt32BE(mac.readUInt8(mac.length - 1) & 0xf) & 0x7fffffff
  return {
    code: String(number % 10 ** digits).padStart(digits, '0'),
    secondsLeft: period - (seconds % period),
  }
}
