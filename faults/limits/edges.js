// For each of these limits, a call that is given a size. It must pass at the limit, and fail one past it.
import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { Readable } from 'node:stream'
import { splitUpload } from '../../dist/api/shared/body.js'
import { Client } from '../../dist/api/client.js'
import { requireSocketFits } from '../../dist/api/socket-path.js'
import { homeAt } from '../../dist/base/home.js'
import { LIMITS } from '../../dist/base/limits.js'
import { Box } from '../../dist/box/index.js'
import { Quota } from '../../dist/box/quota.js'
import { decodeCbor, encodeCbor } from '../../dist/core/cbor.js'
import { isWellFormedKey } from '../../dist/core/key-encoding.js'
import { parseName } from '../../dist/core/names.js'
import { decodeStatement } from '../../dist/core/statements/statement.js'
import { PassphraseKey } from '../../dist/crypto/passphrase.js'
import { signRaw, signStatement } from '../../dist/crypto/statements.js'
import { readManaged } from '../../dist/files/safe-file.js'
import { canonicalPath } from '../../dist/files/safe-folder.js'
import { readBundle } from '../../dist/formats/exchange/bundle.js'
import { readToken } from '../../dist/formats/exchange/invite-token.js'
import { readPeerFile } from '../../dist/formats/exchange/peer-files.js'
import { readVouchList } from '../../dist/formats/exchange/vouch-list.js'
import { readKeys } from '../../dist/formats/keys/key-file.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { hideInText } from '../../dist/formats/passwords/hidden-text.js'
import { readPasswordExport } from '../../dist/formats/passwords/password-export.js'
import { signSshsig } from '../../dist/formats/signatures/sshsig.js'
import { refuseManyValues } from '../../dist/formats/size.js'
import { GuardedBuffer, readAll } from '../../dist/guard/index.js'
import { loadSettings } from '../../dist/kernel/settings/load.js'
import { parseOptions } from '../../dist/modules/access/role-input.js'
import { PARCELS_FRAME } from '../../dist/modules/confirmations/protocol.js'
import { signEnvelope } from '../../dist/modules/messages/envelopes.js'
import { writeLetter } from '../../dist/modules/messages/letter.js'
import { decodeRequest } from '../../dist/modules/reconcile/frames.js'
import { readClaim } from '../../dist/modules/sync/claim-format.js'
import { PEERS_FRAME } from '../../dist/modules/sync/exchange.js'
import { readHello } from '../../dist/modules/sync/hello.js'
import { peerIdOf } from '../../dist/net/address.js'
import { readFrame } from '../../dist/net/frames.js'
import { readDirectives } from '../../dist/openssh/sshd-config.js'
import { readScenario } from '../../dist/sim/scenario.js'
import { ENTRY, entryHead, unpack } from '../../dist/store/archive.js'
import { readHeader } from '../../dist/store/key-file.js'
import { faultOf } from '../../dist/vault/entries.js'
import { parseEnvelope, requireRoom } from '../../dist/vault/envelope.js'
import { generatePassword } from '../../dist/vault/generate.js'
import { StoreFile } from '../../dist/vault/store-file.js'
import { Refusal, unlessRefused } from '../fuzz/verdict.js'
import { openEnvelope } from '../samples/envelopes.js'
import { DIGEST, tokenWith } from '../samples/files.js'
import { ana, anaNode, ben, noise } from '../samples/keys.js'
import { bytesOf, ssh, uint } from '../samples/layers.js'
import { CONTENTS, NOW_MS, TEAM_CONTENTS } from '../samples/statements.js'

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const letters = (count) => 'a'.repeat(count)
/** `start`, then `unit` until there are this many bytes. */
const padded = (start, unit, bytes) => bytesOf([start, Buffer.alloc(bytes - start.length, unit)])
const distinctKey = (type, i) => `${type}:${noise(`key ${i}`, 32).toString('hex')}`

function must(holds) {
  if (!holds) throw new Refusal('no')
}

/** Makes something `bytes` long, where `make` adds a few bytes of its own to the filler that it is given. */
function sized(bytes, make) {
  const guess = bytes - 200
  return make(Buffer.alloc(guess + bytes - make(Buffer.alloc(guess)).length))
}

const received = (content) => unlessRefused(decodeStatement(signStatement(ana, content, 1)))
const ofUnknownKind = (slot, body) => signRaw(ana, { version: 1, kind: 99, slot, sequence: 1, body })
const scenario = (fields) => readScenario(bytesOf(JSON.stringify(fields)), 'scenario')
const keyFile = (passes, memoryKiB) =>
  readHeader(
    bytesOf(['kith-key\x01\x01', ana.publicKey, uint(4, passes), uint(4, memoryKiB), Buffer.alloc(88)]),
    'key',
  )
const vaultFile = (passes, memoryKiB) =>
  parseEnvelope(bytesOf(['kithvault\x01', uint(1, passes), uint(4, memoryKiB), Buffer.alloc(8248)]), 'store')

/** Passes if a key file or a vault takes this cost. */
function eitherHeader(...cost) {
  try {
    keyFile(...cost)
  } catch {
    vaultFile(...cost)
  }
}

