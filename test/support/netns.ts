import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { launch, scratch, type RunOptions } from './cli.js'

const PATH = `${process.env.PATH}:/usr/sbin:/sbin`

export interface HostOptions extends Omit<RunOptions, 'uid' | 'gid'> {
  /** Folders that the command alone sees mounted, in order. */
  mounts?: { source: string; target: string; readOnly?: boolean }[]
  /** Its user and group, with no capabilities. Root by default. */
  user?: number
}

export type Network = ReturnType<typeof networkOf>
export type Host = ReturnType<Network['add']>

const system = (program: string, args: string[], input?: string) =>
  execFileSync(program, args, { input, encoding: 'utf8', stdio: 'pipe', env: { PATH } })
const ip = (line: string) => system('ip', line.split(' '))
const quoted = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`

export function requireNamespaces() {
  if (process.getuid?.() !== 0) throw new Error('these tests make namespaces, so they must run as root')
  for (const [program, from] of Object.entries({ ip: 'iproute2', nft: 'nftables', setpriv: 'util-linux' })) {
    try {
      system(program, ['-V'])
    } catch {
      throw new Error(`these tests need "${program}": install ${from}`)
    }
  }
}

/** Arguments for `unshare` that run a command with mounts and a host name of its own. */
export function isolated(command: string[], { mounts = [], user, cwd }: HostOptions, hostname = 'build') {
  const steps = [
    ['hostname', hostname],
    ...mounts.map(({ source, target, readOnly }) => [
      'mount',
      '-n',
      '-o',
      readOnly ? 'bind,ro' : 'bind',
      source,
      target,
    ]),
    ['cd', cwd ?? '/'],
  ]
  const drop = [
    'setpriv',
    `--reuid=${user}`,
    `--regid=${user}`,
    '--clear-groups',
    '--no-new-privs',
    '--bounding-set=-all',
  ]
  const script = `${steps.map((step) => step.map(quoted).join(' ')).join(' && ')} && exec "$@"`
  return ['--mount', '--uts', 'sh', '-c', script, 'sh', ...(user === undefined ? [] : drop), ...command]
}

/**
 * Hosts on a bridge, each in a network namespace. The bridge has a namespace too, so nothing touches
 * this machine's interfaces and no packet has a route out. All is removed when the test ends.
 */
export function networkOf() {
  requireNamespaces()
  const prefix = `kith-${randomBytes(4).toString('hex')}`
  const hostsFile = join(scratch(), 'hosts')
  const made: string[] = []
  const hosts: { names: string[]; address: string; namespace: string; unheard: Set<string> }[] = []
  onTestFinished(() => made.forEach((namespace) => ip(`netns delete ${namespace}`)))
  const makeNamespace = (suffix: string) => {
    ip(`netns add ${prefix}-${suffix}`)
    made.push(`${prefix}-${suffix}`)
    return `${prefix}-${suffix}`
  }
  const bridge = makeNamespace('bridge')
  ip(`-n ${bridge} link add name br0 up type bridge`)

  const nft = (namespace: string, ...args: string[]) =>
    system('ip', ['netns', 'exec', namespace, 'nft', ...args])
  // On input, so that the sender learns nothing, as on a real network.
  const filter = (namespace: string, table: string, rules: string[]) =>
    nft(
      namespace,
      [
        `add table ip ${table}`,
        `add chain ip ${table} input { type filter hook input priority 0; }`,
        `flush table ip ${table}`,
        ...rules.map((rule) => `add rule ip ${table} input iifname eth0 ${rule}`),
      ].join('; '),
    )
  const applyCuts = () => {
    for (const { namespace, unheard } of hosts)
      filter(
        namespace,
        'cuts',
        [...unheard].map((address) => `ip saddr ${address} drop`),
      )
  }
  type Addressed = { address: string }
  const partition = (one: Addressed[], other: Addressed[]) => {
    for (const [near, far] of [
      [one, other],
      [other, one],
    ])
      for (const host of hosts.filter((host) => near.some(({ address }) => address === host.address)))
        for (const { address } of far) host.unheard.add(address)
    applyCuts()
  }

  return {
    /** A new host, which every host can find by `name` and by `aliases`. A name used again moves to it. */
    add(name: string, ...aliases: string[]) {
      const number = hosts.length + 1
      const [namespace, address] = [makeNamespace(String(number)), `192.0.2.${number}`]
      ip(`-n ${bridge} link add name port${number} up master br0 type veth peer name eth0 netns ${namespace}`)
      ip(`-n ${namespace} address add ${address}/24 dev eth0`)
      for (const device of ['lo', 'eth0']) ip(`-n ${namespace} link set ${device} up`)
      const names = [name, ...aliases]
      if (hosts.some((host) => host.names[0] === name))
        hosts.findLast((host) => host.names[0] === name)!.names = []
      hosts.push({ names, address, namespace, unheard: new Set() })
      const lines = hosts.map((host) => `${host.address} ${host.names.join(' ')}\n`)
      writeFileSync(hostsFile, `127.0.0.1 localhost\n${lines.join('')}`)

      /** Starts a program there, which is killed if it still runs when the test ends. */
      const start = (command: string[], { mounts = [], user, cwd, env, input }: HostOptions = {}) => {
        const view = { mounts: [{ source: hostsFile, target: '/etc/hosts' }, ...mounts], user, cwd }
        const args = ['netns', 'exec', namespace, 'unshare', ...isolated(command, view, name)]
        return launch('ip', args, { env: { PATH, ...env }, input })
      }
      const run = (command: string[], options?: HostOptions) => start(command, options).exited
      return { name, address, launch: start, run }
    },
    /** Every host drops this share of the packets that reach it. */
    lose(percent: number) {
      const rules = percent > 0 ? [`numgen random mod 100 < ${percent} counter drop`] : []
      for (const { namespace } of hosts) filter(namespace, 'loss', rules)
    },
    /** How many packets have been dropped since `lose` was last called. */
    lost: () =>
      hosts.reduce(
        (sum, { namespace }) => sum + Number(/packets (\d+)/.exec(nft(namespace, 'list ruleset'))?.[1] ?? 0),
        0,
      ),
    /** Nothing passes between the two groups. A host in neither still reaches both. */
    partition,
    /** These two cannot reach each other. */
    separate: (one: Addressed, other: Addressed) => partition([one], [other]),
    /** Ends every partition and separation. Loss goes on. */
    heal() {
      for (const { unheard } of hosts) unheard.clear()
      applyCuts()
    },
  }
}
