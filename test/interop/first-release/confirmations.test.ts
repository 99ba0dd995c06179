// A large fleet beside the first release, which knows nothing of asks and confirmations.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mixedTeam, untilEqual, WAIT, type Machine } from '../../support/mixed-team.js'

async function configure(machine: Machine, ...lines: string[]) {
  const path = join(machine.home, 'config.toml')
  await machine.stop()
  const before = readFileSync(path)
  writeFileSync(path, `${lines.join('\n')}\n${before}`)
  await machine.start()
  return () => writeFileSync(path, before)
}

const confirms = async (host: Machine) =>
  (await host.ask('log', { all: true, limit: 1000 })).some(({ kind }) => kind === 'confirmation')

test('an old host is heard, so is a new one behind it, and that one can be downgraded', async () => {
  const { ana, host, grant, settled, invite } = await mixedTeam('new')
  await configure(ana, 'target_peers = 0', 'peer_exchange = false')
  const old = await host('web-1', 'old')
  const behind = await host('web-2', 'new', await invite('web-2', { host: true, via: 'web-1' }))
  const undo = await configure(behind, 'small_fleet = 0', 'target_peers = 0', 'peer_exchange = false')
  await untilEqual(() => confirms(behind), true)
  await grant(ana, 'ben')
  await grant(ana, 'cy')
  await settled()
  expect(await ana.attempt('team', 'remove', 'ben', ...WAIT)).toMatchObject({
    code: 0,
    confirmed: ['web-1', 'web-2'],
  })
  for (const one of [old, behind]) expect(await one.letsIn('ben', 'cy')).toEqual(['cy'])

  undo()
  await behind.restartOn('old')
  expect(await ana.attempt('team', 'remove', 'cy', ...WAIT)).toMatchObject({
    code: 0,
    confirmed: ['web-1', 'web-2'],
  })
  expect(await behind.letsIn('cy')).toEqual([])
})

test('hosts go back to receipts for an admin on the first release', async () => {
  const { ana, host, grant, admin, settled } = await mixedTeam('new')
  const web = await host('web-1', 'new')
  await configure(web, 'small_fleet = 0')
  await untilEqual(() => confirms(web), true)
  await grant(ana, 'ben')
  const dee = await admin('dee', 'old')
  await settled()
  expect(await dee.attempt('team', 'remove', 'ben', ...WAIT)).toMatchObject({ code: 0, confirmed: ['web-1'] })
  expect(await web.letsIn('ben')).toEqual([])
})
