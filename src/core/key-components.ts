import { bitLength } from './ssh-wire.js'

export type Curve = 'nistp256' | 'nistp384' | 'nistp521' | 'secp256k1'

/** The length of one coordinate. */
export const CURVE_BYTES: Readonly<Record<Curve, number>> = {
  nistp256: 32,
  nistp384: 48,
  nistp521: 66,
  secp256k1: 32,
}

/** The sizes of modulus that OpenSSH takes. */
export const RSA_BITS = { min: 1024, max: 16_384 } as const

/** What a public key is made of, whichever way it is written. */
export type KeyComponents =
  | { algorithm: 'ed25519' | 'x25519'; point: Buffer }
  | { algorithm: 'ecdsa'; curve: Curve; point: Buffer }
  | { algorithm: 'rsa'; modulus: Buffer; exponent: Buffer }
  | { algorithm: 'dsa' }

export function hasRightSizes(components: KeyComponents): boolean {
  switch (components.algorithm) {
    case 'ed25519':
    case 'x25519':
      return components.point.length === 32
    case 'ecdsa':
      // 4 marks an uncompressed point (SEC 1, section 2.3.3). Any other form would be a second encoding.
      return components.point[0] === 4 && components.point.length === 1 + 2 * CURVE_BYTES[components.curve]
    case 'rsa':
      return bitLength(components.modulus) >= RSA_BITS.min && bitLength(components.modulus) <= RSA_BITS.max
    case 'dsa':
      return true
  }
}
