// What the first release makes of a retired key, and of a sealed bundle.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mixedTeam, untilEqual } from '../../support/mixed-team.js'

test('a retired key logs in on no host of either release, and an old host passes the retirement on', async () => {
  const { ana, folder, key, settled, invite, member, host, listKey } = await mixedTeam('new')
  const [old, web] = [await host('old-1', 'old'), await host('web-1', 'new')]
  const ben = await member('ben', 'new', await invite('ben', { roles: ['ops'] }))
  for (const label of ['laptop', 'desktop']) await listKey(ben, label)
  await settled()
  for (const one of [old, web]) expect(await one.letsIn('laptop', 'desktop')).toEqual(['laptop', 'desktop'])

  await ben.do('key', 'retire', await key('laptop'))
  await settled()
  for (const one of [old, web]) expect(await one.letsIn('laptop', 'desktop')).toEqual(['desktop'])
  const line = readFileSync(await key('laptop'), 'utf8')
    .split(' ', 2)
    .join(' ')
  const signerLine = async (one) =>
    (await one.ask('export', { format: 'allowed-signers' })).text
      .split('\n')
      .find((text) => text.includes(line))
  expect(await signerLine(old)).toBeUndefined()
  await untilEqual(async () => /^ben valid-before=/.test(await signerLine(ana)), true)

  const bundle = join(folder, 'team.bundle')
  writeFileSync(bundle, (await ana.ask('export', { format: 'bundle' })).text)
  expect(readFileSync(bundle, 'utf8')).toContain('BUNDLE SEAL')
  expect(await old.do('import', bundle)).toMatchObject({ rejected: 0, warnings: [] })
  await old.restartOn('new')
  expect(await signerLine(old)).toMatch(/^ben valid-before=/)
})
