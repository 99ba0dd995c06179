// Pair keys, `using`, and the box's methods on their own.
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { expect, onTestFinished, test } from 'vitest'
import { Box } from '../../src/box/index.js'
import { Coffer, Enclave, GuardedBuffer } from '../../src/guard/index.js'
import { PairKey, PairKeyOffer } from '../../src/node/index.js'
import { lowerLimits } from '../messages/support.js'
import { scratch } from '../support/cli.js'
import { scanMemory } from '../support/memory-scan.js'
import { newStore } from '../vault/support.js'

const [MESSAGE, CONTEXT] = [Buffer.from('hello'), Buffer.from('ana to ben')]
const throwsCode = (work: () => unknown, code: string) =>
  expect(work).toThrow(expect.objectContaining({ code }))

function agreed(...salts: Uint8Array[]) {
  const [ana, ben] = [new PairKeyOffer(), new PairKeyOffer()]
  const keys = [
    ana.agree(ben.publicKey, { salt: salts[0], peer: 'ben' }),
    ben.agree(ana.publicKey, { salt: salts[1] }),
  ]
  onTestFinished(() => keys.forEach((key) => key.wipe()))
  return keys
}

test('two offers agree on a key, which checks the associated data and the salt', () => {
  lowerLimits({ pairKeyMessages: 2 })
  const [ana, ben] = agreed()
  const sealed = ana.encrypt(MESSAGE, CONTEXT)
  expect([ben.decrypt(sealed, CONTEXT), ana.peer, ben.peer, ben.spent]).toEqual([MESSAGE, 'ben', null, false])
  throwsCode(() => ben.decrypt(sealed), 'DECRYPTION_FAILED')
  throwsCode(() => ben.decrypt(sealed.subarray(0, 9), CONTEXT), 'DECRYPTION_FAILED')
  expect(ben.spent).toBe(true)
  const [salted, same] = agreed(CONTEXT, CONTEXT)
  expect(same.decrypt(salted.encrypt(MESSAGE))).toEqual(MESSAGE)
  const [one, other] = agreed(CONTEXT, MESSAGE)
  throwsCode(() => other.decrypt(one.encrypt(MESSAGE)), 'DECRYPTION_FAILED')
})

test('an offer refuses a weak point and its own, and is good for one agreement', () => {
  using offer = new PairKeyOffer()
  using other = new PairKeyOffer()
  for (const bad of [Buffer.alloc(32), Buffer.alloc(31, 9), offer.publicKey])
    throwsCode(() => offer.agree(bad), 'BAD_KEY')
  offer.agree(other.publicKey).wipe()
  throwsCode(() => offer.agree(other.publicKey), 'BUFFER_DESTROYED')
})

test('a key from bytes takes them away, is XChaCha20-Poly1305, and refuses all once wiped', () => {
  const secret = randomBytes(32)
  const given = Buffer.from(secret)
  const key = PairKey.from(given)
  const sealed = key.encrypt(MESSAGE, CONTEXT)
  const opened = xchacha20poly1305(secret, sealed.subarray(0, 24), CONTEXT).decrypt(sealed.subarray(24))
  expect([Buffer.from(opened), given, key.alive]).toEqual([MESSAGE, Buffer.alloc(32), true])
  key.wipe()
  expect(key.alive).toBe(false)
  throwsCode(() => key.encrypt(MESSAGE), 'BUFFER_DESTROYED')
  throwsCode(() => key.decrypt(sealed, CONTEXT), 'BUFFER_DESTROYED')
  throwsCode(() => PairKey.from(Buffer.alloc(16)), 'BAD_KEY_LENGTH')
})

test("a pair key is in its process's memory until it is wiped, and nowhere after", async () => {
  const [folder, secret] = [scratch(), randomBytes(32)]
  writeFileSync(join(folder, 'key'), secret)
  writeFileSync(
    join(folder, 'user.mjs'),
    `import { openSync, readSync } from 'node:fs'
    import { PairKey } from '${new URL('../../dist/node/pair-keys.js', import.meta.url)}'
    const bytes = Buffer.from(new ArrayBuffer(32))
    readSync(openSync('key'), bytes)
    const key = PairKey.from(bytes)
    key.decrypt(key.encrypt(Buffer.from('hello')))
    process.on('message', () => (key.wipe(), process.send('wiped'))).send('used')`,
  )
  const child = fork('user.mjs', { cwd: folder, execArgv: [] })
  onTestFinished(() => void child.kill('SIGKILL'))
  const copies = () => scanMemory(child.pid!, { start: secret.subarray(0, 16), end: secret.subarray(16) })
  await once(child, 'message')
  expect(copies().end).toBeGreaterThan(0)
  child.send('wipe')
  await once(child, 'message')
  expect(copies()).toEqual({ start: 0, end: 0 })
})

test('`using` wipes each holder and closes a vault, even at a throw', async () => {
  const holders = [GuardedBuffer.random(8), Enclave.random(8), new Coffer(), PairKey.from(randomBytes(32))]
  for (const holder of holders) {
    expect(() => {
      using held = holder
      throw new Error(`alive: ${held.alive}`)
    }).toThrow('alive: true')
    expect(holder.alive).toBe(false)
  }
  const { vault } = await newStore()
  {
    using held = vault
    expect(await held.list()).toEqual([])
  }
  await expect(vault.list()).rejects.toMatchObject({ code: 'BUFFER_DESTROYED' })
})

test("a box's methods work when taken off it, and a subclass's still take their place", async () => {
  class Counting extends Box {
    opened = 0
    override open(...args: Parameters<Box['open']>) {
      this.opened++
      return super.open(...args)
    }
  }
  const box = new Counting()
  const { writeFile, usage, close, vfs } = box
  const { readFile, walk } = vfs
  await writeFile('vfs://note', 'kept')
  expect([await readFile('/note', 'utf8'), (await walk('/').next()).done, box.opened]).toEqual([
    'kept',
    false,
    1,
  ])
  expect(usage().names).toBeGreaterThan(0)
  close()
  expect(box.isClosed).toBe(true)
})
