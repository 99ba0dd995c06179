import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ask } from '../support/api.js'
import { kithAt, LOOPBACK, newPerson, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { failure, fileWith, sshKey } from './support.js'

test('init makes an owner-only identity, leaves nothing when it fails, and never overwrites', async () => {
  const kith = kithAt(join(scratch(), 'home'))
  const flags = ['--no-passphrase', '--listen', LOOPBACK]
  expect(await failure(kith, ['id'])).toMatchObject({ exit: 2, code: 'NO_IDENTITY' })
  expect(await failure(kith, ['init', 'a*', ...flags])).toMatchObject({ exit: 2, code: 'BAD_NAME' })
  expect(await failure(kith, ['init', 'ana', ...flags], { env: { KITH_THRESHOLD: '7' } })).toMatchObject({
    code: 'BAD_SETTING',
  })
  expect(await failure(kith, ['init', 'ana', '--listen', LOOPBACK])).toMatchObject({
    exit: 2,
    hint: expect.stringContaining('--passphrase-file'),
  })
  expect(existsSync(kith.home)).toBe(false)

  const made = await kith.json('init', 'Ana', ...flags)
  expect(made).toEqual({
    name: 'ana',
    key: expect.stringMatching(/^kith1/),
    fingerprint: expect.stringMatching(/^SHA256:/),
    peerId: expect.stringMatching(/^12D3/),
    addresses: [],
    revocationFile: expect.stringContaining(kith.home),
  })
  const files = () =>
    readdirSync(kith.home)
      .filter((name) => name.includes('.'))
      .map((name) => join(kith.home, name))
  const before = files().map((path) => readFileSync(path))
  expect([kith.home, ...files()].map((path) => statSync(path).mode & 0o777)).toEqual([
    0o700, 0o600, 0o600, 0o600, 0o600,
  ])
  expect(await failure(kith, ['init', 'ben', ...flags])).toMatchObject({ exit: 2, code: 'ALREADY_EXISTS' })
  expect(files().map((path) => readFileSync(path))).toEqual(before)
})

test('bad usage exits 2 with a next step, as JSON when asked, and leaves stdout empty', async () => {
  const kith = kithAt(scratch())
  for (const args of [
    ['stauts'],
    ['key'],
    ['add', 'ben'],
    ['list', '--al'],
    ['verify', '-', '-'],
    ['send', 'ben', '-', '--file', '-'],
  ]) {
    expect(await failure(kith, args)).toMatchObject({ exit: 2, code: 'BAD_USAGE', stdout: '' })
  }
  expect((await kith.run(['stauts'])).stderr).toMatch(/^kith: .*\nnext: did you mean status/)
})

test('a locked daemon answers, and signs only with the passphrase or while unlocked', async () => {
  const kith = kithAt(join(scratch(), 'home'))
  const [right, wrong] = [fileWith('pässword\n'), fileWith('other\n')]
  const locked = async () => (await ask(kith.home, 'status')).locked
  await kith.json('init', 'ana', '--listen', LOOPBACK, '--passphrase-file', right)
  expect((await kith.daemon()).ready).toMatchObject({ event: 'ready', locked: true })

  const add = ['add', 'ben', sshKey()]
  expect(await failure(kith, add)).toMatchObject({
    exit: 2,
    code: 'PASSPHRASE_NEEDED',
    hint: expect.stringContaining('--passphrase-file'),
  })
  expect(await failure(kith, ['unlock', '--passphrase-file', wrong])).toMatchObject({
    exit: 2,
    code: 'WRONG_PASSPHRASE',
  })
  await kith.json(...add, '--passphrase-file', fileWith(Buffer.from('\ufeffpässword\r\n', 'utf16le')))
  expect(await locked()).toBe(true)
  expect(await kith.json('get', 'ben')).toHaveLength(1)

  expect(await failure(kith, ['unlock', '--passphrase-file', fileWith('pässword \n')])).toMatchObject({
    code: 'WRONG_PASSPHRASE',
    stderr: expect.stringContaining('ends with a space'),
  })
  await kith.json('passphrase', '--passphrase-file', right, '--new-passphrase-file', wrong)
  expect((await ask(kith.home, 'unlock', {}, { passphrase: 'pässword' })).error.code).toBe('WRONG_PASSPHRASE')
  expect((await kith.run(['unlock'], { env: { KITH_PASSPHRASE_FILE: wrong } })).code).toBe(0)
  await kith.json('remove', 'ben')
  await kith.json('lock')
  expect(await locked()).toBe(true)

  expect(await kith.json('unlock', '--for', '200ms', '--passphrase-file', wrong)).toEqual({ locked: false })
  await until(locked)
})

test('revoking needs consent, and a certificate works on any node', async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  await ana.json('add', 'ben', ben.key)
  expect(await failure(ana, ['revoke', '--certificate', ben.revocationFile])).toMatchObject({
    exit: 2,
    hint: expect.stringContaining('--yes'),
  })
  expect(await ana.json('get', 'ben')).toHaveLength(1)
  await ana.json('revoke', '--certificate', ben.revocationFile, '--yes')
  expect(await failure(ana, ['get', 'ben'])).toMatchObject({ exit: 1, stdout: '[]\n' })
  expect(await ana.json('show', 'ben')).toMatchObject([{ status: 'revoked', confidence: 0 }])

  await ben.json('revoke', '--yes')
  expect((await ben.json('status')).warnings).toEqual([expect.stringContaining('revoked')])
})

test('a rotated key hands over its vouches, and import never publishes a certificate of my own', async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  await ana.json('add', 'ben', ben.key)
  expect(await failure(ben, ['rotate'])).toMatchObject({ code: 'CONFIRMATION_NEEDED' })
  const next = await ben.json('rotate', '--yes')
  expect(next.previous).toBe(ben.key)
  for (const certificate of [ben.revocationFile, next.revocationFile]) {
    expect(await failure(ben, ['import', certificate])).toMatchObject({
      hint: expect.stringContaining('revoke --certificate'),
    })
  }
  await ana.json('import', fileWith(await ben.text('export', 'bundle')))
  expect(await ana.text('get', 'ben')).toBe(`${next.key}\n`)
})
