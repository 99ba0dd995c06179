import { execFileSync, spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { Client, daemonAnswers } from '../../src/api/client.js'
import { homeAt } from '../../src/base/home.js'
import { scratch } from '../support/cli.js'
import { networkOf, requireNamespaces, type Network } from '../support/netns.js'
import { until } from '../support/swarm.js'
import { buildImage, pathIn, REPO, type Image } from './image.js'

const PATIENTLY = { timeoutMs: 120_000 }
const SLOW = 600_000

interface Service {
  command: string[]
  environment: Record<string, string>
  volumes: { source: string; target: string; read_only?: boolean }[]
  read_only?: boolean
  deploy?: { replicas: number }
  depends_on?: Record<string, { condition: string }>
  ports?: { host_ip: string; published: string; target: number }[]
}

/** The services, as Compose itself reads the file. That needs no engine. */
function composeServices(): Record<string, Service> {
  const commands = [['docker', 'compose'], ['docker-compose']]
  const found = commands.find(([program, ...args]) => spawnSync(program, [...args, 'version']).status === 0)
  if (!found) throw new Error('this test needs "docker compose" or "docker-compose", version 2 or later')
  const [program, ...args] = [...found, 'config', '--format', 'json']
  return JSON.parse(execFileSync(program, args, { cwd: REPO, encoding: 'utf8' })).services
}

let folder: string
let image: Image

beforeAll(async () => {
  requireNamespaces()
  folder = mkdtempSync(join(tmpdir(), 'kith-image-'))
  image = await buildImage(folder)
}, SLOW)
afterAll(() => folder && rmSync(folder, { recursive: true, force: true }), SLOW)

/** Starts one container of a service: its command, settings and volumes, as the image's user. */
function up(network: Network, volumes: string, name: string, service: Service, replica = 1) {
  const host = network.add(`${name}${replica}`, name)
  const own = { source: `${host.name}-home`, target: image.settings.VOLUME, read_only: false }
  const hasHome = service.volumes.some(({ target }) => target === own.target)
  const mounts = [...service.volumes, ...(hasHome ? [] : [own])].map(({ source, target, read_only }) => {
    const path = join(volumes, source)
    if (!existsSync(path)) execFileSync('cp', ['-a', pathIn(image, target), path])
    return { source: path, target, readOnly: read_only }
  })
  const options = {
    mounts: [{ source: image.srv, target: '/srv', readOnly: service.read_only }, ...mounts],
    user: parseInt(image.settings.USER),
    cwd: image.cwd,
    env: { ...image.env, ...service.environment },
  }
  const main = host.launch([...JSON.parse(image.settings.ENTRYPOINT), ...service.command], options)
  const home = homeAt(mounts.find(({ target }) => target === image.env.KITH_HOME)!.source)
  const check = image.settings.HEALTHCHECK.split(' CMD ')[1]
  const isHealthy = async () => (await host.run(['sh', '-c', check], options)).code === 0
  const started = () =>
    until(() => {
      if (main.child.exitCode !== null) throw new Error(`${host.name} ended: ${main.output.stderr}`)
      return daemonAnswers(home)
    }, PATIENTLY)
  const stop = () => main.child.kill('SIGTERM') && main.exited
  return { ...main, host, client: new Client(home, {}), isHealthy, started, stop }
}

type Container = ReturnType<typeof up>

const agreed = (containers: Container[]) =>
  until(async () => {
    const statuses = await Promise.all(containers.map(({ client }) => client.call('status', {})))
    return statuses.every(({ digest }) => digest === statuses[0].digest)
  }, PATIENTLY)

test('the image holds the program without its sources and build tools, and is not run as root', () => {
  const has = (path: string) => existsSync(pathIn(image, path))
  expect(['dist/cli/main.js', 'src', 'node_modules/typescript'].map(has)).toEqual([true, false, false])
  expect(parseInt(image.settings.USER)).toBeGreaterThan(0)
  expect(image.settings.VOLUME).toBe(image.env.KITH_HOME)
})

test('Compose publishes the page alone, on loopback, and gives the impostor no invitation', () => {
  const services = composeServices()
  expect(Object.values(services).flatMap(({ ports }) => ports ?? [])).toMatchObject([
    { host_ip: '127.0.0.1', published: '7471', target: 7471 },
  ])
  expect(services.impostor.volumes.map(({ source }) => source)).not.toContain('invitations')
})

test(
  'the swarm enrols itself, gives the impostor nothing, and can restart and grow',
  { timeout: SLOW },
  async () => {
    const { ana: founder, ...rest } = composeServices()
    const volumes = scratch()
    chmodSync(volumes, 0o755)
    const network = networkOf()
    let ana = up(network, volumes, 'ana', founder)
    await ana.started()
    expect(await ana.isHealthy()).toBe(true)
    const others = Object.entries(rest).flatMap(([name, service]) => {
      expect(service.depends_on).toMatchObject({ ana: { condition: 'service_healthy' } })
      return Array.from({ length: service.deploy?.replicas ?? 1 }, (_, i) =>
        up(network, volumes, name, service, i + 1),
      )
    })
    await Promise.all(others.map(({ started }) => started()))
    const named = (name: string) => others.find(({ host }) => host.name === name)!
    const keyOf = async (name: string) => (await named(name).client.call('id', {})).key
    const [real, fake] = [await keyOf('ben1'), await keyOf('impostor1')]
    const members = async () =>
      (await ana.client.call('team-status', {})).members.map(({ name }) => name).sort()
    const bindings = () => ana.client.call('show', { name: 'ben' }).catch(() => [])

    await until(async () => (await members()).length === 5, PATIENTLY)
    await until(
      async () => (await bindings()).some(({ key, confidence }) => key === fake && confidence > 0),
      PATIENTLY,
    )
    await agreed([ana, ...others])
    expect(await members()).toEqual(['ana', 'ben', 'cy', 'web-web1', 'web-web2'])
    for (const { client } of [ana, named('web1')])
      expect((await client.call('get', { name: 'ben' })).map(({ key }) => key)).toEqual([real])

    // Both come back at new addresses, and a newcomer follows.
    const before = await ana.client.call('team-status', {})
    const vouchesOf = async () => (await bindings()).map(({ key, vouchers }) => [key, vouchers.length])
    const vouches = await vouchesOf()
    expect(await Promise.all([ana.stop(), named('cy1').stop()])).toMatchObject([{ code: 0 }, { code: 0 }])
    expect(await ana.isHealthy()).toBe(false)
    ana = up(network, volumes, 'ana', founder)
    await ana.started()
    const later = [up(network, volumes, 'cy', rest.cy), up(network, volumes, 'web', rest.web, 3)]
    await Promise.all(later.map(({ started }) => started()))
    await until(async () => (await members()).includes('web-web3'), PATIENTLY)
    await agreed([ana, ...later, ...others.filter((one) => one !== named('cy1'))])
    expect((await ana.client.call('team-status', {})).members).toEqual(expect.arrayContaining(before.members))
    expect(await members()).toHaveLength(6)
    expect(await vouchesOf()).toEqual(vouches)

    // As through a published port: to the container's own address, under the host's name for it.
    const [, link] = await until(() => /The page is at (\S+)/.exec(ana.output.stdout), PATIENTLY)
    expect(new URL(link).origin).toBe('http://127.0.0.1:7471')
    const request = JSON.stringify({
      host: ana.host.address,
      port: 7471,
      headers: { host: new URL(link).host },
    })
    const page = await network
      .add('browser')
      .run([process.execPath, '-e', `http.get(${request}, (r) => r.pipe(process.stdout))`])
    expect(page.stdout).toMatch(/<!doctype html>/i)
    for (const { output } of [ana, ...later, ...others]) expect(output.stderr).not.toContain('could not play')
  },
)
