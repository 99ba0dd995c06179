import { randomBytes } from 'node:crypto'
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import sodium from 'sodium-native'
import { Box } from '../../dist/box/index.js'

const MIB = 256
const ROUNDS = 5
const piece = randomBytes(64 * 1024)
const pieces = Array((MIB * 2 ** 20) / piece.length).fill(piece)

async function speedOf(work) {
  const startMs = performance.now()
  await work()
  return (MIB * 1000) / (performance.now() - startMs)
}

function encryptRaw() {
  const [key, nonce, out] = [randomBytes(32), randomBytes(24), Buffer.alloc(piece.length + 16)]
  for (const plain of pieces)
    sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(out, plain, null, null, nonce, key)
}

async function readBack(box) {
  let length = 0
  const sink = new Writable({
    write(bytes, _, done) {
      length += bytes.length
      done()
    },
  })
  await pipeline(box.createReadStream('vfs://big'), sink)
  if (length !== MIB * 2 ** 20) throw new Error(`the box gave back ${length} bytes`)
}

export default async function measure() {
  const rounds = []
  for (let round = 0; round < ROUNDS; round++) {
    const box = new Box()
    rounds.push({
      raw: await speedOf(encryptRaw),
      into: await speedOf(() => pipeline(Readable.from(pieces), box.createWriteStream('vfs://big'))),
      'out of': await speedOf(() => readBack(box)),
    })
    box.close()
  }
  const median = (name) => rounds.map((round) => round[name]).sort((a, b) => a - b)[ROUNDS >> 1]
  return ['into', 'out of'].map((way) => ({
    work: `Stream ${MIB} MiB ${way} the box (median of ${ROUNDS})`,
    kith: `${median(way).toFixed(0)} MiB/s`,
    against: `raw XChaCha20-Poly1305, ${median('raw').toFixed(0)} MiB/s`,
    ratio: median(way) / median('raw'),
    atLeast: 0.25,
  }))
}
