// The real Dockerfile and docker-compose.yml, on Podman. The tests run in order, on one swarm.
import { beforeAll, expect, test } from 'vitest'
import { until } from '../../src/sim/until.js'
import { labForFile } from './support/lab.js'
import { engineIn, type Engine } from './support/podman.js'

const PATIENTLY = { timeoutMs: 120_000 }
const FIRST_SIX = ['ana-1', 'ben-1', 'cy-1', 'web-1', 'web-2', 'impostor-1']

interface Binding {
  key: string
  confidence: number
  vouchers: unknown[]
}

const lab = labForFile()
let engine: Engine
let services: Record<string, { ports?: unknown[]; volumes: { source: string }[] }>

beforeAll(async () => {
  engine = await engineIn(lab)
  services = JSON.parse(await engine.compose('config', '--format', 'json')).services
  await engine.build(Object.keys(services).map((name) => `kith-${name}`))
}, 600_000)

const inside = (container: string, ...command: string[]) =>
  engine.podman('exec', `kith-${container}`, ...command)
const kith = async (container: string, ...args: string[]) =>
  JSON.parse(await inside(container, 'kith', '--json', ...args))
const up = (...args: string[]) =>
  engine.composeChecking('kith-ana-1', 'up', '--detach', '--no-build', ...args)
const members = async (): Promise<{ name: string }[]> => (await kith('ana-1', 'team', 'status')).members
const bindings = (): Promise<Binding[]> => kith('ana-1', 'show', 'ben').catch(() => [])
const addressOf = async (container: string) => (await kith(container, 'id')).addresses[0]
/** Compose leaves a container's host name to the engine, which takes the start of its id. */
const webName = async (container: string) => `web-${(await inside(container, 'hostname')).trim()}`

const agreed = (containers: string[]) =>
  until(async () => {
    const statuses = await Promise.all(containers.map((container) => kith(container, 'status')))
    return statuses.every(({ digest }) => digest === statuses[0].digest)
  }, PATIENTLY)

test('the image holds the program without its sources and build tools, and is not run as root', async () => {
  const script = 'id -u; ls -d dist/cli/main.js src node_modules/typescript 2>/dev/null; echo $KITH_HOME'
  const shown = await engine.podman(
    'run',
    '--rm',
    '--network=none',
    '--entrypoint=sh',
    'kith-ana',
    '-c',
    script,
  )
  expect(shown).toBe('1000\ndist/cli/main.js\n/srv/kith/home\n')
  const [{ Config }] = JSON.parse(await engine.podman('image', 'inspect', 'kith-ana'))
  expect(Object.keys(Config.Volumes)).toEqual(['/srv/kith/home'])
})

test('Compose publishes the page alone, on loopback, and gives the impostor no invitation', () => {
  expect(Object.values(services).flatMap(({ ports }) => ports ?? [])).toMatchObject([
    { host_ip: '127.0.0.1', published: '7471', target: 7471 },
  ])
  expect(services.impostor.volumes.map(({ source }) => source)).not.toContain('invitations')
})

test('a founder that starts twice, at two addresses, makes each invitation once', async () => {
  const started = () => until(() => engine.isHealthy('kith-ana-1'), PATIENTLY)
  await up('ana')
  await started()
  const [address, before] = [await addressOf('ana-1'), await kith('ana-1', 'team', 'status')]
  await up('--force-recreate', 'ana')
  await started()
  expect(await addressOf('ana-1')).not.toBe(address)
  expect(before.invitations).toHaveLength(3)
  expect((await kith('ana-1', 'team', 'status')).invitations).toEqual(before.invitations)
})

test('the swarm enrols itself, and gives the impostor nothing', async () => {
  await up()
  await until(async () => (await members()).length === 5, PATIENTLY)
  await until(
    async () => (await bindings()).filter(({ confidence }) => confidence > 0).length === 2,
    PATIENTLY,
  )
  await agreed(FIRST_SIX)
  expect((await members()).map(({ name }) => name).sort()).toEqual(
    ['ana', 'ben', 'cy', await webName('web-1'), await webName('web-2')].sort(),
  )
  const [real, fake] = [await kith('ben-1', 'id'), await kith('impostor-1', 'id')]
  expect((await bindings()).map(({ key }) => key).sort()).toEqual([real.key, fake.key].sort())
  for (const container of ['ana-1', 'web-1'])
    expect(await kith(container, 'get', 'ben')).toMatchObject([{ key: real.key }])
})

test('nodes stop cleanly and come back as they were, and the swarm can grow', async () => {
  const vouches = async () => (await bindings()).map(({ key, vouchers }) => [key, vouchers.length])
  const before = { members: await members(), vouches: await vouches() }
  await engine.compose('stop', 'ana', 'cy')
  expect(await engine.podman('inspect', '--format={{.State.ExitCode}}', 'kith-ana-1', 'kith-cy-1')).toBe(
    '0\n0\n',
  )
  // The image's own check, on a home where no daemon runs.
  const [{ Config }] = JSON.parse(await engine.podman('inspect', 'kith-ana-1'))
  const check = ['--entrypoint=sh', 'kith-ana', '-c', `${Config.Healthcheck.Test[1]} || echo unhealthy`]
  expect(await engine.podman('run', '--rm', '--network=none', '--volumes-from=kith-ana-1', ...check)).toBe(
    'unhealthy\n',
  )

  await engine.compose('rm', '--force', 'ana', 'cy')
  await up('--no-recreate', '--scale', 'web=3')
  await until(async () => (await members()).length === 6, PATIENTLY)
  await agreed([...FIRST_SIX, 'web-3'])
  expect(await members()).toEqual(expect.arrayContaining(before.members))
  expect((await members()).map(({ name }) => name)).toContain(await webName('web-3'))
  expect(await vouches()).toEqual(before.vouches)
  expect(await engine.compose('logs')).not.toContain('could not play')
})

test('the link that the founder prints opens the page, through the published port', async () => {
  const [, link] = await until(
    async () => /The page is at (\S+)/.exec(await engine.compose('logs', 'ana')),
    PATIENTLY,
  )
  expect(new URL(link).origin).toBe('http://127.0.0.1:7471')
  const get = `http.get(${JSON.stringify(link)}, (response) => response.pipe(process.stdout))`
  expect(await lab.ok([process.execPath, '-e', get])).toMatch(/<!doctype html>/i)
})
