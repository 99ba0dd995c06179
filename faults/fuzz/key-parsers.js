// Public keys and signatures as other programs write them, and the files that sshd reads.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isWellFormedKey } from '../../dist/core/key-encoding.js'
import { sshFormOf } from '../../dist/core/keys.js'
import { POSSESSION_NAMESPACE, possessionText } from '../../dist/core/kinds/possession.js'
import { isUsableKey } from '../../dist/crypto/points.js'
import { knownHostMatches, readKeys } from '../../dist/formats/keys/key-file.js'
import { keyText, parseIdentity } from '../../dist/formats/keys/key-text.js'
import { readSshsig, signSshsig, verifySshsig } from '../../dist/formats/signatures/sshsig.js'
import { BEGIN_MARKER, END_MARKER, splitBlock, withBlock } from '../../dist/files/block.js'
import { readProof } from '../../dist/modules/names/proving.js'
import { adoptExactLines, keysOutside } from '../../dist/openssh/outside.js'
import { criteriaOf, settingOn } from '../../dist/openssh/config-words.js'
import { matches, readConfig } from '../../dist/openssh/sshd-config.js'
import { valueAt } from '../samples/formats.js'
import { DIGEST } from '../samples/files.js'
import { blobOf, certificateBlob, der, dsa, KEY_FILES, noise, OPTIONS, pkcs1 } from '../samples/keys.js'
import { ana, bech32Key, rsa, SPKI, SSH_TYPES, sshKey } from '../samples/keys.js'
import { base64, binary, lines, pem, ssh, uint, words } from '../samples/layers.js'
import { Refusal } from './verdict.js'

const KEY_WORDS = [...SSH_TYPES, '@cert-authority', 'restrict', 'from="', '|1|', 'age1', 'kith1', 'Comment:']
const { authorized_keys, known_hosts, allowed_signers, recipients, identity } = KEY_FILES

function readKeyFile(bytes, dice) {
  const { keys } = readKeys(bytes, 'keys')
  assert.notEqual(keys.length, 0)
  for (const key of keys) knownHostMatches(key, 'hub')
  if (!dice.oneIn(50)) return
  for (const { id } of keys) assert.equal(readKeys(Buffer.from(keyText(id)), 'keys').keys[0].id, id)
}

const keyFile = (samples, costly) => ({
  samples,
  costly,
  words: KEY_WORDS,
  isTextFile: true,
  holdsSecrets: true,
  parse: readKeyFile,
})

const secret = noise('secret', 32)
const pkcs8 = der(
  0x30,
  der(2, Buffer.of(0)),
  der(0x30, der(6, Buffer.of(43, 101, 112))),
  der(4, der(4, secret)),
)
const PRIVATE_FILES = [
  lines(pem('OPENSSH PRIVATE KEY', binary('openssh-key-v1\0', ssh('none', 'none', '', secret)))),
  lines(pem('PRIVATE KEY', pkcs8)),
  lines(base64(pkcs8)),
  pkcs8,
  lines('# a note', `AGE-SECRET-KEY-1${'Q'.repeat(58)}`),
  lines('PuTTY-User-Key-File-3: ssh-dss', 'Private-Lines: 1', base64(secret)),
  lines('[Interface]', words('PrivateKey', '=', base64(secret))),
  lines(dsa, words('{"kty":"OKP",', '"d":', base64(secret))),
]

function signature(key, type, ...parts) {
  const fields = ssh(key, 'file', '', 'sha512', ssh(type, ...parts))
  return lines(pem('SSH SIGNATURE', binary('SSHSIG', uint(4, 1), fields)))
}

function keyBytes(type, samples) {
  return {
    samples,
    parse(bytes, dice) {
      if (!isWellFormedKey({ type, bytes })) throw new Refusal('malformed')
      if (dice.oneIn(50) && !isUsableKey({ type, bytes })) throw new Refusal('unusable')
    },
  }
}

const ML_DSA = 'ssh-mldsa44-ed25519@openssh.com'
const mlDsaBlob = ssh(
  ML_DSA,
  Buffer.from(valueAt('stand-ins-v1/keys.json').keys[0].text.split(' ')[1], 'base64').subarray(-1344),
)

const proved = { key: sshFormOf(ana.id), identity: ana.id }
const proofDigest = createHash('sha512').update(possessionText(proved)).digest()
const proof = signSshsig(proofDigest, POSSESSION_NAMESPACE, ana.id, ana.sign)
const proofsSignature = readSshsig(Buffer.from(proof), 'proof').signature

