// From the real package to a protected server, with nothing but what a user types. Each group runs in order.
import { basename } from 'node:path'
import { PassThrough } from 'node:stream'
import { beforeAll, describe, expect, test } from 'vitest'
import { until } from '../../src/sim/until.js'
import { labForFile, type Machine } from './support/lab.js'
import { builtPackages } from './support/packages.js'

const PATIENTLY = { timeoutMs: 120_000 }
const SSH = 'ssh -o BatchMode=yes -o StrictHostKeyChecking=accept-new -o LogLevel=ERROR'
const POLICY = `
people.ben = { roles = ["ops"], keys = ["ben.pub"] }
people.cy = { roles = ["ops"], keys = ["cy.pub"] }
people.dee = { roles = ["dev"], keys = ["dee.pub"] }
allow = [{ who = ["ops"], on = ["web-*"], as = ["deploy"] }]
`

/** Ana makes a team on this machine, where Ben, Cy and Dee have accounts and keys too. Gives her own key. */
async function foundTeam(laptop: Machine) {
  await laptop.installPackage()
  const key = await laptop.addUser('ana')
  for (const name of ['ben', 'cy', 'dee'])
    await laptop.write(`/home/ana/${name}.pub`, await laptop.addUser(name))
  await laptop.write('/home/ana/policy.toml', POLICY)
  await laptop.ok('kith init ana --no-passphrase && kith team create acme --yes', { user: 'ana' })
  return key
}

/** Those of the three whom the server lets in as deploy. */
async function admitted(laptop: Machine, server: Machine) {
  const users = ['ben', 'cy', 'dee']
  const tries = await Promise.all(
    users.map((user) => laptop.run(`${SSH} deploy@${server.name} true`, { user })),
  )
  return users.filter((_, i) => tries[i].code === 0)
}

/** A login shell on a terminal, and a tunnel back to the server's own sshd. */
async function openConnections(laptop: Machine, user: string, server: Machine, port: number) {
  const typed = new PassThrough()
  const shell = laptop.launch(`exec ${SSH} -tt deploy@${server.name}`, { user, input: typed })
  const tunnel = laptop.launch(`exec ${SSH} -N -L ${port}:127.0.0.1:22 deploy@${server.name}`, { user })
  let asked = 0
  const answers = async (before = '') => {
    const answer = `answer ${++asked}`
    typed.write(`${before} echo answer $((${asked}))\n`)
    await until(() => shell.output.stdout.includes(answer) || shell.child.exitCode !== null, PATIENTLY)
    return shell.output.stdout.includes(answer)
  }
  const carries = async () =>
    (await laptop.run(['bash', '-c', `head -c 4 </dev/tcp/127.0.0.1/${port}`])).stdout === 'SSH-'
  expect(
    await answers(`nohup bash -c 'exec -a job-of-${user} sleep infinity' &>/dev/null &`),
    shell.output.stderr,
  ).toBe(true)
  await until(carries, PATIENTLY)
  return {
    state: async () => ({ shell: await answers(), tunnel: await carries() }),
    closed: Promise.all([shell.exited, tunnel.exited]),
  }
}
const OPEN = { shell: true, tunnel: true }

/** The people whose shells have left a job running there. */
const jobsOn = async (server: Machine) =>
  (
    (await server.ok('cat /proc/[0-9]*/cmdline 2>/dev/null || true')).match(/(?<=job-of-)[a-z]+/g) ?? []
  ).sort()

