// One store, used in turn by this release and the first.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { buildRelease, FIRST_RELEASE } from '../../../scripts/build-release.js'
import { fileWith } from '../../cli/support.js'
import { kithAt, scratch } from '../../support/cli.js'
import { contents, login, newStore, passwords } from '../../vault/support.js'

const OLD = join(await buildRelease(FIRST_RELEASE), 'dist/cli/main.js')

test('the first release sees just the present entries, and its writes drop only their own side’s history', async () => {
  const home = scratch()
  const { vault, open } = await newStore(join(home, 'vault'))
  await vault.setDecoy('decoy')
  const decoy = await open('decoy')
  await decoy.set(login('forum', 'moss'))
  await vault.add([login('mail', 'one'), login('gone', 'two')])
  await vault.setField({ service: 'mail' }, 'pin', '4711')
  await vault.remove({ service: 'gone' })

  const old = kithAt(home, { env: { KITH_PASSPHRASE_FILE: fileWith('real') } }, OLD)
  expect(await old.json('vault', 'export')).toEqual(await contents(vault))
  const large = 'x'.repeat(9000)
  expect(await old.run(['vault', 'set', 'web'], { input: large })).toMatchObject({ code: 0 })
  expect([await passwords(vault), await vault.history()]).toEqual([['one', large], []])
  expect(await decoy.history()).toMatchObject([{ action: 'added', entries: [{ service: 'forum' }] }])
})
