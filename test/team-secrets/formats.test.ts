import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { decodeCbor } from '../../src/core/cbor.js'
import { secret, versionId } from '../../src/core/kinds/secret.js'
import { withUnsealer } from '../../src/crypto/sealed-box.js'
import { sha256, SigningKey } from '../../src/crypto/signature.js'
import { withValueOf } from '../../src/modules/team-secrets/keys.js'
import { RECORD_SCHEMAS } from '../../src/store/record-schemas.js'

test('a version 1 record of a secret opens, and not under another name or with less heard', async () => {
  const stored = JSON.parse(readFileSync('test/fixtures/formats/secrets-v1/held.json', 'utf8'))
  const [[id, record]] = Object.entries(RECORD_SCHEMAS.secrets.parse(stored))
  const version = secret.body.read(decodeCbor(Buffer.from(record.body, 'base64')), new Uint8Array())
  expect(versionId(version)).toBe(id)
  const [ben, sealed] = [
    new SigningKey(sha256(Buffer.from('ben'))),
    [Buffer.from(record.sealed[0], 'base64')],
  ]
  onTestFinished(() => ben.wipe())
  const values: string[] = []
  await withUnsealer(ben, async (unseal) => {
    for (const change of [{}, { name: 'dev/DB_URL' }, { heard: { ...version.heard, bans: [] } }])
      withValueOf({ ...version, ...change }, sealed, unseal, (value) => values.push(value.toString()))
  })
  expect(values).toEqual(['a made-up value'])
})
