// Writes a web as an OpenPGP keyring of version 4 Ed25519 keys. Section numbers are those of RFC 9580.
import { createHash } from 'node:crypto'
import { MultiMap } from '../../dist/base/multimap.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { bytesFor } from '../support/random.js'

const PACKET = { signature: 2, publicKey: 6, userId: 13 }
const SIGNATURE = { generic: 0x10, positive: 0x13 }
const SUBPACKET = { created: 2, trust: 5, issuerId: 16, keyFlags: 27, issuerFingerprint: 33 }
const [VERSION, EDDSA_LEGACY, SHA256, MAY_CERTIFY] = [4, 22, 8, 1]
const ED25519_OID = [0x2b, 0x06, 0x01, 0x04, 0x01, 0xda, 0x47, 0x0f, 0x01]
const KEYS_MADE = Date.UTC(2022, 0, 1) / 1000
const CERTIFIED = KEYS_MADE + 86_400

/** Kith's levels as trust amounts, of which 120 is full. */
export const AMOUNTS = { none: 0, low: 40, medium: 60, high: 120, ultimate: 120 }
/** As in Kith, and in gpg by default. */
export const DEPTH = 5

const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))

function bigEndian(value, length) {
  const bytes = Buffer.alloc(length)
  bytes.writeUIntBE(value, 0, length)
  return bytes
}

/** 4.2.1, with the five-octet length that fits any body. */
const packet = (type, body) => join([0xc0 | type, 0xff], bigEndian(body.length, 4), body)

/** 5.2.3.7. None here needs more than one octet of length. */
const subpacket = (type, body) => join([body.length + 1, type], body)

const subpackets = (list) => join(bigEndian(join(...list).length, 2), ...list)

/** 3.2: a count of bits, and no leading zeros. */
function mpi(bytes) {
  const digits = bytes.subarray(bytes.findIndex((byte) => byte !== 0))
  return join(bigEndian(8 * digits.length - (Math.clz32(digits[0]) - 24), 2), digits)
}

/** 5.5.2.2, 5.5.4.2 and 5.5.5.5. */
function keyFor(id) {
  const { publicKey, sign } = throwawaySigner(bytesFor(`openpgp ${id}`))
  const curve = [EDDSA_LEGACY, ED25519_OID.length, ...ED25519_OID]
  const body = join([VERSION], bigEndian(KEYS_MADE, 4), curve, mpi(join([0x40], publicKey)))
  const framed = join([0x99], bigEndian(body.length, 2), body)
  return { sign, body, framed, fingerprint: createHash('sha1').update(framed).digest() }
}

/** 5.2.3 and 5.2.4. */
function certification(type, issuer, subject, userId, extras) {
  const hashed = join(
    [VERSION, type, EDDSA_LEGACY, SHA256],
    subpackets([
      subpacket(SUBPACKET.created, bigEndian(CERTIFIED, 4)),
      subpacket(SUBPACKET.issuerFingerprint, join([VERSION], issuer.fingerprint)),
      ...extras,
    ]),
  )
  const digest = createHash('sha256')
    .update(join(subject.framed, [0xb4], bigEndian(userId.length, 4), userId))
    .update(join(hashed, [VERSION, 0xff], bigEndian(hashed.length, 4)))
    .digest()
  const signature = issuer.sign(digest)
  const unhashed = subpackets([subpacket(SUBPACKET.issuerId, issuer.fingerprint.subarray(-8))])
  const [r, s] = [signature.subarray(0, 32), signature.subarray(32)]
  return packet(PACKET.signature, join(hashed, unhashed, digest.subarray(0, 2), mpi(r), mpi(s)))
}

/** A key for each id, a user ID for each of its names, and a certification for each vouch. */
export function writeKeyring({ ids, vouches }) {
  const keys = new Map(Array.from(ids, (id) => [id, keyFor(id)]))
  const bySubject = new MultiMap()
  for (const vouch of vouches) bySubject.add(vouch.subject, vouch)

  const packets = []
  for (const [id, key] of keys) {
    const received = [...bySubject.get(id)]
    packets.push(packet(PACKET.publicKey, key.body))
    for (const name of new Set(received.length > 0 ? received.map(({ name }) => name) : [id])) {
      const userId = Buffer.from(name)
      const flags = subpacket(SUBPACKET.keyFlags, [MAY_CERTIFY])
      packets.push(
        packet(PACKET.userId, userId),
        certification(SIGNATURE.positive, key, key, userId, [flags]),
      )
      for (const { issuer, trust } of received.filter((vouch) => vouch.name === name)) {
        const extras = trust === 'none' ? [] : [subpacket(SUBPACKET.trust, [DEPTH, AMOUNTS[trust]])]
        packets.push(certification(SIGNATURE.generic, keys.get(issuer), key, userId, extras))
      }
    }
  }
  const fingerprintOf = (id) => keys.get(id).fingerprint.toString('hex').toUpperCase()
  return { bytes: Buffer.concat(packets), fingerprintOf }
}
