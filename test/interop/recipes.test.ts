import { copyFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Guide } from '../docs/guide.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

test('the recipes deal with a leaver, a stolen laptop, a stolen admin key and a lost host', async () => {
  const folder = strictFolder()
  const guide = new Guide('docs/recipes.md', {
    folder,
    servers: ['web-1', 'web-2'],
    env: (machine) => (machine === 'web-1' ? { KITH_SSHD_CONFIG: sshd.configPath } : {}),
  })
  const names = ['ben', 'cy', 'dee', 'dee-new', 'mal']
  const keys = await Promise.all(names.map((name) => newSshKey(guide.cwd, name)))
  const fileOn = (host: string) => join(guide.homeOf(host), '.ssh/authorized_keys')
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: fileOn('web-1') } })
  const admitted = async () => {
    const results = await Promise.all(keys.map((key) => sshd.login(key.path)))
    return names.filter((_, i) => results[i].code === 0)
  }
  const putAway = (machine: string, prefix: string, name: string) => {
    const home = guide.kithHomeOf(machine)
    copyFileSync(
      join(
        home,
        readdirSync(home).find((one) => one.startsWith(prefix)),
      ),
      join(guide.cwd, name),
    )
  }

  await guide.prepare('ana', 'kith init ana', 'kith team create acme', 'kith daemon')
  for (const host of ['web-1', 'web-2']) {
    writeFileSync(fileOn(host), '', { mode: 0o600 })
    await guide.prepare('ana', `kith invite ${host} --host > token`)
    await guide.prepare(host, `kith daemon --name ${host} --no-passphrase --join-file token`)
    await guide.prepare(host, `kith output add authorized-keys ${fileOn(host)} --role ops`)
  }
  guide.words.HOST_ADDRESS = await guide.addressOf('web-1')
  await guide.prepare('web-2', `kith connect ${guide.words.HOST_ADDRESS}`)
  for (const name of ['ben', 'cy'])
    await guide.prepare('ana', `kith team add ${name} ${keys[names.indexOf(name)].publicPath} --role ops`)
  await guide.prepare('ana', 'kith invite dee --role ops > token')
  await guide.prepare('dee', 'kith join token', `kith key add ${keys[2].publicPath}`, 'kith daemon')
  await guide.synced('ana', 'dee', 'web-1')
  await guide.prepare('dee', 'kith stop')
  putAway('dee', 'revocation-', 'dee-revocation.pem')
  putAway('ana', 'revocation-', 'ana-revocation.pem')
  putAway('ana', 'spare-', 'spare.key')
  copyFileSync(keys[3].publicPath, join(guide.homeOf('dee-new'), '.ssh/id_ed25519.pub'))
  await guide.confirmed('ana', 'web-1')
  expect(await admitted()).toEqual(['ben', 'cy', 'dee'])

  await guide.runUpTo('ana$ kith revoke')
  expect(await admitted()).toEqual(['cy'])
  await guide.runUpTo('ana-new$ kith init')
  await guide.prepare('dee-new', 'kith daemon')
  await until(async () => (await admitted()).includes('dee-new'))
  await guide.prepare('dee-new', 'kith stop')

  guide.words.STOLEN_AT = new Date().toISOString()
  await guide.prepare('ana', 'kith invite mal > token')
  await guide.prepare('mal', 'kith join token')
  await guide.prepare(
    'ana',
    `kith team add mal ${keys[4].publicPath} --role ops`,
    'kith team admin add mal',
    'kith team remove cy --wait 60s',
    'kith stop',
  )
  expect(await admitted()).toEqual(['dee-new', 'mal'])
  await guide.runUpTo('ana-new$ kith team remove web-2')
  expect(await admitted()).toEqual(['cy', 'dee-new'])

  await guide.prepare('web-2', 'kith stop')
  await guide.runToEnd()
  expect(await guide.prepare('ana-new', 'kith team remove cy --wait 60s')).toContain('Confirmed by web-1.')
  expect(await admitted()).toEqual(['dee-new'])
}, 300_000)
