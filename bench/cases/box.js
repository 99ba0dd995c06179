import { randomBytes } from 'node:crypto'
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import sodium from 'sodium-native'
import { Box } from '../../dist/box/index.js'
import { median, timed } from '../support/figures.js'

const FULL = { mib: 256, rounds: 5 }
const TINY = { mib: 2, rounds: 1 }
const piece = randomBytes(64 * 1024)

function encryptRaw(pieces) {
  const [key, nonce, out] = [randomBytes(32), randomBytes(24), Buffer.alloc(piece.length + 16)]
  for (const plain of pieces)
    sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(out, plain, null, null, nonce, key)
}

async function readBack(box, mib) {
  let length = 0
  const sink = new Writable({
    write(bytes, _, done) {
      length += bytes.length
      done()
    },
  })
  await pipeline(box.createReadStream('vfs://big'), sink)
  if (length !== mib * 2 ** 20) throw new Error(`the box gave back ${length} bytes`)
}

export default async function measure({ tiny }) {
  const { mib, rounds } = tiny ? TINY : FULL
  const pieces = Array((mib * 2 ** 20) / piece.length).fill(piece)
  const speedOf = async (work) => (mib * 1000) / (await timed(work)).ms
  const speeds = []
  for (let round = 0; round < rounds; round++) {
    const box = new Box()
    speeds.push({
      raw: await speedOf(() => encryptRaw(pieces)),
      into: await speedOf(() => pipeline(Readable.from(pieces), box.createWriteStream('vfs://big'))),
      'out of': await speedOf(() => readBack(box, mib)),
    })
    box.close()
  }
  const typical = (name) => median(speeds.map((speed) => speed[name]))
  return ['into', 'out of'].map((way) => ({
    work: `Stream ${mib} MiB ${way} the box (median of ${rounds})`,
    kith: `${typical(way).toFixed(0)} MiB/s`,
    against: `raw XChaCha20-Poly1305, ${typical('raw').toFixed(0)} MiB/s`,
    ratio: typical(way) / typical('raw'),
    atLeast: 0.25,
  }))
}
