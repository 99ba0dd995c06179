import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createNode } from '../../src/node/index.js'
import { Person } from '../storage/support.js'
import { scratch } from '../support/cli.js'
import { swarmOf, until } from '../support/swarm.js'

const full = Object.assign(new Error('IO error: No space left on device'), { code: 'LEVEL_IO_ERROR' })

// faults/cases/disk.js does this with a real disk, for a ban.
test('what takes trust away counts although it cannot be written, and is stored once it can be', async () => {
  const swarm = await swarmOf({ nodes: ['ana'] })
  const [ben, cy, dee, eve] = ['ben', 'cy', 'dee', 'eve'].map((name) => new Person(name))
  const { ledger, context } = swarm.runtimeOf('ana').components
  await swarm.node('ana').add('ben', ben.key, { trust: 'high' })
  await ledger.submit([ben.vouches(cy), ben.vouches(dee)], 'sync')
  const trusted = async () => (await swarm.node('ana').list()).map(({ name }) => name)
  expect(await trusted()).toEqual(['ana', 'ben', 'cy', 'dee'])

  const failing = vi.spyOn(Level.prototype, 'getMany').mockRejectedValue(full)
  onTestFinished(() => failing.mockRestore())
  const news = [ben.withdraws(cy), dee.says({ type: 'revoke' }), ben.vouches(eve)]
  await expect(ledger.submit(news, 'sync')).rejects.toMatchObject({ code: 'IO_FAILED' })
  await expect(trusted()).rejects.toThrow('may be missing a revocation')

  failing.mockRestore()
  await until(() => context.store.fault === undefined)
  expect(await trusted()).toEqual(['ana', 'ben'])
  await swarm.stop('ana')
  await swarm.start('ana')
  expect(await trusted()).toEqual(['ana', 'ben'])
})

test('a node that is offline answers again once there is room, without being asked to write', async () => {
  const node = await createNode({ home: scratch(), name: 'ana', passphrase: null, offline: true })
  onTestFinished(() => node.stop())
  const failing = vi.spyOn(Level.prototype, 'getMany').mockRejectedValue(full)
  onTestFinished(() => failing.mockRestore())
  await expect(node.add('ben', new Person('ben').key)).rejects.toMatchObject({ code: 'IO_FAILED' })
  await expect(node.list()).rejects.toThrow('may be missing a revocation')

  failing.mockRestore()
  await until(() => node.list().catch(() => undefined))
  expect(node.get('ben')).toEqual([])
})
