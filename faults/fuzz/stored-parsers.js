// Kith's own files and records. Argon2id is never run: each part behind it is read by itself.
import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { KithError } from '../../dist/base/errors.js'
import { decodeCbor } from '../../dist/core/cbor.js'
import { secret as secretKind, versionId } from '../../dist/core/kinds/secret.js'
import { CHUNK_BYTES, ChunkReader, ChunkWriter } from '../../dist/crypto/chunks.js'
import { sha256 } from '../../dist/crypto/signature.js'
import { GuardedBuffer } from '../../dist/guard/buffer.js'
import { accessAlerts } from '../../dist/modules/alerts/access-alerts.js'
import { MEMORY } from '../../dist/modules/alerts/memory.js'
import { NOBODY } from '../../dist/modules/alerts/picture.js'
import { sentenceOf } from '../../dist/modules/alerts/sentences.js'
import { MACHINE_RECORD } from '../../dist/node/machine.js'
import { ENTRY, unpack } from '../../dist/store/archive.js'
import { stretchingIn } from '../../dist/store/backup-file.js'
import { dataLine, lastLine, readBackupLines } from '../../dist/store/backup-lines.js'
import { readKeptBans, writeKeptBans } from '../../dist/store/kept-ban-records.js'
import { readHeader } from '../../dist/store/key-file.js'
import { decodeLocalCopy } from '../../dist/store/local-copy.js'
import { readRecord } from '../../dist/store/read-record.js'
import { readSpare } from '../../dist/store/spare-file.js'
import { StoreChecksums } from '../../dist/store/checksums.js'
import { readEntries } from '../../dist/vault/entries.js'
import { parseEnvelope, withSide } from '../../dist/vault/envelope.js'
import { readSteps, touchedBy } from '../../dist/vault/history.js'
import { loginAsJson } from '../../dist/formats/passwords/password-json.js'
import { jsonAt, layersIn, valueAt } from '../samples/formats.js'
import { ana, noise } from '../samples/keys.js'
import { binary, bytesOf, json, Layer, listOf, ssh, text, uint } from '../samples/layers.js'
import { jsonIn, Refusal, unlessRefused } from './verdict.js'

const one = uint(1, 1)
const salt = noise('salt', 16)
const stretching = [uint(4, 3), uint(4, 65_536), salt]
const summed = (...parts) =>
  new Layer(parts, (value) => bytesOf([value, sha256(bytesOf(value)).subarray(0, 8)]))
const secret = GuardedBuffer.from(noise('key', 32))

function entry(kind, name, content) {
  return new Layer([name, content], (value) => {
    const [key = Buffer.alloc(0), data = key] = listOf(value).map(bytesOf)
    return bytesOf([uint(1, kind), uint(2, key.length), uint(4, data.length), key, data])
  })
}
const archive = (...entries) => binary(uint(8, 1), ...entries, entry(ENTRY.end, '', ''))

/** What a `ChunkReader` gives once it has decrypted. */
function plainReader(bytes) {
  let at = 0
  const read = async (length) => {
    if (at + length > bytes.length) throw new Refusal('cut short')
    return bytes.subarray(at, (at += length))
  }
  return { read, pour: async (length, use) => use(await read(length)) }
}

async function readArchive(bytes, _, folder) {
  try {
    await unpack(plainReader(bytes), join(folder, 'home'), { putRaw: async () => {} })
  } finally {
    rmSync(join(folder, 'home'), { recursive: true, force: true })
  }
}

const stream = { secret, context: salt }
const space = Buffer.alloc(CHUNK_BYTES)
const chunks = []
await new ChunkWriter(stream, space, async (sealed) => chunks.push(sealed)).end()

async function readChunks(bytes) {
  let at = 0
  const take = async (length) => bytes.subarray(at, (at += length))
  const reader = new ChunkReader(stream, space, take, (kind) => new Refusal(kind))
  await reader.read(8)
  await reader.end()
}

const vaultEntry = (fields) =>
  binary(noise('id', 6), ssh('mail', 'ana', 'password', 'example.org', '', fields))

const withCrc = (...parts) => new Layer(parts, (value) => bytesOf([value, uint(4, crc32(bytesOf(value)))]))

function localCopy(body) {
  const line = new Layer(body, (value) => JSON.stringify(value))
  return new Layer(
    line,
    (value) => `kith-local 1 ${uint(4, crc32(bytesOf(value))).toString('hex')}\n${bytesOf(value)}\n`,
  )
}

const RECORDS = [
  ['journals', '00000001', valueAt('journal-v1/volume.json')],
  ['team', 'droppedFiles', valueAt('dropped-v1/record.json')],
  ...valueAt('records-v1/records.json'),
  ...Object.entries(valueAt('secrets-v1/held.json')).map((record) => ['secrets', ...record]),
  ...Object.entries(valueAt('team-v1/deadlines.json')).map((record) => ['deadlines', ...record]),
]

