import { execFileSync, spawnSync } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { until } from '../../../src/sim/until.js'
import { debianTree, requireTools } from './debian.js'
import type { Lab } from './lab.js'
import { NODE, ROOT } from './packages.js'

const SOCKET = 'unix:///run/podman.sock'
const STATE = '/run/engine'

/** Podman without systemd, and with all that it keeps in the lab's memory. */
const SETTINGS = {
  'containers.conf': `
    [containers]
    default_ulimits = []
    pids_limit = 0
    cgroups = "no-conmon"
    log_driver = "k8s-file"
    [network]
    network_backend = "netavark"
    network_config_dir = "${STATE}/networks"
    [engine]
    runtime = "runc"
    cgroup_manager = "cgroupfs"
    events_logger = "file"
    image_copy_tmp_dir = "${STATE}"`,
  'storage.conf': `
    [storage]
    driver = "overlay"
    graphroot = "${STATE}/storage"
    runroot = "${STATE}/running"`,
}
const ENV = [
  'env',
  `CONTAINERS_CONF=${STATE}/containers.conf`,
  `CONTAINERS_STORAGE_CONF=${STATE}/storage.conf`,
  `HOME=${STATE}`,
  `TMPDIR=${STATE}`,
  `DOCKER_HOST=${SOCKET}`,
]

/** What node:VERSION-slim has, made from the tests' Debian. Its npm may use only the cache. */
const MAKE_BASE = `
  tree=$1 node=$2 npm=$3 registry=$4 name=$5
  mkdir -p ${STATE}/base/usr/local/bin ${STATE}/base/usr/local/lib/node_modules && cd ${STATE}/base
  cp "$node" usr/local/bin/node
  cp -R "$npm" usr/local/lib/node_modules/npm
  ln -s ../lib/node_modules/npm/bin/npm-cli.js usr/local/bin/npm
  tar -c -C "$tree" . -C "$PWD" ./usr/local/bin/node ./usr/local/bin/npm ./usr/local/lib/node_modules | podman import --quiet \\
    --change "ENV PATH=/usr/local/bin:/usr/bin:/bin" \\
    --change "ENV npm_config_offline=true" --change "ENV npm_config_registry=$registry" - "$name"`

const output = (program: string, ...args: string[]) =>
  execFileSync(program, args, { encoding: 'utf8' }).trim()

function composeProgram() {
  const commands = [['docker', 'compose'], ['docker-compose']]
  const found = commands.find(([program, ...args]) => spawnSync(program, [...args, 'version']).status === 0)
  if (!found) throw new Error('these tests need "docker compose" or "docker-compose", version 2 or later')
  return [output('which', found[0]), ...found.slice(1)]
}

/** A container engine inside the lab, which reaches no registry. */
export async function engineIn(lab: Lab) {
  requireTools({ podman: 'podman', runc: 'runc', catatonit: 'catatonit', iptables: 'iptables' })
  const composeWords = [...composeProgram(), '--file', join(ROOT, 'docker-compose.yml')]
  await lab.ok([
    'sh',
    '-ec',
    `mkdir ${STATE}; mkdir -p /var/lib/containers; mount -t tmpfs lab /var/lib/containers`,
  ])
  for (const [name, input] of Object.entries(SETTINGS)) await lab.ok(['tee', `${STATE}/${name}`], { input })
  const launch = (command: string[]) => lab.launch([...ENV, ...command])
  const podman = (...args: string[]) => lab.ok([...ENV, 'podman', ...args])
  await launch(['podman', 'system', 'service', '--time=0', SOCKET])
  await until(() => podman('--url', SOCKET, 'version').catch(() => undefined))

  const isHealthy = async (container: string) =>
    (await (await launch(['podman', 'healthcheck', 'run', container])).exited).code === 0
  const compose = (...args: string[]) => lab.ok([...ENV, ...composeWords, ...args])

  return {
    podman,
    compose,
    isHealthy,

    /** Builds the Dockerfile under these names, with npm's packages from this system's cache. */
    async build(names: string[]) {
      const version = output(NODE, '-p', 'parseInt(process.versions.node)')
      const npm = join(realpathSync(output('which', 'npm')), '../..')
      const [registry, cache] = ['registry', 'cache'].map((key) => output('npm', 'config', 'get', key))
      const base = `docker.io/library/node:${version}-slim`
      await lab.ok([...ENV, 'sh', '-ec', MAKE_BASE, 'sh', debianTree(), NODE, npm, registry, base])
      await podman(
        ...['build', '--format=docker', '--pull-never', '--network=none', '--layers=false'],
        ...[`--build-arg=NODE_VERSION=${version}`, `--volume=${cache}:/root/.npm:O`],
        ...names.map((name) => `--tag=docker.io/library/${name}`),
        ROOT,
      )
    },

    /** Runs a command of Compose that waits for this container's health. Podman needs systemd to check that. */
    async composeChecking(container: string, ...args: string[]) {
      let isOver = false
      const done = compose(...args).finally(() => (isOver = true))
      // To the end, since Compose may replace a container that was healthy.
      const checking = until(() => isHealthy(container).then(() => isOver), { timeoutMs: 120_000 })
      await Promise.all([done, checking])
    },
  }
}

export type Engine = Awaited<ReturnType<typeof engineIn>>