/** A call on the home that the case has made. */
function call(...request) {
  const client = new Client(homeAt(resolve('home')), {})
  return client.call(...request).finally(() => client.close())
}

function envelope(payload, sentAtMs = NOW_MS) {
  const fields = { source: ana.id, destination: ben.id, type: 'request', nonce: noise('nonce', 24), sentAtMs }
  return signEnvelope(anaNode, { ...fields, payload })
}

async function inBox(work) {
  const box = new Box()
  await work(box).finally(() => box.close())
}

function* pieces(bytes, ...after) {
  for (let left = bytes; left > 0; left -= 2 ** 16) yield Buffer.alloc(Math.min(left, 2 ** 16), ' ')
  yield* after.map(bytesOf)
}

/** A chain of files, each made by `link` to lead to the next. Gives the first. */
function chain(name, length, link, makeLast = (path) => writeFileSync(path, '')) {
  const folder = resolve(`${name}-${length}`)
  mkdirSync(folder)
  times(length, (i) => link(`${folder}/${i}`, `${folder}/${i + 1}`))
  makeLast(`${folder}/${length}`)
  return `${folder}/0`
}

export const EDGES = {
  statementBytes: (n) => unlessRefused(decodeStatement(sized(n, (body) => ofUnknownKind(bytesOf(''), body)))),
  slotBytes: (n) => unlessRefused(decodeStatement(ofUnknownKind(Buffer.alloc(n), bytesOf('')))),
  nameLength: (n) => parseName(letters(n)),
  keyBytes(n) {
    const blob = (application) =>
      ssh('sk-ssh-ed25519@openssh.com', ana.publicKey, application.fill('a')).value
    must(isWellFormedKey({ type: 'ssh', bytes: sized(n, blob) }))
  },
  profileKeys: (n) =>
    received({ ...CONTENTS.profile, keys: times(n, (i) => ({ key: distinctKey('age', i), uses: [] })) }),
  nodeAddresses: (n) => received({ ...CONTENTS.node, addresses: times(n, (i) => `/${i}`) }),
  addressLength: (n) => received({ ...CONTENTS.node, addresses: [`/${letters(n - 1)}`] }),
  nesting: (n) => unlessRefused(decodeCbor(bytesOf([Buffer.alloc(n, 0x81), Buffer.of(0)]))),
  seats: (n) =>
    received({
      ...TEAM_CONTENTS.charter,
      seats: times(n, (i) => ({ name: 'a', key: distinctKey('kith', i) })),
    }),
  invitationUses: (uses) => received({ ...TEAM_CONTENTS.invitation, uses }),
  invitationRoles: (n) => received({ ...TEAM_CONTENTS.invitation, roles: times(n, (i) => `r${i}`) }),
  optionsLength: (n) => parseOptions(`command="${letters(n - 10)}"`),

  syncRanges: (n) =>
    decodeRequest(encodeCbor([1, 'compare', times(n, (i) => [(0x100 + i).toString(16), 1])])),
  helloStatements(n) {
    const node = signStatement(ana, CONTENTS.node, 1)
    readHello(encodeCbor([ana.publicKey, [], times(n, () => node)]), anaNode.publicKey)
  },
  unheardHosts: (n) => {
    const unheard = times(n, (i) => uint(8, i).toString('hex'))
    must(decodeStatement(signStatement(ana, { ...TEAM_CONTENTS.ask, unheard }, 1)).content?.type === 'ask')
  },
  parcels: (n) => readFrame(PARCELS_FRAME, encodeCbor(times(n, () => [DIGEST, []])), 'list'),
  askers: (n) => readFrame(PARCELS_FRAME, encodeCbor([[DIGEST, times(n, () => ana.publicKey)]]), 'list'),
  exchangedPeers: (n) =>
    readFrame(PEERS_FRAME, encodeCbor(times(n, () => [peerIdOf(ana.publicKey), []])), 'list'),
  // No claim of this version is that long, but one of a later version is still told from noise.
  claimBytes: (n) =>
    must(readClaim(sized(n, (more) => encodeCbor([3, more, Buffer.alloc(64)]))) !== 'malformed'),
  fileNameBytes: (n) =>
    writeLetter({
      from: ana.id,
      sentAtMs: NOW_MS,
      text: bytesOf(''),
      file: { name: letters(n), bytes: DIGEST },
    }),
  envelopeBytes: (n) => openEnvelope(sized(n, envelope), ben.id),
  clockSkewMs: (n) => openEnvelope(envelope(DIGEST, NOW_MS + n), ben.id),
  aliasLength: (n) => call('alias', { who: keyText(ben.id), text: letters(n) }),
  logEntries: (limit) => call('log', { limit }),
  apiJsonBytes: (n) => splitUpload(pieces(n, '{}\n')),

  vouchListLineBytes: (n) => readVouchList(padded('ana,ben,low', ' ', n), 'list'),
  titleLines: (n) => readVouchList(bytesOf(`${'title\n'.repeat(n)}issuer,subject,trust\n`), 'list'),
  headerBytes: (n) => readPasswordExport(bytesOf([padded('name,password,', 'a', n - 1), '\n']), 'export'),
  rowCells: (n) => readPasswordExport(bytesOf(`name,password\n${','.repeat(n - 1)}`), 'export'),
  fileValues: (n) => refuseManyValues(bytesOf(`[${'0,'.repeat(n - 1)}0]`), 'file'),
  peerFileBytes: (n) => readPeerFile(padded('{}', ' ', n), 'peers'),
  tokenLines(n) {
    const token = tokenWith({}).value
    readToken([token.slice(0, 1 - n), ...token.slice(1 - n)].join('\n'))
  },
  namespaceLength: (n) => signSshsig(DIGEST, letters(n), ana.id, ana.sign),
  socketPathBytes: (n) => requireSocketFits({ path: 'home', socket: letters(n) }),
  settingsFileBytes(n) {
    writeFileSync('config.toml', padded('#', ' ', n))
    return loadSettings('config.toml', {})
  },
  simNodes: (nodes) => scenario({ nodes }),
  simLinks(n) {
    const degree = times(n, (i) => i + 1).find((each) => n % each === 0 && n / each <= LIMITS.simNodes)
    scenario({ nodes: n / degree, topology: 'random', degree })
  },
  simSteps: (n) => scenario({ nodes: 2, steps: times(n, () => ({ do: 'heal' })) }),

  passphraseBytes: async (n) =>
    (
      await PassphraseKey.derive(Buffer.alloc(n, 'a'), { passes: 1, memoryKiB: 8, salt: noise('', 16) })
    ).wipe(),
  stretchPasses: (n) => eitherHeader(n, 8),
  stretchMemoryBytes: (n) => eitherHeader(1, Math.ceil(n / 1024)),
  vaultNameLength: (n) => new StoreFile({ folder: 'vault', name: letters(n) }),
  vaultEntries: (n) => requireRoom(0, n),
  vaultFieldBytes: (n) =>
    must(
      !faultOf({
        service: letters(n),
        username: '',
        password: bytesOf(''),
        address: '',
        notes: '',
        fields: [],
      }),
    ),
  vaultImportItems: (n) => readPasswordExport(bytesOf(`{"items":[${'0,'.repeat(n - 1)}0]}`), 'export'),
  generatedPasswordLength: generatePassword,
  backupEntryBytes(n) {
    const parts = [uint(8, 0), entryHead(ENTRY.record, bytesOf(''), n), '', '', Buffer.alloc(7)].map(bytesOf)
    return unpack({ read: async () => parts.shift() }, 'restored', { putRaw() {} })
  },

  boxFiles: (n) => new Quota(LIMITS.boxBytes).take(0, n),
  boxNameBytes: (n) => inBox((box) => box.writeFile(`vfs://${letters(n)}`, '')),
  boxPathBytes: (n) => inBox((box) => box.vfs.stat('/'.padEnd(n, './'))),
  boxLinkHops: (n) =>
    inBox(async ({ vfs }) => {
      for (let i = 0; i < n; i++) await vfs.symlink(`/${i + 1}`, `/${i}`)
      await vfs.writeFile(`/${n}`, '')
      await vfs.readFile('/0')
    }),

  pathLinks: (n) =>
    canonicalPath(`${chain('links', n, (path, next) => symlinkSync(next, path), mkdirSync)}/file`),
  sshdIncludeDepth: (n) =>
    readDirectives(chain('sshd', n, (path, next) => writeFileSync(path, `Include "${next}"`))),
}

