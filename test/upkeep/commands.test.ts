import { chmodSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { failure, fileWith, sshKey } from '../cli/support.js'
import { kithAt, newPerson, scratch } from '../support/cli.js'

test('backup works beside a daemon or without one; restore needs it stopped, and asks; so does resume', async () => {
  const ana = await newPerson('ana')
  const [file, secret] = [join(scratch(), 'ana.backup'), ['--passphrase-file', fileWith('correct horse\n')]]
  const daemon = await ana.daemon()
  await ana.json('team', 'create', 'ops')
  expect(await failure(ana, ['backup', file])).toMatchObject({
    exit: 2,
    hint: 'give it with --passphrase-file FILE',
  })
  expect(await ana.json('backup', file, ...secret)).toMatchObject({ file, warnings: [] })
  expect(await failure(ana, ['restore', file, '--yes', ...secret])).toMatchObject({ code: 'HOME_IN_USE' })
  daemon.child.kill('SIGTERM')
  await daemon.exited

  expect(await failure(ana, ['restore', file, ...secret])).toMatchObject({ code: 'CONFIRMATION_NEEDED' })
  const restored = await ana.json('restore', file, '--yes', ...secret)
  expect(restored).toMatchObject({ key: ana.key, held: true, announced: true })
  expect(existsSync(join(restored.previousHome, 'identity.key'))).toBe(true)
  expect(await failure(ana, ['resume'])).toMatchObject({
    exit: 2,
    message: expect.stringContaining('let in again'),
  })
  expect(await failure(ana, ['key', 'add', sshKey()])).toMatchObject({ code: 'HELD' })
  expect(await ana.json('resume', '--yes')).toMatchObject({ held: false, wasHeld: true })
  expect(await ana.text('resume')).toBe('Nothing is held.\n')

  await ana.json('backup', file, ...secret)
  expect(await kithAt(scratch()).text('restore', file, ...secret)).toMatch(/^Restored ana as of[^]*are held/)
})

test('log lists statements, and doctor exits 1 only on an error, even one that keeps the home shut', async () => {
  const ana = await newPerson('ana')
  await ana.json('add', 'bob', sshKey())
  const [entry, ...older] = await ana.json('log', '--limit', '1')
  expect(older).toEqual([])
  expect(entry).toMatchObject({ signer: 'ana', key: ana.key, kind: 'vouch', subject: 'bob' })
  expect(await ana.text('log', 'bob')).toMatch(/UTC +ana +vouched that SHA256:\S+ is bob's/)
  expect(await failure(ana, ['log', '--limit', '0'])).toMatchObject({ exit: 2 })

  expect(await ana.text('doctor')).toMatch(/^warning +offline-files/m)
  chmodSync(join(ana.home, 'node.key'), 0o644)
  expect(await ana.run(['doctor'])).toMatchObject({ code: 1, stdout: expect.stringContaining('chmod 600') })
  writeFileSync(join(ana.home, 'identity.key'), 'junk')
  const { code, stdout } = await ana.run(['--json', 'doctor'])
  expect([code, JSON.parse(stdout)]).toMatchObject([1, [{ check: 'home', status: 'error' }]])
})
