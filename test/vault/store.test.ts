import { spawnSync } from 'node:child_process'
import {
  copyFileSync,
  linkSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { createVault, destroyVault, importInto, listStores, openVault } from '../../src/vault/index.js'
import { StoreFile } from '../../src/vault/store-file.js'
import { SENT_ENTRY_FILE } from '../../src/vault/transfer.js'
import { fileWith } from '../cli/support.js'
import { KITH, run, scratch } from '../support/cli.js'
import { bytes, closing, contents, fixture, login, newStore, passwords } from './support.js'

const [HEADER, SIDE, SEAL] = [31, 4096, 40]
const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })

test('a service may have several users, and nothing picks among them', async () => {
  const { vault } = await newStore()
  await vault.set(login('mail', 'one', { username: 'ana', notes: 'stays' }))
  await vault.set(login('mail', 'two', { username: 'ben' }))
  await vault.set({ service: 'mail', username: 'ana', password: bytes('a:b:c') })
  expect(await contents(vault)).toMatchObject([{ password: 'a:b:c', notes: 'stays' }, { password: 'two' }])
  await failsWith(vault.remove({ service: 'mail' }), 'AMBIGUOUS')
  await failsWith(vault.remove({ service: 'mail', username: 'cy' }), 'NOT_FOUND')

  await vault.add([login('mail', 'twin', { username: 'ben' })])
  await failsWith(vault.set(login('mail', 'x', { username: 'ben' })), 'AMBIGUOUS')
  await vault.remove({ service: 'mail', id: (await vault.list())[1].id })
  expect(await passwords(vault)).toEqual(['a:b:c', 'twin'])
  expect([await vault.has({ service: 'mail' }), await vault.has({ service: 'web' })]).toEqual([true, false])
})

test('an empty store refuses a wrong passphrase, and a closed one refuses everything', async () => {
  const { vault, open, folder } = await newStore()
  await failsWith(open('wrong'), 'WRONG_PASSPHRASE')
  await failsWith(createVault({ folder, passphrase: bytes('other') }), 'ALREADY_EXISTS')
  vault.close()
  await failsWith(vault.list(), 'BUFFER_DESTROYED')
})

test.each(['../up', 'a/b', '', '.', '..', '-x', 'a\nb', 'x'.repeat(65)])(
  '%j is no name for a store',
  (name) => failsWith(createVault({ folder: scratch(), name, passphrase: bytes('x') }), 'BAD_NAME'),
)

test('the file is private, and shows neither names nor lengths', async () => {
  const { vault, file, path, folder } = await newStore()
  const empty = file().length
  await vault.set(login('bank.example.org', 'p'.repeat(3000), { username: 'ana-the-user' }))
  expect([empty, file().length]).toEqual([HEADER + 2 * SIDE + SEAL, empty])
  expect(file().toString('latin1')).not.toMatch(/bank\.example|ana-the-user|pppppp|\0{6}/)
  expect([statSync(path).mode & 0o777, statSync(folder).mode & 0o777]).toEqual([0o600, 0o700])
  expect(readdirSync(folder)).toEqual(['main.vault'])
})

test('a change anywhere in the file is refused, and the intact side can still be salvaged', async () => {
  const { vault, file, path, open } = await newStore()
  await vault.set(login('mail', 'one'))
  const good = file()
  const flipped = (at: number) => good.map((byte, i) => (i === at ? byte ^ 1 : byte))
  const places = Array.from(good.keys()).filter(
    (at) => at < HEADER || at % 37 === 0 || at >= good.length - SEAL,
  )
  for (const bad of [
    ...places.map(flipped),
    good.subarray(0, -2),
    Buffer.concat([good, bytes('xx')]),
    bytes(''),
  ]) {
    writeFileSync(path, bad)
    await expect(vault.list()).rejects.toMatchObject({ code: expect.stringMatching(/DAMAGED|WRONG_PASS/) })
  }
  writeFileSync(path, flipped(HEADER + SIDE - 1))
  const salvaged = await open('real', true)
  expect(await passwords(salvaged)).toEqual(['one'])
  await failsWith(salvaged.set(login('web', 'two')), 'DAMAGED')
  writeFileSync(path, Buffer.from(good).fill(0xff, 11, 15))
  await failsWith(open('real'), 'DAMAGED')
})

test('neither side harms the other, and the size follows only the most that either has held', async () => {
  const step = fc.record({
    side: fc.nat(1),
    length: fc.constantFrom(1, 3000, 9000, 40_000),
    rekey: fc.boolean(),
  })
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 8 }), async (steps) => {
    const [both, ...alone] = [await newStore(), await newStore(), await newStore()]
    await both.vault.setDecoy(bytes('decoy'))
    const [sides, phrases, held] = [
      [both.vault, await both.open('decoy')],
      ['real', 'decoy'],
      [[], []] as string[][],
    ]
    for (const [i, { side, length, rekey }] of steps.entries()) {
      held[side] = [String(i).repeat(length)]
      for (const vault of [sides[side], alone[side].vault]) await vault.set(login('one', held[side][0]))
      if (rekey) await sides[side].changePassphrase(bytes((phrases[side] += '!')))
      expect(both.file().length).toBe(Math.max(...alone.map(({ file }) => file().length)))
      for (const at of [0, 1]) expect(await passwords(await both.open(phrases[at]))).toEqual(held[at])
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 8 })
})

