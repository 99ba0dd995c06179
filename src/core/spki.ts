import { toHex, view } from '../base/bytes.js'
import type { Curve, KeyComponents } from './key-components.js'
import { positiveInteger } from './ssh-wire.js'

const INTEGER = 0x02
const BIT_STRING = 0x03
const SEQUENCE = 0x30

// The contents of each AlgorithmIdentifier: RFC 3279 for RSA, RFC 5480 for named curves, RFC 8410 for the rest.
const RSA = '06092a864886f70d0101010500'
const ED25519 = '06032b6570'
const X25519 = '06032b656e'
const EC = '06072a8648ce3d0201'
const CURVES = new Map<string, Curve>([
  [`${EC}06082a8648ce3d030107`, 'nistp256'],
  [`${EC}06052b81040022`, 'nistp384'],
  [`${EC}06052b81040023`, 'nistp521'],
  [`${EC}06052b8104000a`, 'secp256k1'],
])

/** Takes a SubjectPublicKeyInfo apart. Throws a RangeError unless it is strict DER of a known algorithm. */
export function readSpki(der: Uint8Array): KeyComponents {
  const [identifier, bits] = pair(view(der), SEQUENCE, BIT_STRING)
  if (bits[0] !== 0) throw new RangeError('the key is not a whole number of bytes')
  const key = bits.subarray(1)
  const algorithm = toHex(identifier)
  if (algorithm === ED25519) return { algorithm: 'ed25519', point: key }
  if (algorithm === X25519) return { algorithm: 'x25519', point: key }
  if (algorithm === RSA) {
    const [modulus, exponent] = pair(key, INTEGER, INTEGER)
    return { algorithm: 'rsa', modulus: positiveInteger(modulus), exponent: positiveInteger(exponent) }
  }
  const curve = CURVES.get(algorithm)
  if (curve === undefined) throw new RangeError('unknown algorithm')
  return { algorithm: 'ecdsa', curve, point: key }
}

/** The contents of the two members of a sequence that fills `der`. */
function pair(der: Buffer, firstTag: number, secondTag: number): [Buffer, Buffer] {
  const sequence = element(der, SEQUENCE)
  const first = element(sequence.contents, firstTag)
  const second = element(first.rest, secondTag)
  if (sequence.rest.length > 0 || second.rest.length > 0) throw new RangeError('bytes are left over')
  return [first.contents, second.contents]
}

function element(der: Buffer, tag: number): { contents: Buffer; rest: Buffer } {
  const short = der.readUInt8(1)
  const extra = short < 0x80 ? 0 : short - 0x80
  const length = short < 0x80 ? short : der.readUIntBE(2, extra)
  const shortest = length < 0x80 ? 0 : length < 0x100 ? 1 : 2
  const end = 2 + extra + length
  if (der[0] !== tag || extra !== shortest || end > der.length) throw new RangeError('not strict DER')
  return { contents: der.subarray(2 + extra, end), rest: der.subarray(end) }
}
