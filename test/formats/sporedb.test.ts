import { randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { identityId } from '../../src/core/keys.js'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { armor } from '../../src/formats/armor.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { swarmOf } from '../support/swarm.js'

const SECRET = randomBytes(80)
const base64 = (bytes) => Buffer.from(bytes).toString('base64')

/** `ring({ a: { trust: 'high', signs: { x: 1 } }, x: {} })`. The owner is `''`. */
function ring(entries, tamper = (_signer, _signee, signature) => signature) {
  const signers = Object.fromEntries(Object.keys(entries).map((name) => [name, throwawaySigner()]))
  const blocks = Object.entries(entries).map(([name, { trust = 'none', signs = {} }]) => {
    const signatures = Object.entries(signs).map(([signee, level]) => {
      const data = signers[name].sign(Buffer.concat([signers[signee].publicKey, Buffer.of(level)]))
      return [signee, tamper(name, signee, { Data: base64(data), Trust: level })]
    })
    const body = { Public: base64(signers[name].publicKey), Signatures: Object.fromEntries(signatures) }
    const headers = name === '' ? '' : `identity: ${name}\ntrust: ${trust}\n\n`
    return armor('SPOREDB PUBLIC KEY', Buffer.from(JSON.stringify(body))).replace('\n', `\n${headers}`)
  })
  const secret = armor('SPOREDB PRIVATE KEY', SECRET).replace('\n', '\nProc-Type: 4,ENCRYPTED\n\n')
  return {
    text: secret + blocks.join(''),
    blocks,
    secret,
    keyOf: (name) => keyText(identityId(signers[name].publicKey)),
  }
}

async function newNode() {
  return (await swarmOf({ nodes: ['me'], topology: 'none' })).node('me')
}

const levelsOn = async (node) =>
  Object.fromEntries(
    (await node.list())
      .filter(({ name }) => name !== 'me')
      .map(({ name }) => [name, node.show(name)[0].vouchers[0].trust]),
  )

test('levels become local vouches, which are published to nobody', async () => {
  const node = await newNode()
  const { digest } = node.status()
  const { text, keyOf } = ring({
    '': {},
    Ann: { trust: 'ULTIMATE' },
    bo: { trust: 'high' },
    cy: { trust: '2' },
    di: { trust: 'low' },
  })

  const result = await node.import(text)
  expect(result).toMatchObject({ added: 4, known: 0, rejected: 0 })
  expect(result.warnings).toEqual([
    expect.stringContaining('ann, bo, cy and di'),
    expect.stringContaining('cy and di, whose level was below'),
  ])
  expect(await levelsOn(node)).toEqual({ ann: 'ultimate', bo: 'high', cy: 'medium', di: 'low' })
  expect(node.get('bo')[0].key).toBe(keyOf('bo'))
  expect(node.status().digest).toBe(digest)
  expect(await node.import(text)).toMatchObject({ added: 0, known: 4 })
})

test('a key with no level is taken only if signatures lift it to the threshold', async () => {
  const node = await newNode()
  const high = (signs) => ({ trust: 'high', signs })
  const { text } = ring({
    z: {},
    y: { signs: { z: 3 } },
    a: high({ two: 1, three: 1, y: 255 }),
    b: high({ two: 1, three: 1 }),
    c: high({ three: 1 }),
    weak: { trust: 'low', signs: { far: 3 } },
    two: {},
    three: {},
    far: {},
    odd: { trust: 'constructor' },
  })
  expect(await node.import(text)).toMatchObject({ added: 7, rejected: 3 })
  expect(await levelsOn(node)).toEqual({
    a: 'high',
    b: 'high',
    c: 'high',
    weak: 'low',
    three: 'none',
    y: 'none',
    z: 'none',
  })
})

test.each([
  ['a raised level', (signature) => ({ ...signature, Trust: 255 })],
  ['a forged signature', () => ({ Data: base64(randomBytes(64)), Trust: 3 })],
  [
    'a signature with a byte added',
    ({ Data, Trust }) => ({
      Data: base64(Buffer.concat([Buffer.from(Data, 'base64'), Buffer.of(0)])),
      Trust,
    }),
  ],
])('%s is rejected, and lifts nobody', async (_what, change) => {
  const node = await newNode()
  const { text } = ring({ a: { trust: 'high', signs: { x: 3 } }, x: {} }, (_signer, _signee, signature) =>
    change(signature),
  )
  const result = await node.import(text)
  expect(result).toMatchObject({ added: 1, rejected: 2 })
  expect(result.warnings[0]).toContain('does not hold')
  expect(node.get('x')).toEqual([])
})

test('a signature on a replaced key does not vouch for the new one', async () => {
  const node = await newNode()
  const [before, after] = [ring({ a: { trust: 'high', signs: { x: 3 } }, x: {} }), ring({ x: {} })]
  await node.import(before.blocks[0] + after.blocks[0])
  expect(await levelsOn(node)).toEqual({ a: 'high' })
})

test('it overwrites neither a name that is trusted nor a withdrawal', async () => {
  const node = await newNode()
  const { text, keyOf } = ring({ a: { trust: 'high' }, b: { trust: 'high' } })
  const other = keyText(identityId(throwawaySigner().publicKey))
  await node.add('a', other)
  await node.add('b', keyOf('b'))
  await node.remove('b')
  expect(await node.import(text)).toMatchObject({ added: 0, known: 1, rejected: 1 })
  expect([node.get('a').map(({ key }) => key), node.get('b')]).toEqual([[other], []])
})

test("a second block without a name cannot pass for the owner's", async () => {
  const node = await newNode()
  const intruder = ring({ '': { signs: { x: 3 } }, x: {} })
  await expect(node.import(ring({ '': {} }).text + intruder.blocks.join(''))).rejects.toThrow(
    /lines \d+ and \d+ with no identity/,
  )
  await expect(node.import(intruder.blocks[0])).rejects.toMatchObject({
    hint: expect.stringContaining(intruder.keyOf('')),
  })
})

test('a block that is cut short is counted, and the private block after it is never shown', async () => {
  const node = await newNode()
  const { blocks, secret } = ring({ a: { trust: 'high' }, b: { trust: 'high' } })
  const result = await node.import(`${blocks[0].slice(0, 90)}\n${secret}${blocks[1]}`)
  expect(result).toMatchObject({
    added: 1,
    rejected: 1,
    warnings: expect.arrayContaining([expect.stringMatching(/^line 1 .* cut short/)]),
  })
  expect(JSON.stringify(result)).not.toContain(base64(SECRET).slice(0, 20))
})

test('a keyring cannot ride in on a bundle', async () => {
  const node = await newNode()
  const mixed = (await node.export('bundle')).text + ring({ a: { trust: 'ultimate' } }).blocks[0]
  await expect(node.import(mixed)).rejects.toThrow('mixes Kith statements')
  expect(node.get('a')).toEqual([])
})

test('a locked node takes no vouches', async () => {
  const node = await newNode()
  node.lock()
  await expect(node.import(ring({ a: { trust: 'high' } }).text)).rejects.toMatchObject({ code: 'LOCKED' })
})

describe.each([
  ['CRLF and a byte order mark', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  [
    'a title and blank lines',
    (text) => Buffer.from(`Our keyring\n\n${text.replaceAll('-----\n-----', '-----\n\n-----')}`),
  ],
])('saved with %s', (_how, save) => {
  test('it gives the same vouches', async () => {
    const node = await newNode()
    await node.import(save(ring({ '': {}, a: { trust: 'high', signs: { x: 3 } }, x: {} }).text))
    expect(await levelsOn(node)).toEqual({ a: 'high', x: 'none' })
  })
})
