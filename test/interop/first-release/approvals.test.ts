// Batches, rejections and renames, in a team that has an admin and a host on the first release.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mixedTeam, untilEqual, WAIT } from '../../support/mixed-team.js'

test('an old admin approves part of an import and a rename, and an old host follows a removal of the old name', async () => {
  const { ana, admin, host, key, settled, grant, folder } = await mixedTeam('new')
  const [olga, dee, web] = [await admin('olga', 'old'), await admin('dee', 'new'), await host('web-1', 'old')]
  await ana.ask('team-quorum', { quorum: 2 })
  const names = async (one) => (await one.ask('team-pending')).map(({ name }) => name)

  const file = join(folder, 'import')
  const lineFor = async (name: string) =>
    `${readFileSync(await key(name), 'utf8')
      .split(/\s/, 2)
      .join(' ')} ${name}\n`
  writeFileSync(
    file,
    [await lineFor('ben'), await lineFor('cy'), await lineFor('eve'), await lineFor('fay')].join(''),
  )
  await ana.do('team', 'import', file, '--role', 'ops')
  await untilEqual(() => Promise.all([names(olga), names(dee)]), [['ben', 'cy', 'eve', 'fay'], ['import']])
  await olga.ask('team-approve', { what: 'ben' })
  await dee.do('team', 'reject', 'eve', '--reason', 'she has left')
  expect(await dee.do('team', 'approve', '--all')).toMatchObject({ done: true })
  await settled()
  expect(await web.letsIn('ben', 'cy', 'eve', 'fay')).toEqual(['ben', 'cy', 'fay'])
  expect((await ana.kith.run(['team', 'pending'])).stdout).toMatch(
    /grant for eve: rejected\n +Rejected by dee: she has left/,
  )

  // Dee's laptop is shut while Ben gets a second key, and another name.
  await dee.stop()
  await grant(ana, 'ben', 'desk')
  await settled()
  await olga.ask('team-approve', { what: 'ben' })
  await settled()
  await ana.do('team', 'rename', 'ben', 'bo')
  await settled()
  const [{ id }] = (await olga.ask('team-pending')).filter(({ kind }) => kind === 'charter')
  await olga.ask('team-approve', { what: id })
  await settled()
  expect(await web.letsIn('ben', 'desk')).toEqual(['ben', 'desk'])
  expect(readFileSync(web.keys, 'utf8').match(/ (ben|bo)$/gm)).toEqual([' bo', ' bo'])

  // She removes him with nobody in reach, under the only name and key that she knows.
  for (const one of [ana, olga, web]) await one.stop()
  expect((await dee.do('team', 'remove', 'ben')).effects).toMatchObject([{ name: 'ben', effect: 'loses' }])
  for (const one of [ana, olga, web, dee]) await one.start()
  await untilEqual(() => web.letsIn('ben', 'desk', 'cy'), ['cy'])
  // Dee must have caught up too, or the team could change between her preview and her signing.
  await settled()
  expect(await dee.do('team', 'remove', 'ben', ...WAIT)).toMatchObject({ confirmed: ['web-1'], effects: [] })
})
