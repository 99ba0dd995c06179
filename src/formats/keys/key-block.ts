import { createPublicKey, type KeyObject } from 'node:crypto'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { keyId, type KeyId } from '../../core/keys.js'
import { isUsableKey } from '../../crypto/points.js'
import { decodeBase64 } from '../armor.js'
import { ASK_FOR_KEY } from './foreign.js'
import { badKey, describePlace, faultyKey, type FoundKey, type Place } from './found-key.js'
import { readSshBlob } from './ssh-blob.js'

const BEGIN = /^-{4,5} ?BEGIN ([A-Z0-9 ]{0,40}[A-Z0-9]) ?-{4,5}/
const END = /-{4,5} ?END ([A-Z0-9 ]{0,40}[A-Z0-9]) ?-{4,5}$/

const RFC4716_LABEL = 'SSH2 PUBLIC KEY'
const PEM_LABELS = ['PUBLIC KEY', 'RSA PUBLIC KEY', 'EC PUBLIC KEY']

export interface KeyBlock {
  key: FoundKey
  format: 'rfc4716' | 'spki'
  lastLine: number
}

/** Reads the PEM or RFC 4716 block that starts at `place`, if one does. `lines` are trimmed. */
export function readKeyBlock(lines: readonly string[], place: Place): KeyBlock | undefined {
  const [begin, label = ''] = BEGIN.exec(lineAt(lines, place.line - 1)) ?? []
  if (begin === undefined) return undefined
  if (label !== RFC4716_LABEL && !PEM_LABELS.includes(label)) {
    throw new KithError('UNSUPPORTED_FORMAT', {
      message: `${describePlace(place)} starts a kind of PEM block that Kith does not read`,
      hint: `${ASK_FOR_KEY}, or a PEM block labelled PUBLIC KEY`,
    })
  }
  const inside = linesInside(lines, place, begin, label)
  const lastLine = place.line + inside.length - 1
  const { comment, base64 } = splitHeaders(inside)
  const bytes = decodeBase64(base64)
  if (bytes === undefined) throw faultyKey(place, 'damaged')

  const about = { line: place.line, ...(comment && { comment }) }
  if (label !== RFC4716_LABEL)
    return { key: { id: spkiId(bytes, place), ...about }, format: 'spki', lastLine }
  const blob = readSshBlob(bytes)
  if (typeof blob === 'string') throw faultyKey(place, blob)
  const key = { id: blob.id, ...about, ...(blob.certificate && { certificate: true }) }
  return { key, format: 'rfc4716', lastLine }
}

/** Text copied from a web page has no-break spaces for spaces. */
function lineAt(lines: readonly string[], index: number): string {
  return (lines[index] ?? '').replaceAll('\u00a0', ' ')
}

/** A block's lines without BEGIN and END. Those may be on the body's line, if a shell has joined the lines. */
function linesInside(lines: readonly string[], place: Place, begin: string, label: string): string[] {
  const inside: string[] = []
  for (let index = place.line - 1; index < lines.length; index++) {
    const line = lineAt(lines, index).slice(inside.length === 0 ? begin.length : 0)
    const end = END.exec(line)
    inside.push(line.slice(0, end?.index))
    if (/-{4} ?BEGIN /.test(line)) break
    if (end?.[1] === label) return inside
  }
  throw badKey(
    place,
    'starts a block that has no END line of its own',
    'copy the whole block, with its BEGIN and END lines, and start each block on a new line',
  )
}

/** Headers have a colon, and go on to the next line after a backslash (RFC 4716, section 3.3). */
function splitHeaders(lines: readonly string[]): { comment: string | undefined; base64: string } {
  const headers: string[] = []
  const body: string[] = []
  let continued = false
  for (const line of lines) {
    if (line === '') continue
    if (!continued && !line.includes(':')) body.push(line)
    else {
      const before = continued ? (headers.pop() ?? '') : ''
      continued = line.endsWith('\\')
      headers.push(before + (continued ? line.slice(0, -1) : line))
    }
  }
  const value = headers
    .find((header) => /^comment:/i.test(header))
    ?.slice('comment:'.length)
    .trim()
  const comment = value?.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value
  return { comment, base64: body.join('').replace(/\s+/g, '') }
}

function spkiId(der: Buffer, place: Place): KeyId {
  if (isUsableKey({ type: 'spki', bytes: der })) return keyId({ type: 'spki', bytes: der })
  // The label is no guide: some programs write SPKI under RSA PUBLIC KEY, which should mean PKCS#1.
  const key = importKey(der, 'spki') ?? importKey(der, 'pkcs1')
  if (key === undefined) throw faultyKey(place, 'damaged')
  const bytes = canonicalSpki(key)
  if (bytes && isUsableKey({ type: 'spki', bytes })) return keyId({ type: 'spki', bytes })
  if (['rsa', 'ed25519', 'x25519'].includes(key.asymmetricKeyType ?? '')) throw faultyKey(place, 'unusable')
  throw new KithError('UNSUPPORTED_FORMAT', {
    message: `${describePlace(place)} starts a key of an algorithm or curve that Kith does not read`,
    hint: 'use RSA, Ed25519, X25519, or EC on P-256, P-384, P-521 or secp256k1',
  })
}

function importKey(der: Buffer, type: 'spki' | 'pkcs1'): KeyObject | undefined {
  // OpenSSL ignores what follows a key, so two keys in one block would pass for the first.
  if (der.length > LIMITS.keyBytes || !isOneElement(der)) return undefined
  try {
    return createPublicKey({ key: der, format: 'der', type })
  } catch {
    return undefined
  }
}

function isOneElement(der: Buffer): boolean {
  const [, first = 0, second = 0, third = 0] = der
  if (first === 0x82) return der.length === 4 + second * 256 + third
  return der.length === (first === 0x81 ? 3 + second : 2 + first)
}

/** The one encoding that Kith gives a key. Going through a JWK undoes a compressed point and a spelled-out curve. */
function canonicalSpki(key: KeyObject): Buffer | undefined {
  try {
    const jwk = key.export({ format: 'jwk' })
    return createPublicKey({ key: jwk, format: 'jwk' }).export({ format: 'der', type: 'spki' })
  } catch {
    return undefined
  }
}