test('the first passphrase may have either side', async () => {
  const written = new Set<boolean>()
  for (let tries = 0; tries < 40 && written.size < 2; tries++) {
    const { vault, file } = await newStore()
    const before = file().subarray(0, HEADER + SIDE)
    await vault.set(login('mail', 'one'))
    written.add(before.equals(file().subarray(0, HEADER + SIDE)))
  }
  expect(written.size).toBe(2)
})

test('no choice of passphrase shadows or empties the side that it already opens', async () => {
  const { vault, open } = await newStore()
  await vault.setDecoy(bytes('decoy'))
  await (await open('decoy')).set(login('mail', 'kept'))
  await failsWith(vault.setDecoy(bytes('real')), 'BAD_USAGE')
  await failsWith(vault.changePassphrase(bytes('decoy')), 'BAD_USAGE')
  await vault.setDecoy(bytes('decoy'))
  await vault.changePassphrase(bytes('next'))
  await failsWith(open('real'), 'WRONG_PASSPHRASE')
  expect(await passwords(await open('decoy'))).toEqual(['kept'])
})

test('writers on both sides at once lose nothing', async () => {
  const { vault, open } = await newStore()
  await vault.setDecoy(bytes('decoy'))
  const writers = await Promise.all(['real', 'decoy', 'real', 'decoy'].map((phrase) => open(phrase)))
  await Promise.all(writers.flatMap((writer, w) => [0, 1, 2].map((i) => writer.set(login(`${w}.${i}`, 'x')))))
  for (const writer of writers) expect(await writer.list()).toHaveLength(6)
})

test('a lock from before the clock went back holds nobody up', async () => {
  const { vault, path } = await newStore()
  const tomorrow = new Date(Date.now() + 86_400_000)
  mkdirSync(`${path}.lock`)
  utimesSync(`${path}.lock`, tomorrow, tomorrow)
  await vault.set(login('mail', 'one'))
  expect(await passwords(vault)).toEqual(['one'])
})

test('a writer that stalls until it loses the lock starts again, and undoes nobody', async () => {
  const { vault, folder } = await newStore()
  const args = ['--home', dirname(folder), '--passphrase-file', fileWith('real'), 'vault', 'set', 'mail']
  let attempts = 0
  await new StoreFile({ folder }).update((file) => {
    if (attempts++ === 0)
      expect(spawnSync(process.execPath, [KITH, ...args], { input: 'one' }).status).toBe(0)
    return file.bytes
  })
  expect([attempts, await passwords(vault)]).toEqual([2, ['one']])
})

test('a killed writer leaves the store whole, and the next one clears up', async () => {
  const { vault, folder } = await newStore()
  const script = `const { StoreFile } = await import(process.argv[1])
    await new StoreFile({ folder: process.argv[2] }).update(() => process.kill(process.pid, 'SIGKILL'))`
  const module = join(KITH, '../../vault/store-file.js')
  await run(process.execPath, ['--input-type=module', '-e', script, module, folder])
  expect(readdirSync(folder)).toHaveLength(3)
  await vault.set(login('mail', 'one'))
  expect([readdirSync(folder), await passwords(vault)]).toEqual([['main.vault'], ['one']])
})

test('destroy overwrites the file in place before removing it', async () => {
  const { folder, path, file, vault } = await newStore()
  const [before, other] = [file(), join(folder, '..', 'same-blocks')]
  linkSync(path, other)
  await destroyVault({ folder })
  expect(readFileSync(other).filter((byte, at) => byte === before[at]).length).toBeLessThan(
    before.length / 50,
  )
  expect([readdirSync(folder), await listStores(folder)]).toEqual([[], []])
  await failsWith(vault.set(login('mail', 'x')), 'NO_VAULT')
})

test('a store of the first format still opens, on both sides', async () => {
  const folder = scratch()
  copyFileSync(fixture('formats/vault-v1/main.vault'), join(folder, 'main.vault'))
  const open = async (phrase: string) => closing(await openVault({ folder, passphrase: bytes(phrase) }))
  expect(await contents(await open('real'))).toEqual([
    {
      ...{ service: 'mail', username: 'ana', password: 'fern:é 9', address: 'https://mail.example.org' },
      ...{ notes: 'two\nlines', fields: [{ name: 'folder', value: 'Home' }] },
    },
  ])
  expect(await passwords(await open('decoy'))).toEqual(['moss'])
})

test('an entry as version 1 sends it is still taken in', async () => {
  const { vault } = await newStore()
  await importInto(vault, readFileSync(fixture(`formats/vault-v1/${SENT_ENTRY_FILE}`)))
  expect(await contents(vault)).toEqual([
    {
      ...{ service: 'mail', username: 'ana', password: '=fern,"é" 9', address: 'https://mail.example.org' },
      ...{ notes: 'two\nlines', fields: [{ name: 'folder', value: 'Home' }] },
    },
  ])
})
