import { fork } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { homeAt } from '../../src/base/home.js'
import { createNode } from '../../src/node/index.js'
import { openKeyFile, wipeKey } from '../../src/store/key-file.js'
import { createVault } from '../../src/vault/index.js'
import { kithAt, LOOPBACK, scratch } from '../support/cli.js'
import { scanMemory } from '../support/memory-scan.js'
import { swarmOf, until } from '../support/swarm.js'

type Needles = Record<string, Uint8Array>

/** Everything that would let someone sign as the identity in a home. */
async function identitySecrets(home: string, passphrase: Buffer) {
  const open = await openKeyFile(homeAt(home).identityKey, passphrase)
  const seed = open.key.lendSeed((bytes) => Buffer.from(bytes))
  const wrapping = open.wrapping!.secret.lend((bytes) => Buffer.from(bytes))
  wipeKey(open)
  const expanded = createHash('sha512').update(seed).digest()
  // Clamping changes the first and last bytes of the scalar, so the rest matches both forms.
  return { seed, wrapping, scalar: expanded.subarray(1, 31), prefix: expanded.subarray(32) }
}

/** The secrets that the child has logged, in order, with what it took each for. */
function logged(folder: string): [kind: string, secret: Buffer][] {
  const log = readFileSync(join(folder, 'secrets'))
  return Array.from({ length: log.length / 64 }, (_, i) => [
    log.toString('utf8', 64 * i, 64 * i + 32).trim(),
    log.subarray(64 * i + 32, 64 * i + 64),
  ])
}

/** Freed memory loses its first bytes to the allocator, so half a key counts as a copy. */
function copiesIn(pid: number, needles: Needles): string[] {
  const halves = Object.entries(needles).flatMap(([name, bytes]) => [
    [`${name}<`, bytes.subarray(0, 16)],
    [`${name}>`, bytes.subarray(-16)],
  ])
  const counts = scanMemory(pid, Object.fromEntries(halves))
  return Object.keys(needles).filter((name) => counts[`${name}<`] + counts[`${name}>`] > 0)
}

function newPassphrase(folder: string): Buffer {
  const passphrase = Buffer.from(randomBytes(16).toString('hex'))
  writeFileSync(join(folder, 'passphrase'), passphrase, { mode: 0o600 })
  return passphrase
}

test('a program that has used and wiped its keys holds no copy of any, though it held them before', async () => {
  const folder = scratch()
  const [home, passphrase] = [join(folder, 'home'), newPassphrase(folder)]
  const ben = (await swarmOf({ nodes: ['ben'] })).node('ben')
  const ana = await createNode({ home, name: 'ana', passphrase, offline: true })
  await ana.add('ben', ben.id().key)
  await ben.add('ana', ana.id().key)
  await ana.stop()
  const identity = await identitySecrets(home, passphrase)
  const cost = { passes: 1, memoryKiB: 64 }
  const vault = await createVault({ folder: join(folder, 'vault'), passphrase, cost })
  vault.close()

  const child = fork(fileURLToPath(new URL('key-user.js', import.meta.url)), [folder], { execArgv: [] })
  onTestFinished(() => void child.kill('SIGKILL'))
  const died = once(child, 'exit').then(([code]) => Promise.reject(new Error(`the child exited: ${code}`)))
  const pid = child.pid!
  const control: Record<string, boolean> = {}
  const watcher = setInterval(() => {
    if (child.exitCode !== null || !/^State:\s+T/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'))) return
    const [kind, secret] = logged(folder).at(-1)!
    control[kind] = (control[kind] ?? true) && scanMemory(pid, { secret }).secret > 0
    child.kill('SIGCONT')
  }, 5)
  onTestFinished(() => clearInterval(watcher))
  const reply = async () => (await Promise.race([once(child, 'message'), died]))[0].result
  const ask = (...step: string[]) => (child.send(step), reply())
  await reply()
  const [address] = ben.id().addresses
  expect(await ask('send', address)).toBe(true)
  expect(await ben.send('ana', { text: 'to Ana' })).toMatchObject({ delivered: true })
  expect(await ask('read')).toEqual(['to Ana'])

  expect(control).toEqual({
    'node seed': true,
    'identity passphrase key': true,
    'identity cipher key': true,
    'identity seed': true,
    'identity scalar': true,
    'vault passphrase key': true,
    'vault cipher key': true,
    'pair ephemeral key': true,
    'pair shared point': true,
    'pair cipher key': true,
  })
  const used = Object.fromEntries(logged(folder).map(([kind, secret], i) => [`${kind} ${i}`, secret]))
  const kindsHeld = () => [
    ...new Set(copiesIn(pid, { passphrase, ...identity, ...used }).map((name) => name.replace(/ \d+$/, ''))),
  ]
  // These lie in pages that the child itself cannot read.
  expect(kindsHeld()).toEqual(
    expect.arrayContaining(['seed', 'wrapping', 'pair cipher key', 'vault passphrase key']),
  )

  await ask('lock', address)
  await until(async () => (await ask('peers')) === 0)
  // The node key is what keeps a locked node on the network.
  expect(kindsHeld()).toEqual(['node seed'])
}, 240_000)

test('after "kith lock" a daemon holds no copy of the identity key or its passphrase, and SIGTERM still stops it cleanly', async () => {
  const folder = scratch()
  const [kith, passphrase] = [kithAt(join(folder, 'home')), newPassphrase(folder)]
  const withPassphrase = ['--passphrase-file', join(folder, 'passphrase')]
  await (await createNode({ home: kith.home, name: 'ana', passphrase, offline: true })).stop()
  const identity = await identitySecrets(kith.home, passphrase)
  const { child, exited } = await kith.daemon('--listen', LOOPBACK)
  await kith.text(...withPassphrase, 'unlock')
  expect(copiesIn(child.pid!, identity)).toEqual(['seed', 'wrapping'])
  await kith.text('lock')
  expect(copiesIn(child.pid!, { passphrase, ...identity })).toEqual([])

  child.kill('SIGTERM')
  expect(await exited).toMatchObject({ code: 0, signal: null })
  expect(existsSync(homeAt(kith.home).socket)).toBe(false)
})