/** Reaching these takes seconds or much memory. They are passed in both forms, and reached in the full one. */
export const COSTLY_EDGES = {
  vouchListUnevenRows: (n) => readVouchList(bytesOf(`a,b,low\n${'a,b,low,c\n'.repeat(n)}`), 'list'),
  keyFileLines: (n) => readKeys(bytesOf(`${keyText(ana.id)}${'\n'.repeat(n)}`), 'keys'),
  bundleBlocks: (n) => readBundle(bytesOf('-----END KITH '.repeat(n)), 'bundle'),
  vouchListRows: (n) => readVouchList(Buffer.alloc(8 * n, 'a,b,low\n'), 'list'),
  hiddenStoreBytes: (n) => hideInText(bytesOf('Dear Ben'), Buffer.alloc(n)),
  coverTextBytes: (n) => hideInText(padded('Dear Ben', ' ', n), DIGEST),
  managedFileBytes(n) {
    writeFileSync('managed', '')
    truncateSync('managed', n)
    return readManaged(resolve('managed'))
  },
  guardedBufferBytes: (n) => new GuardedBuffer(n).wipe(),
  guardedReadBytes: async (n) => (await readAll(Readable.from(pieces(n)))).wipe(),
}

/** Even passing these takes seconds. */
export const FULL_FORM_EDGES = {
  async backupFiles(n) {
    const parts = times(n, (i) => [entryHead(ENTRY.file, bytesOf('a'), 0), bytesOf(`${i}`)]).flat()
    parts.unshift(uint(8, 0))
    const reader = { read: async () => parts.shift() ?? Buffer.alloc(7), pour() {} }
    await unpack(reader, `restored-${n}`, { putRaw() {} })
  },
}
