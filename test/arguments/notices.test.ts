// What a script is told before a command widens access or destroys a value.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { receiveInto } from '../../src/vault/receiving.js'
import { writePasswordCsv } from '../../src/formats/passwords/password-csv.js'
import { fileWith } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { commandsFor } from '../support/in-process.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { rule } from '../team-secrets/support.js'
import { contents, login, newStore, passwords } from '../vault/support.js'

async function admin() {
  const { swarm, ana } = await acme()
  const { ok, home } = await commandsFor(swarm.runtimeOf('ana'))
  return { swarm, ana, ok, home, told: async (...words: string[]) => (await ok(...words)).stderr }
}

test('adding a key again names each limit that goes with a flag left out', async () => {
  const { told } = await admin()
  const [line, host] = [publicKey().line, publicKey().line]
  const limited = ['add', 'ben', line, '--use', 'sign', '--expires', '1d', '--local']
  expect([await told(...limited), await told(...limited)]).toEqual(['', ''])
  expect(await told('add', 'ben', line)).toMatch(/without --use[^]*without --expires[^]*without --local/)
  expect(await told('add', 'ben', line)).toBe('')
  await told('key', 'add', host, '--use', 'host')
  expect(await told('key', 'add', host)).toContain(
    'is only for host, and without --use it is for login and sign',
  )
})

test('forgetting a blocked peer, and overwriting a secret or a file in the box, are named first', async () => {
  const { swarm, ana, told } = await admin()
  const { key } = (await swarm.start('eve')).id()
  await told('block', key)
  expect(await told('forget', key)).toContain('lifts the block')

  await ana.team.add('ana', { roles: ['ops'] })
  await ana.access.apply(rule('ops'))
  const importing = (text: string) => told('secret', 'import', fileWith(text), '--prefix', 'prod/')
  expect(await importing('A=1\n')).not.toContain('again')
  expect(await importing('A=2\nB=3\n')).toContain('this sets prod/A again, and keeps no earlier value')

  for (const name of ['a', 'b'])
    expect(await told('box', 'put', `vfs://keys/${name}`, fileWith('one'))).toBe('')
  expect(await told('box', 'put', 'vfs://keys/a', fileWith('two'))).toContain('this replaces')
  expect(await told('box', 'rm', '-r', 'vfs://keys')).toContain('vfs://keys/a and vfs://keys/b')
})

test('a password that is sent again updates its entry, and the old one is in the history', async () => {
  const { vault } = await newStore()
  const fields = [{ name: 'folder', value: 'home' }]
  await vault.add([
    login('wifi', 'old', { notes: 'mine', fields }),
    login('wifi', 'theirs', { username: 'cy' }),
  ])
  const asked: string[][] = []
  const receive = (sent, approve = (_entry, replaced) => Promise.resolve(void asked.push(replaced))) =>
    receiveInto(vault, writePasswordCsv([sent]).bytes, 'the entry', approve)

  await expect(receive(login('wifi', 'new'), () => Promise.reject(new Error('no')))).rejects.toThrow('no')
  expect(await passwords(vault)).toEqual(['old', 'theirs'])
  expect(await receive(login('wifi', 'new'))).toMatchObject({ imported: 0, updated: 1 })
  expect(await receive(login('wifi', 'new'))).toMatchObject({ known: 1, updated: 0 })
  expect(asked).toEqual([['password']])
  expect(await contents(vault)).toMatchObject([
    { password: 'new', notes: 'mine', fields },
    { password: 'theirs' },
  ])
  await vault.undo()
  expect(await passwords(vault)).toEqual(['old', 'theirs'])
  expect(await receive(login('wifi', 'other', { username: 'dee' }))).toMatchObject({
    imported: 1,
    updated: 0,
  })
})

test('a password that is generated over, or removed, stays in the history', async () => {
  const { ok, home } = await admin()
  const { vault } = await newStore(join(home, 'vault'))
  await vault.add([login('mail', 'first')])
  const inVault = (...words: string[]) => ok('--passphrase-file', fileWith('real'), 'vault', ...words)
  for (const change of ['set mail --generate', 'remove mail']) {
    await inVault(...change.split(' '))
    expect(await passwords(vault)).not.toContain('first')
    await inVault('undo')
    expect(await passwords(vault)).toEqual(['first'])
  }
})

test('a password that is set with no user says so if that makes a second entry', async () => {
  const { told, home } = await admin()
  const { vault } = await newStore(join(home, 'vault'))
  await vault.add([login('mail', 'first', { username: 'ana' })])
  const set = (...words: string[]) =>
    told('--passphrase-file', fileWith('real'), 'vault', 'set', ...words, '--generate')
  expect(await set('mail', '--user', 'ana')).toBe('')
  expect(await set('mail')).toContain('to change that one, give --user "ana"')
  expect([await set('mail'), await set('bank')]).toEqual(['', ''])
})

test('a backup says when it has replaced another', async () => {
  const { ok } = await admin()
  const words = ['backup', join(scratch(), 'backup'), '--passphrase-file', fileWith('a long passphrase')]
  expect((await ok(...words)).stdout).not.toContain('replaced')
  expect((await ok(...words)).stdout).toContain('replaced the earlier backup')
})

test('a command that writes a file does not take - for its name', async () => {
  const { swarm } = await acme()
  const { kith } = await commandsFor(swarm.runtimeOf('ana'))
  for (const line of ['backup -', 'team spare --out -', 'vault hide cover --out -', 'output add age -'])
    expect((await kith(...line.split(' '))).error?.message, line).toContain('cannot write to standard output')
})
