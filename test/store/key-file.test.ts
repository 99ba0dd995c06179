import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { PassphraseKey } from '../../src/crypto/passphrase.js'
import { SigningKey } from '../../src/crypto/signature.js'
import { openKeyFile, writeKeyFile } from '../../src/store/key-file.js'
import { scratch } from '../support/cli.js'

const [SEED, PASSPHRASE] = [Buffer.alloc(32, 7), Buffer.from('correct horse')]
const CHEAP = { passes: 1, memoryKiB: 8, salt: Buffer.alloc(16, 1) }

async function written(protect: boolean) {
  const path = join(scratch(), 'identity.key')
  const open = {
    key: new SigningKey(SEED),
    wrapping: protect ? await PassphraseKey.derive(PASSPHRASE, CHEAP) : undefined,
  }
  await writeKeyFile(path, open, true)
  return { path, open, bytes: readFileSync(path) }
}

test('a protected file is owner-only, hides the seed, and opens only with its passphrase', async () => {
  const { path, open, bytes } = await written(true)
  expect([statSync(path).mode & 0o777, bytes.includes(SEED)]).toEqual([0o600, false])
  expect((await openKeyFile(path, PASSPHRASE)).key.publicKey).toEqual(open.key.publicKey)
  await expect(openKeyFile(path)).rejects.toMatchObject({ code: 'PASSPHRASE_NEEDED' })
  await expect(openKeyFile(path, Buffer.from('wrong'))).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
})

test('a key that is there is not overwritten, and no temporary file stays', async () => {
  const { path, bytes } = await written(false)
  const other = { key: new SigningKey(), wrapping: undefined }
  await expect(writeKeyFile(path, other, true)).rejects.toMatchObject({ code: 'EEXIST' })
  expect([readFileSync(path), readdirSync(dirname(path))]).toEqual([bytes, ['identity.key']])
})

test.each([true, false])('no changed byte or length goes unnoticed (passphrase: %s)', async (protect) => {
  const { path, bytes } = await written(protect)
  const flipped = [...bytes.keys()].map((at) => bytes.map((byte, i) => (i === at ? byte ^ 0x80 : byte)))
  for (const bad of [...flipped, Buffer.of(), bytes.subarray(0, -1), Buffer.concat([bytes, Buffer.of(0)])]) {
    writeFileSync(path, bad)
    const code = bad[8] === 0x81 ? /NEWER_FORMAT/ : /DAMAGED|WRONG_PASSPHRASE/
    await expect(openKeyFile(path, PASSPHRASE)).rejects.toMatchObject({ code: expect.stringMatching(code) })
  }
})

test.each([0, 1025])('a passphrase of %d bytes is refused', async (length) => {
  await expect(PassphraseKey.derive(Buffer.alloc(length, 1))).rejects.toMatchObject({ code: 'BAD_USAGE' })
})
