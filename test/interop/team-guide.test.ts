import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { KITH, launch, LOOPBACK, mustRun } from '../support/cli.js'
import { textOf } from '../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const guide = textOf(fileURLToPath(new URL('../../docs/teams.md', import.meta.url)))
const steps = guide.split(/^## (?=\d)/m).slice(1)

test('the guide takes a team from its authorized_keys file to Kith and back', async () => {
  // Each machine has a home of its own. They share a working folder, in place of copying files.
  const folder = strictFolder()
  const homeOf = (machine: string) => join(folder, machine)
  for (const machine of ['ana', 'dee', 'web-1'])
    mkdirSync(join(homeOf(machine), '.ssh'), { recursive: true, mode: 0o700 })
  const names = ['break-glass', 'ana', 'ben', 'cy', 'dee']
  mkdirSync(join(folder, 'keys'))
  const keys = await Promise.all(names.map((name) => newSshKey(join(folder, 'keys'), name)))
  const [, , , cy, dee] = keys
  copyFileSync(cy.publicPath, join(folder, 'cy.pub'))
  copyFileSync(dee.publicPath, join(homeOf('dee'), '.ssh/id_ed25519.pub'))
  const path = join(homeOf('web-1'), '.ssh/authorized_keys')
  writeFileSync(
    path,
    keys
      .slice(0, 3)
      .map(({ publicPath }) => textOf(publicPath))
      .join(''),
    { mode: 0o600 },
  )
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: path } })

  // --yes and the passphrase file stand in for a person at the terminal.
  mkdirSync(join(folder, 'bin'))
  const shim = `#!/bin/sh\nexec '${process.execPath}' '${KITH}' --yes "$@"\n`
  writeFileSync(join(folder, 'bin/kith'), shim, { mode: 0o755 })
  writeFileSync(join(folder, 'passphrase'), 'correct horse battery staple\n', { mode: 0o600 })
  const optionsOn = (machine: string) => ({
    cwd: folder,
    env: {
      PATH: `${join(folder, 'bin')}${delimiter}${process.env.PATH}`,
      HOME: homeOf(machine),
      XDG_DATA_HOME: homeOf(machine),
      KITH_LISTEN: LOOPBACK,
      KITH_SSHD_CONFIG: sshd.configPath,
      ...(machine !== 'web-1' && { KITH_PASSPHRASE_FILE: join(folder, 'passphrase') }),
    },
  })

  async function follow(step: string) {
    let printed = ''
    for (const [, block] of step.matchAll(/^```sh\n(.*?)\n```/gms)) {
      const [heading, ...commands] = block.split('\n')
      const options = optionsOn(/^# on ([\w-]+)/.exec(heading)![1])
      for (const command of commands) {
        if (command.startsWith('kith daemon')) {
          const { child, output } = launch('sh', ['-c', `exec ${command}`], options)
          await until(() => output.stdout.includes('daemon is running') || child.exitCode !== null)
          expect(child.exitCode, output.stderr).toBeNull()
        } else printed += await mustRun('sh', ['-c', command], options)
      }
    }
    return printed
  }
  async function admitted() {
    const results = await Promise.all(keys.map((key) => sshd.login(key.path)))
    return names.filter((_, i) => results[i].code === 0)
  }

  expect(steps).toHaveLength(7)
  for (const step of steps.slice(0, 4)) await follow(step)
  expect(textOf(path)).toMatch(/^\S+ \S+ break-glass\n# BEGIN KITH BLOCK/)
  expect(await admitted()).toEqual(['break-glass', 'ana', 'ben'])
  await follow(steps[4])
  await until(() => [cy, dee].every(({ line }) => textOf(path).includes(line)))
  expect(await admitted()).toEqual(names)
  expect(await follow(steps[5])).toMatch(/Confirmed by web-1.*removed\s+by\s+ana.*web-1 +current/s)
  expect(await admitted()).toEqual(['break-glass', 'ana', 'cy', 'dee'])
  await follow(steps[6])
  expect(textOf(path)).not.toContain('#')
  expect(await admitted()).toEqual(['break-glass', 'ana', 'cy', 'dee'])
}, 240_000)
