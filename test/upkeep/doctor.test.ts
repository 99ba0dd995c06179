import { appendFileSync, chmodSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../src/base/time.js'
import type { KithNode } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { MovableClock, swarmOf, until } from '../support/swarm.js'
import { smallTeam, textOf } from './support.js'

const findings = async (node: KithNode, name: string) =>
  (await node.doctor())
    .filter(({ check }) => check === name)
    .map(({ status, message }) => `${status}: ${message}`)
const OK = [expect.stringMatching(/^ok/)]
const like = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern))

test('the doctor finds open permissions, and what belongs offline under any name', async () => {
  const swarm = await swarmOf({ nodes: ['ana'] })
  const [[ana], home] = [swarm.nodes, swarm.homeOf('ana')]
  const { recoveryFiles } = await ana.team.create('ops')
  await ana.team.spare(join(home, 'notes'))
  rmSync(recoveryFiles[0])
  expect(await findings(ana, 'offline-files')).toEqual(like(/^warning.*spare/, /^warning.*certificate/))
  expect(await findings(ana, 'permissions')).toEqual(OK)
  chmodSync(home, 0o755)
  chmodSync(join(home, 'identity.key'), 0o640)
  expect(await findings(ana, 'permissions')).toEqual(like(/^warning.*755/, /^error.*identity.key.*640/))
})

test('the doctor warns of what expires within two weeks, a stale sync, and a clock set back', async () => {
  const clock = new MovableClock()
  const swarm = await swarmOf({ nodes: ['ana', 'ben'], clock })
  const [ana] = swarm.nodes
  await ana.team.create('ops')
  await ana.team.add('cy', { keys: sshKey(), expires: '20d' })
  await ana.add('di', sshKey(), { expires: '20d' })
  await until(() => ana.status().lastSync)
  for (const check of ['grants', 'vouches', 'sync', 'clock']) expect(await findings(ana, check)).toEqual(OK)
  await swarm.stop('ben')

  clock.advance(10 * DAY_MS)
  expect(await findings(ana, 'grants')).toEqual(like(/^warning: cy's role member.*in 10 days/))
  expect(await findings(ana, 'vouches')).toEqual(like(/^warning.*di.*in 10 days/))
  expect(await findings(ana, 'sync')).toEqual(like(/^warning.*10 days ago/))
  clock.advance(-10 * DAY_MS - 3 * HOUR_MS)
  expect(await findings(ana, 'clock')).toEqual(like(/^error.*3 hours from now/))
})

test('the doctor finds a removed key outside the block, a missing break-glass key and a host behind', async () => {
  const { swarm, ana, web, file, bobsKey } = await smallTeam()
  for (const check of ['file', 'removed-keys', 'hosts', 'clock'])
    expect(await findings(web, check)).toEqual(OK)
  appendFileSync(file, `${bobsKey}\n`)
  await ana.team.remove('bob', { waitMs: 30_000 })
  expect(await findings(web, 'removed-keys')).toEqual(like(/^error: line \d+/))
  expect(await findings(web, 'break-glass')).toEqual(like(/^warning/))
  expect(await findings(ana, 'hosts')).toEqual(like(/^warning: web still lets in 1 removed key/))
  appendFileSync(file, `${sshKey()}\n`)
  expect(await findings(web, 'break-glass')).toEqual(OK)

  writeFileSync(file, textOf(file).repeat(2))
  expect(await findings(web, 'file')).toEqual(like(/^error/))
  await until(() => ana.team.status().hosts[0].failing)
  expect(await findings(ana, 'hosts')).toEqual(like(/^warning: web cannot write/))

  const clock = new MovableClock()
  clock.advance(5 * HOUR_MS)
  await swarm.stop('web')
  await (await swarm.start('web', { clock })).addKey(sshKey())
  await until(async () => (await ana.log()).some(({ text }) => text.includes('dated in the future')))
  expect(await findings(ana, 'clock')).toEqual(like(/^warning: web has signed at a time 5 hours from now/))
})