describe('a server with the package and one command', () => {
  const lab = labForFile()
  let laptop: Machine, server: Machine
  const asAna = (script: string) => laptop.ok(script, { user: 'ana' })
  const services = async () =>
    (await server.run('systemctl is-active kith kith-root')).stdout.trim().split('\n')
  const pids = async () =>
    (await server.ok('systemctl show --value -p MainPID kith kith-root')).match(/\d+/g)!
  /** Only a host that still follows the team can confirm this. */
  const confirms = async (words: string) =>
    expect(await asAna(`kith ${words} --wait 120s --yes`)).toContain('Confirmed by web-1')
  const inSession = (script: string) => asAna(`XDG_RUNTIME_DIR=/run/user/$(id -u) ${script}`)

  beforeAll(async () => {
    ;[laptop, server] = await Promise.all([lab.boot('laptop'), lab.boot('web-1')])
    await Promise.all([foundTeam(laptop), server.addUser('deploy')])
    await laptop.ok('loginctl enable-linger ana && systemctl start user@$(id -u ana)')
    await inSession('kith service setup --yes')
    await asAna('kith access apply policy.toml --yes')
  })

  /** Installs the package's own files under a later version. */
  const upgrade = (machine: Machine) =>
    machine.ok(`cd /var/tmp && dpkg-deb --raw-extract kith.deb next
      sed -i 's/^Version: .*/Version: 99.0.0/' next/DEBIAN/control
      sed -i 's/"version": ".*"/"version": "99.0.0"/' next/usr/lib/kith/package.json
      dpkg-deb -Znone --build next next.deb && dpkg --install next.deb && rm -r next next.deb`)

  test('lets in whom the policy says', async () => {
    const input = JSON.parse(await asAna('kith invite web-1 --host --json --yes')).token
    expect(await admitted(laptop, server)).toEqual([])
    await server.installPackage()
    await server.ok('kith host setup - --yes', { input })
    expect(await admitted(laptop, server)).toEqual(['ben', 'cy'])
    expect((await server.run('command -v node')).stdout).toBe('')
  })

  test('goes on after a reboot, and still follows the team', async () => {
    await server.reboot()
    expect(await admitted(laptop, server)).toEqual(['ben', 'cy'])
    expect(await services()).toEqual(['active', 'active'])
    await confirms('team remove ben')
    expect(await admitted(laptop, server)).toEqual(['cy'])
  })

  test('runs the new code after an upgrade, and keeps the connections that were open', async () => {
    const cy = await openConnections(laptop, 'cy', server, 9001)
    const before = await pids()
    await upgrade(server)
    expect(await admitted(laptop, server)).toEqual(['cy'])
    expect((await pids()).filter((pid) => pid === '0' || before.includes(pid))).toEqual([])
    await until(
      async () => JSON.parse(await asAna('kith host list --json'))[0].version === '99.0.0',
      PATIENTLY,
    )
    expect(await cy.state()).toEqual(OPEN)
    expect(JSON.parse(await server.ok('kith host setup --yes --json'))).toMatchObject({ changed: false })

    // The new services know whose those connections are.
    await confirms('team remove cy')
    await cy.closed
    await asAna('kith team add dee dee.pub --role ops --yes')
    await expect.poll(() => admitted(laptop, server), { timeout: 120_000 }).toEqual(['dee'])
  })

  test("an upgrade restarts a user's own service too", async () => {
    const pid = async () => Number(await inSession('systemctl --user show --value -p MainPID kith'))
    const before = await pid()
    expect(before).toBeGreaterThan(0)
    await upgrade(laptop)
    await until(async () => ![0, before].includes(await pid()), PATIENTLY)
  })

  test('starts a killed daemon again, and lets people in while both services are dead', async () => {
    const [killed] = await pids()
    await server.ok('systemctl kill --signal=KILL kith')
    await until(async () => !['0', killed].includes((await pids())[0]), PATIENTLY)

    await server.ok('systemctl mask kith kith-root')
    await server.reboot({ powerCut: true })
    expect(await services()).toEqual(['inactive', 'inactive'])
    expect(await admitted(laptop, server)).toEqual(['dee'])
    await server.ok('systemctl unmask kith kith-root && systemctl start kith-root kith')
  })

  test('keeps the package while its logins cannot be handed back', async () => {
    await server.ok('mv /home/deploy /home/away')
    expect(await server.run('dpkg --remove kith')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('the package stays'),
    })
    await server.ok('mv /home/away /home/deploy')
    expect(await services()).toEqual(['active', 'active'])
    expect(await admitted(laptop, server)).toEqual(['dee'])
  })

  test('lets the same people in once the package is removed, and purged', async () => {
    await server.ok('dpkg --remove kith')
    expect(
      (await server.run('grep -ril kith /etc/ssh /etc/pam.d; find /etc/systemd -name "kith*"')).stdout,
    ).toBe('')
    expect(await services()).toEqual(['inactive', 'inactive'])
    expect(await admitted(laptop, server)).toEqual(['dee'])
    await server.ok('test -s /var/lib/kith/identity.key && dpkg --purge kith')
    expect(await server.ok('find /etc /usr /var/lib -name "kith*"')).toBe('')
    await server.reboot()
    expect(await admitted(laptop, server)).toEqual(['dee'])
  })
})

describe('a laptop that accepts no connections, and two servers that expose only port 22', () => {
  const lab = labForFile()
  let laptop: Machine, servers: Machine[], deb: string
  const asAna = (script: string) => laptop.ok(script, { user: 'ana' })

  beforeAll(async () => {
    ;[laptop, ...servers] = await Promise.all(['laptop', 'web-1', 'web-2'].map((name) => lab.boot(name)))
    await laptop.firewall({ ports: [] })
    const authorizedKeys = [await foundTeam(laptop)]
    // With no file, the laptop would pack its own Kith for each server. laptops.test.ts does that.
    deb = `/var/tmp/${basename((await builtPackages()).deb)}`
    await laptop.ok(['mv', '/var/tmp/kith.deb', deb])
    for (const server of servers) {
      await server.firewall({ ports: [22] })
      await server.addUser('deploy')
      await server.addUser('admin', { sudo: true, authorizedKeys })
      await asAna(`${SSH} admin@${server.name} true`)
    }
  })

  test('"host add" brings the package to each, and enrols it', async () => {
    for (const { name } of servers) await asAna(`kith host add admin@${name} --package ${deb} --yes`)
    await asAna('kith access apply policy.toml --wait 120s --yes')
    for (const server of servers) {
      expect(await server.ok("dpkg-query --show --showformat='${Status}' kith")).toBe('install ok installed')
      expect(await admitted(laptop, server)).toEqual(['ben', 'cy'])
    }
  })

  test('"team remove --wait" ends the leaver\'s shell and tunnel on both, and a colleague\'s go on', async () => {
    const openedBy = (user: string, port: number) =>
      Promise.all(servers.map((server, i) => openConnections(laptop, user, server, port + i)))
    const [bens, cys] = await Promise.all([openedBy('ben', 9000), openedBy('cy', 9100)])
    for (const server of servers)
      await expect.poll(() => jobsOn(server), { timeout: 60_000 }).toEqual(['ben', 'cy'])

    expect(await asAna('kith team remove ben --wait 120s --yes')).toContain('Confirmed by web-1 and web-2')

    // With no waiting: "confirmed" says that it has happened.
    for (const server of servers) expect(await jobsOn(server)).toEqual(['cy'])
    for (const ben of bens) expect(await ben.state()).toEqual({ shell: false, tunnel: false })
    await Promise.all(bens.map(({ closed }) => closed))
    for (const cy of cys) expect(await cy.state()).toEqual(OPEN)
    for (const server of servers) expect(await admitted(laptop, server)).toEqual(['cy'])
  })
})
