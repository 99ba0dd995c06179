// Neither has typings for what Kith calls.
declare module 'crc-32/crc32c.js' {
  const CRC32C: { buf(bytes: Uint8Array): number }
  export default CRC32C
}

declare module 'snappyjs' {
  const snappy: { uncompress(compressed: Buffer): Buffer }
  export default snappy
}
