import { readFileSync } from 'node:fs'
import { ed25519_hasher } from '@noble/curves/ed25519.js'
import { expect, test } from 'vitest'
import { componentsOf, isWellFormedKey } from '../../src/core/key-encoding.js'
import { keyId, keyOf } from '../../src/core/keys.js'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { carriedBy, ownBytesOf, standInForRecipient } from '../../src/core/stand-ins.js'
import { isUsableKey } from '../../src/crypto/points.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { canBeProved } from '../../src/formats/signatures/key-proof.js'
import { exportRevokedKeys } from '../../src/modules/access/login-lines.js'
import { keyFaultsUnder } from '../../src/modules/access/plan/key-rules.js'
import { authorizedKeyLine } from '../../src/openssh/key-lines.js'
import { leadingKey } from '../../src/openssh/sshd-key.js'
import { keysIn } from './support.js'

const { keys } = JSON.parse(
  readFileSync(new URL('../fixtures/formats/stand-ins-v1/keys.json', import.meta.url), 'utf8'),
)
const [mlDsa, plugin] = keys.map(({ id }) => id)
const NOBODYS = ed25519_hasher.hashToCurve(Buffer.from('nobody holds this key'), { DST: 'kith/stand-in' })

test('each new key has the stand-in of version 1, for which nobody can sign', () => {
  for (const { text, id } of keys) {
    expect([keysIn(text).keys[0].id, keyText(id), isUsableKey(keyOf(id))]).toEqual([id, text, true])
    expect(componentsOf(keyOf(id))).toMatchObject({ point: Buffer.from(NOBODYS.toBytes()) })
  }
  expect(leadingKey(keyText(mlDsa))).toBe(mlDsa)
})

test('no statement holds an ML-DSA key as it is, since the first release would refuse that', () => {
  expect(isWellFormedKey({ type: 'ssh', bytes: ownBytesOf(mlDsa) })).toBe(false)
})

test("a peer's stand-in cannot carry other text into a file", () => {
  const recipient = keyText(plugin)
  for (const text of [
    `${recipient}\nage1x`,
    recipient.toUpperCase(),
    recipient.slice(0, -1),
    'age1../x1qqqqqqqq',
  ])
    expect(standInForRecipient(text)).toBeUndefined()
  const bytes = sshStrings('sk-ssh-ed25519@openssh.com', NOBODYS.toBytes(), 'kith:1:mldsa44-ed25519:AAAA')
  expect(carriedBy(keyId({ type: 'ssh', bytes }))).toBeUndefined()
  expect(authorizedKeyLine('ben', plugin, [])).toMatch(/^sk-ssh-ed25519@openssh.com \S+ ben$/)
})

test('a stand-in is no hardware key, has no proof, and is never in RevokedKeys', () => {
  const policy = { roles: [{ role: 'ops', hardware: true }], keys: {} }
  const faultOf = keyFaultsUnder(policy as never, () => true)
  expect(faultOf({ sshKey: mlDsa, role: 'ops' } as never)).toMatchObject({ fault: 'not-hardware' })
  expect([mlDsa, plugin].some(canBeProved)).toBe(false)
  expect(exportRevokedKeys({ refused: [mlDsa, plugin], contested: [] } as never, [])).toEqual({
    text: '',
    warnings: [expect.stringContaining('ML-DSA')],
  })
})
