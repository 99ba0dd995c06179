import { EventEmitter, once } from 'node:events'
import { cpSync, existsSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { identityId } from '../../src/core/keys.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { facadeOf } from '../../src/node/library.js'
import type { NodeOptions } from '../../src/node/options.js'
import { startRuntime } from '../../src/node/runtime.js'
import { scratch } from '../support/cli.js'
import { ManualClock } from '../support/manual-clock.js'
import { people } from '../support/people.js'

const [RIGHT, WRONG] = [Buffer.from('correct horse'), Buffer.from('battery staple')]
const [BEN, CY] = Object.values(people('ben', 'cy')).map(({ key }) => keyText(key))
const LOCKED = { code: 'LOCKED' }

async function start(options: Partial<NodeOptions> = {}) {
  const [clock, home] = [new ManualClock(), options.home ?? scratch()]
  const settings = { listen: [], ...options.settings }
  const runtime = await startRuntime({
    home,
    name: 'ana',
    passphrase: null,
    offline: true,
    clock,
    ...options,
    settings,
  })
  onTestFinished(() => runtime.stop())
  return { node: facadeOf(runtime), clock, home, components: runtime.components }
}

test('a locked node answers but signs nothing, until it is given the right passphrase', async () => {
  const { node } = await start({ passphrase: RIGHT })
  node.lock()
  expect(node.get('ana')).toHaveLength(1)
  await expect(node.unlock(WRONG)).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
  await expect(node.add('ben', BEN)).rejects.toMatchObject(LOCKED)
  await node.withPassphrase(RIGHT, () => node.add('ben', BEN))
  await expect(node.add('cy', CY)).rejects.toMatchObject(LOCKED)
  await node.unlock(RIGHT)
  expect(await node.add('cy', CY)).toMatchObject([{ status: 'trusted' }])
})

test('a passphrase given for one command opens the key to no other', async () => {
  const { node } = await start({ passphrase: RIGHT })
  node.lock()
  const steps = new EventEmitter()
  const command = node.withPassphrase(RIGHT, async () => {
    steps.emit('opened')
    await once(steps, 'tried')
    return node.add('ben', BEN)
  })
  await once(steps, 'opened')
  await expect(node.add('cy', CY)).rejects.toMatchObject(LOCKED)
  await node.withPassphrase(RIGHT, () => node.add('cy', CY))
  steps.emit('tried')
  expect(await command).toMatchObject([{ status: 'trusted' }])
})

test('locking holds while a wrong passphrase is being tried', async () => {
  const { node } = await start({ passphrase: RIGHT })
  const attempt = expect(node.unlock(WRONG)).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
  node.lock()
  await expect(node.add('ben', BEN)).rejects.toMatchObject(LOCKED)
  await attempt
})

test('locking lets work under way finish, starts no more, and then wipes the key', async () => {
  const { node, components } = await start()
  const key = await components.identity.use(async (lent) => {
    node.lock()
    await expect(node.add('ben', BEN)).rejects.toMatchObject(LOCKED)
    expect(lent.sign(RIGHT)).toHaveLength(64)
    return lent
  })
  expect(() => key.sign(RIGHT)).toThrow(expect.objectContaining({ code: 'BUFFER_DESTROYED' }))
})

test('the time-out locks by itself, counted from the latest unlock', async () => {
  const { node, clock } = await start({ settings: { unlockTimeout: '10m' } })
  const events: unknown[] = []
  node.watch((event) => events.push(event))
  await clock.pass(599_999)
  await node.unlock(undefined, { forMs: 1000 })
  await clock.pass(999)
  expect(events).toEqual([])
  await clock.pass(1)
  expect(events).toMatchObject([{ event: 'lock', locked: true }])
})

test('the time-out holds though timers stood still', async () => {
  const { node, clock } = await start({ settings: { unlockTimeout: '10m' } })
  clock.nowMs += 600_000
  await expect(node.add('ben', BEN)).rejects.toMatchObject(LOCKED)
})

test('changing the passphrase needs the present one, and only the new one opens the key or its successor', async () => {
  const { node, home } = await start({ passphrase: RIGHT })
  await expect(node.changePassphrase(null, WRONG)).rejects.toMatchObject({ code: 'PASSPHRASE_NEEDED' })
  const next = Buffer.from('new')
  await node.changePassphrase(RIGHT, next)
  await expect(node.unlock(RIGHT)).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
  const { key } = await node.rotate()
  await node.stop()
  const again = (await start({ home, passphrase: undefined })).node
  expect([again.id().key, again.status().locked]).toEqual([key, true])
  await again.changePassphrase(next, null)
  expect(again.status()).toMatchObject({ hasPassphrase: false, locked: true })
})

test('a key file of another identity, put there while the node runs, is refused', async () => {
  const [{ node, home }, other] = [await start(), await start()]
  node.lock()
  cpSync(join(other.home, 'identity.key'), join(home, 'identity.key'))
  await expect(node.unlock()).rejects.toMatchObject({ code: 'DAMAGED' })
})

test('a revocation certificate works on a locked node, which then signs nothing', async () => {
  const { node, home } = await start()
  const file = readdirSync(home).find((name) => name.startsWith('revocation-'))!
  node.lock()
  await node.revoke({ certificate: readFileSync(join(home, file)) })
  await node.unlock()
  expect(node.show('ana')).toMatchObject([{ status: 'revoked' }])
  await expect(node.add('ben', BEN)).rejects.toMatchObject({ code: 'KEY_NOT_USABLE' })
})

describe('a crash during a rotation leaves one working identity with its vouches', () => {
  test.each(['before the write', 'after the write', 'after the rename'])('%s', async (step) => {
    const { node, home, components } = await start()
    await node.add('ben', BEN)
    await node.add('cy', CY, { local: true })
    const [copy, old] = [join(scratch(), 'copy'), node.id().key]
    // Opening LOCK, even to copy it, would release it.
    const crashAt = (now: string) =>
      now === step && cpSync(home, copy, { recursive: true, filter: (path) => basename(path) !== 'LOCK' })
    await components.succession.rotate(async (_old, _next, write) => {
      crashAt('before the write')
      await write([])
      crashAt('after the write')
    })
    crashAt('after the rename')

    const after = await start({ home: copy })
    const key = step === 'before the write' ? old : node.id().key
    expect(node.id().key).not.toBe(old)
    expect(await after.components.identity.use(({ publicKey }) => keyText(identityId(publicKey)))).toBe(key)
    expect((await after.node.list()).map((binding) => binding.key)).toEqual([key, BEN, CY])
    expect(existsSync(join(copy, 'identity.next.key'))).toBe(false)
    expect(
      readdirSync(copy)
        .filter((name) => name.endsWith('.pem'))
        .sort(),
    ).toEqual([...new Set([old, key])].map((one) => `revocation-${one.slice(0, 13)}.pem`).sort())
  })
})

test('a rotation that fails changes nothing, and the next one works', async () => {
  const { node, home, components } = await start()
  const old = node.id().key
  await expect(components.succession.rotate(() => Promise.reject(new Error('disk full')))).rejects.toThrow(
    'disk full',
  )
  expect(node.id().key).toBe(old)
  const { previous, revocationFile } = await node.rotate()
  renameSync(revocationFile, join(home, 'moved'))
  expect(previous).toBe(old)
  expect(await node.revoke({ certificate: readFileSync(join(home, 'moved')) })).toEqual({
    key: node.id().key,
  })
})
