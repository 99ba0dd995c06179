// A host that was set up by the first release's manual, and is then handed over as docs/upgrading.md says.
import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { buildRelease } from '../../scripts/build-release.js'
import { Admin, POLICY } from './setup-support.js'
import { labForFile, type Machine } from './support/lab.js'
import { NODE } from './support/packages.js'

const lab = labForFile()
const LOGINS = ['ben:deploy', 'cy:deploy', 'dee:deploy', 'dee:root']
let ana: Admin, web: Machine

const remove = (name: string) => ana.machine.ok(`kith team remove ${name} --yes --wait 120s`)

beforeAll(async () => {
  const mounts = { '/opt/kithd': await buildRelease(), '/usr/local/bin/node': NODE }
  ;[ana, web] = await Promise.all([Admin.boot(lab), lab.boot('web-1', { mounts })])
  for (const name of ['ben', 'cy', 'dee']) {
    await ana.key(name)
    await ana.machine.ok(`kith team add ${name} ${name}.pub --role ops --yes`)
  }
  await web.addUser('deploy')
  await web.ok(
    `ln -s /opt/kithd/dist/cli/main.js /usr/local/bin/kith
    useradd --system --home-dir /var/lib/kith kith
    install -d -o kith -g kith -m 0700 /var/lib/kith
    install -d -o kith -g kith -m 0755 /var/lib/kith-keys
    cd / && sudo -u kith kith --home /var/lib/kith join - --name web-1 --no-passphrase
    sudo -u kith kith --home /var/lib/kith output add authorized-keys /var/lib/kith-keys/deploy --role ops
    cp /opt/kithd/config/kith.service /etc/systemd/system/ && systemctl enable --now kith
    echo 'AuthorizedKeysCommand /usr/bin/cat /var/lib/kith-keys/%u' >>/etc/ssh/sshd_config
    echo 'AuthorizedKeysCommandUser nobody' >>/etc/ssh/sshd_config && systemctl reload ssh`,
    { input: await ana.invite('web-1') },
  )
})

test('a host on the first release confirms a removal, which says that connections stay open', async () => {
  expect(await remove('ben')).toMatch(/Confirmed by web-1[^]*stay open/)
  expect(await ana.loginsAt(web, LOGINS)).toEqual(['cy:deploy', 'dee:deploy'])
})

test("the manual's steps hand it over with the same logins, and it then ends connections and follows the policy", async () => {
  const [, section] = readFileSync('docs/upgrading.md', 'utf8').split('### Hand a host over')
  const [handOver, followPolicy] = Array.from(section.matchAll(/```sh\n([^`]*)```/g), ([, script]) => script)
  const typed = (script: string) => web.ok(`kith() { command kith --yes "$@"; }\n${script}`)
  await web.installPackage()
  await typed(handOver)
  expect(await ana.loginsAt(web, LOGINS)).toEqual(['cy:deploy', 'dee:deploy'])

  const cy = ana.machine.launch('exec ssh -i cy deploy@web-1 "echo in; sleep infinity"')
  await expect.poll(() => cy.output.stdout, { timeout: 60_000 }).toBe('in\n')
  expect(await remove('cy')).toMatch(/Confirmed by web-1\.\n$/)
  await cy.exited

  await ana.apply(POLICY.replace('"deploy"', '"deploy", "root"'))
  await ana.untilIn(web, 'dee:root')
  await typed(followPolicy)
  expect(await ana.loginsAt(web, LOGINS)).toEqual(['dee:deploy', 'dee:root'])
  await ana.apply(POLICY.replace('deploy', 'root'))
  await expect.poll(() => ana.loginsAt(web, LOGINS), { timeout: 60_000 }).toEqual(['dee:root'])
})
