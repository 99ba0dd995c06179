import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readSteps } from '../../src/vault/history.js'
import { hideVault, openVault, revealVault, type Vault } from '../../src/vault/index.js'
import { lowerLimits } from '../messages/support.js'
import { scratch } from '../support/cli.js'
import { closing, contents, fixture, login, newStore, passwords } from './support.js'

const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })
const told = async (vault: Vault) =>
  (await vault.history()).map(
    ({ number, action, entries }) => `${number} ${action} ${entries.map(({ service }) => service).join()}`,
  )
const before = (vault: Vault, number: number, service: string) =>
  vault.getBefore(number, { service }, ({ password }) => Buffer.from(password).toString())

test('each kind of change is listed and can be undone, and undoing loses nothing', async () => {
  const { vault } = await newStore()
  await failsWith(vault.undo(), 'NOT_FOUND')
  await vault.set(login('mail', 'one', { notes: 'kept' }))
  await vault.set({ service: 'mail', password: 'two' })
  await vault.set({ service: 'mail', password: 'two' })
  await vault.add([login('bank', 'three'), login('web', 'four')])
  const { id } = await vault.remove({ service: 'mail' })
  expect(await told(vault)).toEqual([
    '4 removed mail',
    '3 imported bank,web',
    '2 changed mail',
    '1 added mail',
  ])
  expect([await before(vault, 2, 'mail'), await before(vault, 3, 'mail')]).toEqual(['one', 'two'])
  await failsWith(before(vault, 1, 'mail'), 'NOT_FOUND')
  await failsWith(vault.undo(9), 'NOT_FOUND')

  expect(await vault.undo()).toMatchObject({ number: 4, action: 'removed', entries: [{ id }] })
  await vault.undo(3)
  await vault.undo(2)
  expect(await contents(vault)).toMatchObject([{ service: 'mail', password: 'one', notes: 'kept' }])
  await vault.undo()
  await vault.undo(6)
  expect(await passwords(vault)).toEqual(['two', 'three', 'four'])
})

test('after any changes, undoing them newest first passes through every earlier state', async () => {
  const change = fc.tuple(
    fc.constantFrom('set', 'field', 'remove', 'add', 'undo'),
    fc.constantFrom('a', 'b'),
    fc.nat(3),
  )
  const property = fc.asyncProperty(fc.array(change, { minLength: 4, maxLength: 10 }), async (changes) => {
    const { vault } = await newStore()
    const state = async () => (await contents(vault)).map((entry) => JSON.stringify(entry)).sort()
    const states = [await state()]
    for (const [kind, service, n] of changes) {
      const work = {
        set: () => vault.set(login(service, `p${n}`)),
        field: () => vault.setField({ service }, 'pin', `${n}`),
        remove: () => vault.remove({ service }),
        add: () => vault.add([login(service, `p${n}`), login('c', 'p')]),
        undo: () => vault.undo(n + 1),
      }[kind]
      await work().catch((error) => expect(['NOT_FOUND', 'AMBIGUOUS']).toContain(error.code))
      states[(await vault.history()).length] = await state()
    }
    for (let number = states.length - 1; number > 0; number--) {
      await vault.undo(number)
      expect(await state()).toEqual(states[number - 1])
    }
  })
  await fc.assert(property, { seed: 16, numRuns: 8 })
})

test('a history is its own side’s, outlives a new passphrase and hiding, and ends when it is cleared', async () => {
  const { vault, open } = await newStore()
  await vault.set(login('mail', 'one'))
  await vault.set(login('mail', 'two'))
  await vault.setDecoy('decoy')
  const decoy = await open('decoy')
  await decoy.set(login('big', 'x'.repeat(9000)))
  await vault.changePassphrase('next')
  const text = await hideVault(vault, 'a cover')
  const revealed = closing(await revealVault(text, { folder: scratch(), passphrase: 'next' }))
  expect(await before(revealed, 2, 'mail')).toBe('one')

  await vault.clearHistory()
  expect([await told(vault), await passwords(vault)]).toEqual([[], ['two']])
  expect(await told(decoy)).toEqual(['1 added big'])
})

test('the oldest changes make way, and history never takes the room of an entry', async () => {
  const { vault } = await newStore()
  const numbers = async () => (await vault.history()).map(({ number }) => number)
  lowerLimits({ vaultHistoryChanges: 3, vaultHistoryBytes: 1000, vaultContentBytes: 4096 })
  for (const password of ['1', '2', '3', 'x'.repeat(1500)]) await vault.set(login('a', password))
  expect(await numbers()).toEqual([4, 3, 2])
  await vault.set(login('a', 'y'.repeat(1500)))
  expect(await numbers()).toEqual([5])
  await vault.set(login('a', 'z'.repeat(3900)))
  expect([await numbers(), await passwords(vault)]).toEqual([[], ['z'.repeat(3900)]])
})

test('earlier changes do not make a large side grow', async () => {
  const { vault, file } = await newStore()
  lowerLimits({ vaultHistoryBytes: 4096 })
  await vault.set(login('large', 'x'.repeat(14_000)))
  const { length } = file()
  for (const letter of 'abcdef') await vault.set(login('a', letter.repeat(600)))
  expect([file().length, (await vault.history()).length]).toEqual([length, 2])
})

test('a store of the first release opens with no history, and then keeps one', async () => {
  const folder = scratch()
  copyFileSync(fixture('formats/vault-v1/main.vault'), join(folder, 'main.vault'))
  const vault = closing(await openVault({ folder, passphrase: 'real' }))
  const entries = await contents(vault)
  expect(await told(vault)).toEqual([])
  await vault.remove({ service: 'mail' })
  await vault.undo()
  expect(await contents(vault)).toEqual(entries)
})

test('version 1 of a history is still read, and a later or broken one is refused', async () => {
  const vault = closing(await openVault({ folder: fixture('formats/vault-history-v1'), passphrase: 'real' }))
  expect(await told(vault)).toEqual([
    '5 undone bank',
    '4 removed bank',
    '3 imported bank,web',
    '2 changed mail',
    '1 added mail',
  ])
  expect(await before(vault, 2, 'mail')).toBe('one')
  expect(() => readSteps(Buffer.of(2), 'the store')).toThrow('newer Kith')
  expect(() => readSteps(Buffer.of(1, 0, 0), 'the store')).toThrow('cut short')
})