export default {
  'ssh-blob': keyBytes('ssh', SSH_TYPES.map(blobOf)),
  spki: keyBytes('spki', Object.values(SPKI)),
  // Points on curves take far longer to check than the rest of a file takes to read.
  'key-lines': keyFile(
    [
      ...[authorized_keys, known_hosts, allowed_signers].flatMap(({ inner }) =>
        inner.map((line) => lines(line)),
      ),
      identity.value,
      recipients.value.split('\n')[1].slice(0, -1),
      ...PRIVATE_FILES,
    ],
    [...Object.values(KEY_FILES), ...SSH_TYPES.map((type) => lines(sshKey(type)))],
  ),
  'newer-keys': keyFile([
    lines(words(ML_DSA, base64(mlDsaBlob), 'ana')),
    ...['age1yubikey', 'age1pq'].map((prefix) =>
      lines(bech32Key(prefix, noise(prefix, prefix === 'age1pq' ? 1216 : 33))),
    ),
  ]),
  identity: {
    samples: [keyText(ana.id), keyText(ana.id).toUpperCase()],
    costly: [bech32Key('kith', ana.publicKey)],
    holdsSecrets: true,
    parse: (bytes) => parseIdentity(bytes.toString()),
  },
  'key-block': keyFile(
    [KEY_FILES.rfc4716],
    [
      lines(pem('RSA PUBLIC KEY', pkcs1)),
      ...Object.values(SPKI).flatMap((key) => [key, pem('PUBLIC KEY', key)]),
    ],
  ),
  'ssh-signature': {
    samples: [blobOf('ssh-rsa'), certificateBlob].map((key) =>
      signature(key, 'rsa-sha2-512', noise('s', 16)),
    ),
    costly: SSH_TYPES.map((type) =>
      signature(blobOf(type), type, type.includes('ecdsa') ? ssh('r', 's') : noise('s', 64)),
    ),
    words: ['sha256', 'rsa-sha2-256', ...SSH_TYPES],
    isTextFile: true,
    holdsSecrets: true,
    parse(bytes, dice) {
      const read = readSshsig(bytes, 'signature')
      if (dice.oneIn(10)) assert.equal(verifySshsig(read, DIGEST, 'file'), false)
    },
  },
  'ml-dsa-signature': {
    samples: [signature(mlDsaBlob, ML_DSA, noise('s', 2420 + 64))],
    holdsSecrets: true,
    parse(bytes, dice) {
      const read = readSshsig(bytes, 'signature')
      if (dice.oneIn(10)) assert.equal(verifySshsig(read, DIGEST, 'file'), false)
    },
  },
  'key-proof': {
    samples: [lines(pem('SSH SIGNATURE', Buffer.from(proof.replace(/^-----.*$/gm, ''), 'base64')))],
    parse(bytes) {
      assert.deepEqual(readProof(`${bytes}`, [proved.key], ana.id).signature, proofsSignature)
    },
  },
  'managed-file': {
    samples: [
      lines(words(OPTIONS, dsa, 'ana'), BEGIN_MARKER, 'old', END_MARKER, '# mine'),
      lines(words('@revoked', '*', rsa)),
    ],
    words: [BEGIN_MARKER, END_MARKER, 'rsa', 'SSHKRL\n', ...KEY_WORDS],
    isTextFile: true,
    holdsSecrets: true,
    parse(bytes, dice) {
      if (dice.oneIn(2)) keysOutside(bytes, 'file')
      else adoptExactLines(bytes, 'file', [])
      assert.deepEqual(splitBlock(withBlock(bytes, ['new'], 'file'), 'file').inside, ['new'])
    },
  },
  'sshd-config': {
    samples: [
      words('Match', 'User', 'ana,!b?n,c*', 'Group=staff'),
      lines(
        words('AuthorizedKeysFile', '"a b"', "'c\\'d'", 'e\\ f', '# mine'),
        'Match all',
        'RevokedKeys=none',
      ),
    ],
    words: ['all', 'user', 'group', 'address'],
    acceptsAll: true,
    // An Include would read files that the case did not make.
    async parse(bytes, dice, folder) {
      matches(criteriaOf(settingOn(bytes.toString())?.value ?? ''), 'ana', ['staff'])
      if (!dice.oneIn(100) || /include/i.test(bytes.toString())) return
      writeFileSync(join(folder, 'sshd_config'), bytes)
      await readConfig(join(folder, 'sshd_config'))
    },
  },
}
