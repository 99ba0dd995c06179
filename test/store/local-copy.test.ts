import { crc32 } from 'node:zlib'
import { expect, test } from 'vitest'
import { decodeLocalCopy } from '../../src/store/local-copy.js'

const decode = (body: string) =>
  decodeLocalCopy(`kith-local 1 ${crc32(body).toString(16).padStart(8, '0')}\n${body}\n`)

test('a local copy whose checksum holds is still damaged if it has another shape', () => {
  expect(decode('{"writes":2,"tables":{"peers":[["61","62"]]}}')?.tables.get('peers')?.join()).toBe('a,b')
  for (const body of ['', '{', 'null', '{"writes":2}', '{"writes":2,"tables":{"peers":[[1,2]]}}'])
    expect(decode(body)).toBeUndefined()
})