/** The first byte picks the table and the key. */
function readStoredRecord(bytes) {
  const [table, key] = RECORDS[(bytes[0] ?? 0) % RECORDS.length]
  if (readRecord(table, key, bytes.subarray(1)).fault) throw new Refusal(table)
}

const layersInBase64 = (digits) => layersIn(Buffer.from(digits, 'base64'))

/** A record of the team that passes the check at a start has bans that can be read, and kept again. */
function readKeptBan(bytes) {
  const keptBans = [bytes.toString('base64')]
  const anchor = Buffer.from(JSON.stringify({ team: '', charter: '', keptBans }))
  if (readRecord('team', 'anchor', anchor).fault) throw new Refusal('damaged')
  const bans = readKeptBans(keptBans)
  assert.deepEqual(readKeptBans(writeKeptBans(bans)), bans)
}

const backupLine = (line) => new Layer(JSON.parse(line), (value) => `${JSON.stringify(value)}\n`)
const BACKUP_ENDINGS = [
  { done: { bytes: 16, files: 1, records: 1, warnings: [] } },
  { error: { code: 'DISK_FULL', message: 'the disk is full', hint: 'make room' } },
]

export default {
  'key-file': {
    samples: [
      binary('kith-key', one, uint(1, 0), ana.publicKey, ana.seed),
      binary('kith-key', one, one, ana.publicKey, ...stretching, noise('sealed', 72)),
    ],
    parse: (bytes) => readHeader(bytes, 'identity.key'),
  },
  'spare-file': {
    samples: [binary(summed('kith-key spare\0', one, ana.publicKey, noise('team', 48)), ana.seed)],
    parse: (bytes) => readSpare(bytes).key.wipe(),
  },
  'backup-header': {
    samples: [summed('kith-backup\0', one, ...stretching, noise('proof', 40))],
    parse: (bytes) => stretchingIn(bytes, 'backup'),
  },
  'backup-chunks': { samples: [binary(...chunks)], parse: readChunks },
  'backup-archive': {
    samples: [archive(entry(ENTRY.record, 'mversion', '1'), entry(ENTRY.record, 'slot', salt))],
    costly: [archive(entry(ENTRY.file, 'vault/main.vault', salt))],
    words: ['../', 'store', 'node.key', 'x'.repeat(256)],
    parse: readArchive,
  },
  'backup-stream': {
    samples: BACKUP_ENDINGS.map((ending) => text(backupLine(dataLine(salt)), backupLine(lastLine(ending)))),
    // The daemon's own error is passed on as it stands.
    parse: (bytes) =>
      readBackupLines([bytes], async () => {}).catch((error) => {
        throw error instanceof KithError ? new Refusal('named') : error
      }),
  },
  'store-record': {
    samples: RECORDS.map(([, , value], place) => binary(uint(1, place), json(value))),
    parse: readStoredRecord,
  },
  'kept-ban': { samples: valueAt('team-v1/kept-bans.json').map(layersInBase64), parse: readKeptBan },
  'held-secret': {
    samples: Object.values(valueAt('secrets-v1/held.json')).map(({ body }) => layersInBase64(body)),
    parse(bytes) {
      const fields = decodeCbor(bytes)
      if (!(fields instanceof Map)) throw new Refusal('no map')
      versionId(unlessRefused(secretKind.body.read(fields, new Uint8Array())))
    },
  },
  'alert-memory': {
    samples: [jsonAt('alerts-v1/alerts.json')],
    parse(bytes) {
      const { picture } = unlessRefused(MEMORY.safeParse(jsonIn(bytes)).data)
      for (const now of [NOBODY, { ...picture, logins: [] }]) accessAlerts(picture, now, []).map(sentenceOf)
    },
  },
  'machine-record': {
    samples: [jsonAt('machine-v1/machine.json')],
    parse: (bytes) => unlessRefused(MACHINE_RECORD.safeParse(jsonIn(bytes)).data),
  },
  tally: {
    samples: [withCrc('kith-tally\0', one, uint(6, 9), noise('sums', 104))],
    parse: (bytes) => unlessRefused(StoreChecksums.decode(bytes)),
  },
  'local-copy': {
    samples: [localCopy({ writes: 9, tables: { peers: [['7061', '7b7d']], hold: [] } })],
    parse: (bytes) => unlessRefused(decodeLocalCopy(bytes.toString())),
  },
  'vault-file': {
    samples: [binary('kithvault', one, one, uint(4, 8), salt, noise('sides', 2 * 4096 + 40))],
    parse(bytes, dice) {
      const file = parseEnvelope(bytes, 'the store')
      if (dice.oneIn(50)) withSide(file, { secret }, () => undefined)
    },
  },
  'vault-history': {
    samples: [binary(one, uint(4, 1), one, uint(4, 0), ssh(vaultEntry('')))],
    parse: (bytes) => touchedBy([], readSteps(bytes, 'the store')).map(([{ action }]) => action),
  },
  'vault-entries': {
    samples: [binary(vaultEntry(json([['pin', '1']])), vaultEntry(''))],
    parse: (bytes) => readEntries(bytes, 'the store').map(loginAsJson),
  },
}
