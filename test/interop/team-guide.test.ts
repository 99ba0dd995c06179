import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { Guide } from '../docs/guide.js'
import { textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const page = textOf(fileURLToPath(new URL('../../docs/teams.md', import.meta.url)))
const steps = page.split(/^## (?=\d)/m).slice(1)

test('the guide takes a team from its authorized_keys file to Kith and back', async () => {
  const folder = strictFolder()
  const guide = new Guide('docs/teams.md', {
    folder,
    servers: ['web-1'],
    env: () => ({ KITH_SSHD_CONFIG: sshd.configPath }),
  })
  const names = ['break-glass', 'ana', 'ben', 'cy', 'dee']
  mkdirSync(join(folder, 'keys'))
  const keys = await Promise.all(names.map((name) => newSshKey(join(folder, 'keys'), name)))
  const [, , , cy, dee] = keys
  copyFileSync(cy.publicPath, join(guide.cwd, 'cy.pub'))
  copyFileSync(dee.publicPath, join(guide.homeOf('dee'), '.ssh/id_ed25519.pub'))
  const path = join(guide.homeOf('web-1'), '.ssh/authorized_keys')
  writeFileSync(
    path,
    keys
      .slice(0, 3)
      .map(({ publicPath }) => textOf(publicPath))
      .join(''),
    { mode: 0o600 },
  )
  const sshd = await startSshd({
    folder,
    settings: { Match: `User ${ME.username}`, AuthorizedKeysFile: path },
  })

  async function admitted() {
    const results = await Promise.all(keys.map((key) => sshd.login(key.path)))
    return names.filter((_, i) => results[i].code === 0)
  }

  expect(steps).toHaveLength(7)
  await guide.runUpTo('web-1$ kith output add')
  await guide.synced('ana', 'web-1')
  await guide.runUpTo('ana$ kith team add cy')
  expect(textOf(path)).toMatch(/^\S+ \S+ break-glass\n# BEGIN KITH BLOCK/)
  expect(await admitted()).toEqual(['break-glass', 'ana', 'ben'])
  await guide.runUpTo('ana$ kith team remove ben')
  await until(() => [cy, dee].every(({ line }) => textOf(path).includes(line)))
  expect(await admitted()).toEqual(names)
  await guide.confirmed('ana', 'web-1')
  expect([await guide.faultsOn('ana'), await guide.faultsOn('web-1')]).toEqual([[], []])
  expect(await guide.runUpTo('web-1$ kith output remove')).toMatch(
    /Confirmed by web-1.*removed\s+by\s+ana.*web-1 +current/s,
  )
  expect(await admitted()).toEqual(['break-glass', 'ana', 'cy', 'dee'])
  await guide.runToEnd()
  expect(textOf(path)).not.toContain('#')
  expect(await admitted()).toEqual(['break-glass', 'ana', 'cy', 'dee'])
}, 240_000)
