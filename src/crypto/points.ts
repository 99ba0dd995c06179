import { createPublicKey } from 'node:crypto'
import { ed25519, ED25519_TORSION_SUBGROUP, x25519 } from '@noble/curves/ed25519.js'
import { p256, p384, p521 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bitLen, bytesToNumberLE } from '@noble/curves/utils.js'
import sodium from 'sodium-native'
import { equalBytes, toHex, view } from '../base/bytes.js'
import type { Curve, KeyComponents } from '../core/key-components.js'
import { componentsOf } from '../core/key-encoding.js'
import type { PublicKey } from '../core/keys.js'

const CURVES = { nistp256: p256, nistp384: p384, nistp521: p521, secp256k1 }

const NEUTRAL_POINT = ed25519.Point.ZERO.toBytes()

/** No secret: X25519 refuses a point of low order whatever the scalar is. */
const ANY_SCALAR = new Uint8Array(32).fill(1)

/** Whether a key is well-formed and could be someone's: not a value that anyone can sign or decrypt for. */
export function isUsableKey(key: PublicKey): boolean {
  const components = componentsOf(key)
  if (components === undefined) return false
  try {
    return isSound(components) && (key.type !== 'spki' || survivesReexport(key.bytes))
  } catch {
    // The libraries refuse a key by throwing.
    return false
  }
}

function isSound(components: KeyComponents): boolean {
  switch (components.algorithm) {
    case 'ed25519':
      return isSoundEd25519(components.point)
    case 'x25519':
      return isSoundX25519(components.point)
    case 'ecdsa':
      return isSoundEcdsa(components.curve, components.point)
    case 'rsa':
      // With an exponent of 1 every message is its own signature.
      return (
        isOdd(components.modulus) &&
        isOdd(components.exponent) &&
        !equalBytes(components.exponent, Uint8Array.of(1))
      )
    case 'dsa':
      return true
  }
}

/**
 * Adding the neutral point throws if the key is not on the curve, and otherwise gives its canonical encoding.
 * Points of small order are refused. One of mixed order is not: finding it costs a full multiplication, and
 * signing for it still needs its secret.
 */
function isSoundEd25519(point: Uint8Array): boolean {
  const canonical = Buffer.alloc(point.length)
  sodium.crypto_core_ed25519_add(canonical, point, NEUTRAL_POINT)
  return equalBytes(canonical, point) && !ED25519_TORSION_SUBGROUP.includes(toHex(point))
}

function isSoundX25519(point: Uint8Array): boolean {
  // RFC 7748 masks the top bit and reduces the rest, so larger numbers are second encodings.
  if (bytesToNumberLE(point) >= ed25519.Point.Fp.ORDER) return false
  x25519.getSharedSecret(ANY_SCALAR, point)
  return true
}

function isSoundEcdsa(curve: Curve, point: Uint8Array): boolean {
  const { Point } = CURVES[curve]
  const { x, y } = Point.fromBytes(point).toAffine()
  // OpenSSH also refuses extreme coordinates, and one key that it refuses in RevokedKeys locks everyone out.
  const order = Point.Fn.ORDER
  return [x, y].every((coordinate) => bitLen(coordinate) > bitLen(order) / 2 && coordinate < order - 1n)
}

function isOdd(magnitude: Uint8Array): boolean {
  return (magnitude.at(-1) ?? 0) % 2 === 1
}

function survivesReexport(der: Uint8Array): boolean {
  const key = createPublicKey({ key: view(der), format: 'der', type: 'spki' })
  return equalBytes(key.export({ format: 'der', type: 'spki' }), der)
}
