// Rebuilt and ephemeral hosts beside the first release.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mixedTeam, untilEqual, WAIT } from '../../support/mixed-team.js'

test('an old host is replaced and still gets removals, and the first release takes no part in a lease', async () => {
  const { ana, folder, machine, settled, invite, member, host, grant } = await mixedTeam('new')
  const old = await host('web-1', 'old')
  await grant(ana, 'ben')
  await ana.do('team', 'spare', '--out', join(folder, 'another-spare'))
  await expect(invite('ci-*', { host: true, ephemeral: '1h', via: 'web-1' })).rejects.toThrow(
    'earlier release',
  )
  const ephemeral = await ana.do('invite', 'ci-1', '--host', '--ephemeral', '1h')
  expect(await machine('ci-1', 'old').attempt('join', ephemeral.token, '--no-passphrase')).toMatchObject({
    error: { code: 'NEWER_FORMAT' },
  })

  const rebuilt = await member('web-1', 'new', (await ana.do('invite', 'web-1', '--host', '--replace')).token)
  const { key } = await rebuilt.ask('id')
  // To `get`, a node's own key always stands, so it is the roster that shows the change.
  const keysOnOldHost = async () =>
    (await old.ask('team-status')).members.flatMap(({ name, grants }) =>
      name === 'web-1' ? grants.map((one) => one.key) : [],
    )
  await untilEqual(keysOnOldHost, [key])
  await ana.ask('host-retire', { name: key })
  await settled()
  expect(await old.letsIn('ben')).toEqual(['ben'])
  expect(await ana.attempt('team', 'remove', 'ben', ...WAIT)).toMatchObject({ code: 0, confirmed: ['web-1'] })
  expect(await old.letsIn('ben')).toEqual([])
})
