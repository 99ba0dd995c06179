// The few messages of libp2p's own protocols that a mock peer has to write by hand.
export const GOSSIP = '/meshsub/1.2.0'

export const varint = (value) =>
  value < 128 ? Buffer.of(value) : Buffer.concat([Buffer.of(128 | (value % 128)), varint(value >>> 7)])

const prefixed = (...parts) => Buffer.concat([varint(Buffer.concat(parts).length), ...parts])

/** Asks for Noise, and sends 16 KiB of a message of twice that. */
export const HALF_A_HANDSHAKE = Buffer.concat([
  ...['/multistream/1.0.0\n', '/noise\n'].map((line) => prefixed(Buffer.from(line))),
  Buffer.of(0x80, 0),
  Buffer.alloc(2 ** 14),
])

/** One field of a protocol buffer: a number, or bytes. */
const field = (number, value) =>
  typeof value === 'number'
    ? Buffer.concat([varint(8 * number), varint(value)])
    : Buffer.concat([varint(8 * number + 2), prefixed(value)])

export const subscription = (topic) =>
  prefixed(field(1, Buffer.concat([field(1, 1), field(2, Buffer.from(topic))])))

export const RELAY = {
  reserve: prefixed(field(1, 0)),
  connect: (peerId) => prefixed(field(1, 1), field(2, field(1, peerId.toMultihash().bytes))),
  accept: prefixed(field(1, 1), field(4, 100)),
  /** The field by which a relay says yes. */
  granted: field(5, 100),
}

function yamuxHeader(type, flags, streamId, length) {
  const header = Buffer.alloc(12)
  header.writeUInt16BE(type, 0)
  header.writeUInt16BE(flags, 2)
  header.writeUInt32BE(streamId, 4)
  header.writeUInt32BE(length, 8)
  return header
}

export const YAMUX = {
  ping: yamuxHeader(2, 1, 0, 0),
  dataOf: (length) => yamuxHeader(0, 1, 1, length),
}
