// The snippets in config/, run by Debian's cloud-init and Ansible with the real package.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { Admin, POLICY } from './setup-support.js'
import { labForFile } from './support/lab.js'
import { builtPackages } from './support/packages.js'

const packages = ['ansible-core', 'cloud-init', 'python3-apt']
const snippet = (name: string) => readFileSync(new URL(`../../config/${name}`, import.meta.url), 'utf8')
const NO_CLOUD = { '/etc/cloud/cloud-init.disabled': '' }

const lab = labForFile()
let ana: Admin, token: string, deb: string

beforeAll(async () => {
  deb = (await builtPackages()).deb
  ana = await Admin.boot(lab, { packages, files: NO_CLOUD })
  await ana.machine.copyIn(deb, '/root/served/kith.deb')
  await ana.key('ben')
  await ana.apply(`[people.ben]\nroles = ["ops"]\nkeys = ["ben.pub"]\n${POLICY.replace('deploy', 'root')}`)
  token = await ana.invite('web-*', '--uses 2')
}, 600_000)

test('cloud-init sets a server up at its first boot', async () => {
  await ana.machine.ok('systemd-run python3 -m http.server --directory /root/served 80')
  const userData = snippet('cloud-init.yaml')
    .replace('TOKEN', token)
    .replace('https://example.org', `http://${ana.machine.address}`)
    .replace('CHECKSUM', createHash('sha256').update(readFileSync(deb)).digest('hex'))
  const web = await lab.boot('web-1', {
    packages,
    files: {
      // A minimal Debian lacks the locale that cloud-init would set, and that counts as an error.
      '/etc/cloud/cloud.cfg.d/99-no-locale.cfg': 'locale: false\n',
      '/var/lib/cloud/seed/nocloud/user-data': userData,
      '/var/lib/cloud/seed/nocloud/meta-data': 'instance-id: web-1\nlocal-hostname: web-1\n',
    },
  })
  const { stdout } = await web.run('cloud-init status --wait')
  expect(stdout, await web.read('/var/log/cloud-init-output.log')).toContain('status: done')
  expect(await ana.loginsAt(web, ['ben:root'])).toEqual(['ben:root'])
  expect(await web.ok('grep -rl kithinvite /var/log /run/kith* || true')).toBe('')
}, 300_000)

test('Ansible sets a server up, finds nothing more to change, and installs a package that was made again', async () => {
  const files = { ...NO_CLOUD, '/root/.ssh/authorized_keys': `${await ana.key('ansible')}\n` }
  const web = await lab.boot('web-2', { packages, files })
  await ana.machine.write('/root/web.token', token, { mode: 0o600 })
  await ana.machine.write('/root/ansible.yaml', snippet('ansible.yaml'))
  const play = () =>
    ana.machine.ok(
      'ansible-playbook -i web-2, --private-key ansible ansible.yaml -e kith_package=served/kith.deb -e kith_token_file=web.token 2>&1 | cat',
      { env: { LC_ALL: 'C.UTF-8', ANSIBLE_PIPELINING: '1', ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3' } },
    )
  expect(await play()).toMatch(/changed=3 +unreachable=0 +failed=0/)
  expect(await ana.loginsAt(web, ['ben:root'])).toEqual(['ben:root'])
  expect(await play()).toMatch(/changed=0 +unreachable=0 +failed=0/)
  expect(await web.ok('journalctl')).not.toContain('kithinvite')

  await ana.machine.ok(`
    dpkg-deb --raw-extract served/kith.deb again && echo again >again/usr/lib/kith/made
    dpkg-deb -Znone --build again served/kith.deb`)
  expect(await play()).toMatch(/changed=2 +unreachable=0 +failed=0/)
  expect(await web.read('/usr/lib/kith/made')).toBe('again\n')
}, 300_000)
