import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { until } from '../../src/sim/until.js'
import { Admin, setUp } from './setup-support.js'
import { labForFile } from './support/lab.js'

const lab = labForFile()
const [, UNIT] = /^```systemd\n(.*?)^```$/ms.exec(readFileSync('docs/team-secrets.md', 'utf8'))!

test("the guide's service gets its secret at boot with the laptop shut, and no other account does", async () => {
  const ana = await Admin.boot(lab)
  await ana.apply(
    '[hosts]\nprod = "web-*"\n[[secrets]]\nnames = "prod/*"\nread = ["ana", "prod"]\nwrite = "ana"',
  )
  await ana.machine.ok('kith secret set prod/DB_URL', { input: 'postgres://first' })
  const web = await lab.boot('web-1')
  await web.addKith()
  await web.addUser('app')
  await setUp(web, await ana.invite('web-*'))
  const printed = async (command: string) => (await web.run(command)).stdout
  const waitFor = (command: string, text: string) =>
    until(async () => (await printed(command)) === text, { timeoutMs: 60_000, what: command })
  await waitFor('kith secret get prod/DB_URL', 'postgres://first\n')
  await ana.machine.ok('systemctl stop ana')

  await web.ok('mkdir -p /opt/app')
  await web.write(
    '/opt/app/server',
    '#!/bin/sh\necho "$(id -un) $DB_URL" >/home/app/seen\nexec sleep infinity\n',
    { mode: 0o755 },
  )
  await web.write('/etc/systemd/system/app.service', UNIT)
  await web.ok('systemctl enable app')
  await web.reboot()
  await waitFor('cat /home/app/seen', 'app postgres://first\n')
  await web.ok('systemctl stop app')
  expect(await printed('systemctl show app -p NRestarts -p Result')).toBe('Result=success\nNRestarts=0\n')

  const asApp = await web.run('kith secret get prod/DB_URL --home /var/lib/kith', { user: 'app' })
  expect(asApp).toMatchObject({ code: 3, stdout: '' })
  expect(await web.run('grep -rlF postgres://first /var/lib/kith /var/log /run/log')).toMatchObject({
    stdout: '',
  })

  // With no service, the command would have to run as Kith's own account.
  await web.ok('systemctl stop kith')
  const startMs = performance.now()
  expect(await web.run('kith secret run prod/ -- id -un')).toMatchObject({
    code: 3,
    stdout: '',
    stderr: expect.stringContaining('systemctl start kith'),
  })
  expect(performance.now() - startMs).toBeGreaterThan(LIMITS.secretServiceMs)
  expect(await printed('kith secret get prod/DB_URL')).toBe('postgres://first\n')
})
