import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createNode } from '../../src/node/index.js'
import { Guide } from '../docs/guide.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const PASSPHRASE = 'correct horse battery staple'

test('the guide adds devices, and deals with the loss of each, the first included', async () => {
  const folder = strictFolder()
  const guide = new Guide('docs/devices.md', {
    folder,
    servers: ['web-1', 'ana', 'tablet'],
    env: (machine) => (machine === 'web-1' ? { KITH_SSHD_CONFIG: sshd.configPath } : {}),
  })
  const names = ['ben', 'desk', 'tablet', 'phone', 'thief']
  const keys = await Promise.all(names.map((name) => newSshKey(guide.cwd, name)))
  for (const [at, name] of names.entries())
    copyFileSync(keys[at].publicPath, join(guide.homeOf(name), '.ssh/id_ed25519.pub'))
  const [file, revoked] = ['authorized_keys', 'revoked_keys'].map((name) =>
    join(guide.homeOf('web-1'), '.ssh', name),
  )
  for (const path of [file, revoked]) writeFileSync(path, '', { mode: 0o600 })
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: file, RevokedKeys: revoked } })
  const admitted = async () => {
    await guide.ask('web-1', 'output-list')
    const results = await Promise.all(keys.map((key) => sshd.login(key.path)))
    return names.filter((_, at) => results[at].code === 0)
  }
  const KEY_ADD = 'kith key add ~/.ssh/id_ed25519.pub'
  const init = (name: string) => `kith init ${name} --no-passphrase`

  await guide.prepare(
    'ana',
    init('ana'),
    'kith team create acme',
    'kith daemon',
    'kith invite web-1 --host > token',
  )
  await guide.prepare(
    'web-1',
    'kith daemon --name web-1 --no-passphrase --join-file token',
    `kith output add authorized-keys ${file} --role ops`,
    `kith output add revoked-keys ${revoked}`,
  )
  await guide.prepare('ana', 'kith invite ben --role ops > token')
  await guide.prepare('ben', 'kith join token', KEY_ADD, 'kith daemon')
  const home = guide.kithHomeOf('ben')
  const certificate = readdirSync(home).find((name) => name.startsWith('revocation-'))
  copyFileSync(join(home, certificate), join(guide.cwd, 'ben-revocation.pem'))
  writeFileSync(join(guide.cwd, 'notes.txt'), 'notes\n')

  await guide.runUpTo('ben$ kith device list')
  await guide.synced('ana', 'ben', 'desk', 'web-1')
  await guide.runUpTo('ben$ kith device remove')
  expect(await admitted()).toEqual(['ben', 'desk'])

  // The thief lists a key where nobody hears of it, and hands that to the host once the desk has been removed.
  await guide.prepare('desk', 'kith stop')
  const thief = await createNode({ home: guide.kithHomeOf('desk'), passphrase: PASSPHRASE, offline: true })
  await thief.addKey(readFileSync(keys[4].publicPath))
  const { text } = await thief.export('bundle').finally(() => thief.stop())
  writeFileSync(join(guide.cwd, 'thief.pem'), text)
  await guide.runUpTo('ana$ kith verify')
  await guide.prepare('web-1', 'kith import thief.pem')
  expect(await admitted()).toEqual(['ben'])
  await guide.prepare('ben', 'kith sign notes.txt --out first.sig')
  await guide.prepare('ana', 'kith verify notes.txt first.sig')

  for (const device of ['tablet', 'phone']) {
    const { token } = await guide.ask('ben', 'device-invite', { label: device })
    await guide.prepare(device, `kith join ${token}${device === 'tablet' ? ' --no-passphrase' : ''}`, KEY_ADD)
  }
  await guide.prepare('phone', 'kith daemon')
  await guide.synced('ana', 'ben', 'phone', 'web-1')
  expect(await admitted()).toEqual(['ben', 'tablet', 'phone'])
  await guide.runUpTo('ana$ kith team remove ben --wait')
  expect(await admitted()).toEqual(['ben', 'phone'])

  await guide.runUpTo('ana$ kith invite')
  expect(await admitted()).toEqual([])
  await guide.runToEnd()
  await until(async () => (await admitted()).join() === 'phone', { timeoutMs: 60_000 })
}, 400_000)
