// Which bytes of a statement's wire form are signed, and which are the signature.

const STATEMENT_TAG = Buffer.from('kith/statement\0')
export const SIGNATURE_BYTES = 64
/** The signature with its two-byte CBOR head. */
const TRAILER_BYTES = SIGNATURE_BYTES + 2

/** What the issuer signs: a domain tag, then all of the wire form that comes before the signature. */
export function signedBytes(wire: Uint8Array): Uint8Array {
  return Buffer.concat([STATEMENT_TAG, wire.subarray(0, wire.length - TRAILER_BYTES)])
}

export function signatureOf(wire: Uint8Array): Uint8Array {
  return wire.subarray(wire.length - SIGNATURE_BYTES)
}
