// What a program of this release meets in a daemon of the first.
import { expect, test } from 'vitest'
import { createClient } from '../../../src/api/remote-node.js'
import { stranger } from '../../network/support.js'
import { mixedTeam, untilEqual } from '../../support/mixed-team.js'

test('an old daemon is named to a client, and takes the score of a report whose reason it cannot read', async () => {
  const { ana, settled, host } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  await settled()
  await expect(createClient({ home: web.home })).rejects.toThrow('earlier release')

  const client = await createClient({ home: ana.home })
  await web.kith.json('add', 'ana', (await client.id()).key)
  const { key } = stranger()
  await client.report(key, 'invalid_signature', { reason: 'forges signatures' })
  await untilEqual(async () => (await web.ask('reputation', { who: key }))[0].claims, 1)
  expect((await web.ask('status', {})).dropped).toMatchObject({ 'claim-unknown-version': 1 })
  expect((await web.ask('reputation', { who: 'ana' }))[0].own).toBeGreaterThanOrEqual(0.5)
})
