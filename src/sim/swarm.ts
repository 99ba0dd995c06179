import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as z from 'zod'
import { anyNumber, checkedArguments, optional, optionsObject } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { quote } from '../base/text.js'
import { facadeOf } from '../node/library.js'
import { OPTIONS_BESIDES_HOME, type NodeOptions } from '../node/options.js'
import { startRuntime, type Runtime } from '../node/runtime.js'
import type { KithNode } from '../node/types.js'
import { reservePort } from './reserve-port.js'
import { until } from './until.js'

/** How one node of a swarm differs from the defaults. `name` is what it calls itself, if not its label. */
export type MemberOptions = Omit<NodeOptions, 'home' | 'offline'>

export interface SwarmOptions extends Omit<MemberOptions, 'name'> {
  /** The nodes' labels, or how many to make as `n0`, `n1` and so on. */
  nodes: readonly string[] | number
  /** Who dials whom at the start. `line` by default; in a `star`, all dial the first. */
  topology?: 'line' | 'ring' | 'star' | 'mesh' | 'none' | undefined
}

/** Real nodes in this process, on loopback TCP, each with a home in a temporary folder. */
export interface Swarm {
  /** Those that are running, in the order that they were made. */
  readonly nodes: KithNode[]
  node(label: string): KithNode
  homeOf(label: string): string
  /** Starts a new node, or a stopped one again on its old port. */
  start(label: string, options?: MemberOptions): Promise<KithNode>
  stop(label: string): Promise<void>
  connect(from: string, to: string): Promise<void>
  /** Waits until every running node has the same statements, and resolves with their digest. */
  converged(options?: { timeoutMs?: number }): Promise<string>
  /** Stops every node and deletes the homes. */
  close(): Promise<void>
}

/** @internal */
export const SWARM_OPTIONS = optionsObject({
  ...OPTIONS_BESIDES_HOME,
  nodes: z.union([z.int().min(0), z.array(z.string())], 'expected a count, or an array of labels'),
  topology: z.enum(['line', 'ring', 'star', 'mesh', 'none']).optional(),
})

const LABEL = z.string()
const MEMBER_OPTIONS = optional(optionsObject(OPTIONS_BESIDES_HOME))
const WAIT_OPTIONS = optional(optionsObject({ timeoutMs: anyNumber.optional() }))

interface Member {
  readonly home: string
  options: MemberOptions
  listen: string[]
  running?: { node: KithNode; runtime: Runtime } | undefined
  /** While it is stopped, its port is kept for it. These free it. */
  readonly reservations: (() => void)[]
}

/**
 * Nodes admit anyone and dial only whom they are told to, so that the topology is the one asked for. They do
 * not read this machine's sshd settings.
 */
const SWARM_SETTINGS = {
  admission: 'open',
  peerExchange: false,
  targetPeers: 0,
  sshdConfig: '/nonexistent/sshd_config',
} as const

export class LocalSwarm implements Swarm {
  readonly #members = new Map<string, Member>()

  private constructor(
    private readonly folder: string,
    private readonly shared: Omit<MemberOptions, 'name'>,
  ) {}

  static async create({ nodes, topology = 'line', ...shared }: SwarmOptions): Promise<LocalSwarm> {
    const labels = typeof nodes === 'number' ? Array.from({ length: nodes }, (_, i) => `n${i}`) : nodes
    const swarm = new LocalSwarm(await mkdtemp(join(tmpdir(), 'kith-')), shared)
    try {
      for (const label of labels) await swarm.start(label)
      for (const [from, to] of linksOf(labels, topology)) await swarm.connect(from, to)
      return swarm
    } catch (error) {
      await swarm.close()
      throw error
    }
  }

  get nodes(): KithNode[] {
    return [...this.#members.values()].flatMap(({ running }) => running?.node ?? [])
  }

  node(label: string): KithNode {
    checkedArguments('swarm.node', { label: LABEL }, { label })
    return this.#running(label).node
  }

  /** A node's insides. Not part of the public interface. */
  runtimeOf(label: string): Runtime {
    return this.#running(label).runtime
  }

  homeOf(label: string): string {
    checkedArguments('swarm.homeOf', { label: LABEL }, { label })
    return this.#member(label).home
  }

  async start(label: string, options?: MemberOptions): Promise<KithNode> {
    const given = checkedArguments(
      'swarm.start',
      { label: LABEL, options: MEMBER_OPTIONS },
      { label, options },
    )
    const home = join(this.folder, String(this.#members.size))
    const member: Member = this.#members.get(label) ?? {
      home,
      options: {},
      listen: ['/ip4/127.0.0.1/tcp/0'],
      reservations: [],
    }
    this.#members.set(label, member)
    member.options = given.options ?? member.options
    const settings = {
      ...SWARM_SETTINGS,
      listen: member.listen,
      ...this.shared.settings,
      ...member.options.settings,
    }
    const runtime = await startRuntime({
      name: label,
      passphrase: null,
      ...this.shared,
      ...member.options,
      settings,
      home: member.home,
    })
    freePorts(member)
    member.listen = runtime.online?.host.addresses ?? []
    member.running = { node: facadeOf(runtime), runtime }
    return member.running.node
  }

  async stop(label: string): Promise<void> {
    checkedArguments('swarm.stop', { label: LABEL }, { label })
    const member = this.#member(label)
    const { running } = member
    member.running = undefined
    if (!running) return
    await running.node.stop()
    for (const address of member.listen) {
      const [, port] = /^\/ip4\/127\.0\.0\.1\/tcp\/(\d+)$/.exec(address) ?? []
      if (port) member.reservations.push(await reservePort(Number(port)))
    }
  }

  async connect(from: string, to: string): Promise<void> {
    checkedArguments('swarm.connect', { from: LABEL, to: LABEL }, { from, to })
    await this.node(from).connect(this.node(to).id().addresses[0] ?? '')
  }

  async converged(options?: { timeoutMs?: number }): Promise<string> {
    const timeoutMs = checkedArguments('swarm.converged', { options: WAIT_OPTIONS }, { options }).options
      ?.timeoutMs
    const agreed = (): string | undefined => {
      const [digest, other] = new Set(this.nodes.map((node) => node.status().digest))
      return other === undefined ? digest : undefined
    }
    return until(agreed, {
      ...(timeoutMs !== undefined && { timeoutMs }),
      what: 'every node to have one digest',
    })
  }

  async close(): Promise<void> {
    await Promise.all([...this.#members.keys()].map((label) => this.stop(label)))
    for (const member of this.#members.values()) freePorts(member)
    await rm(this.folder, { recursive: true, force: true })
  }

  #member(label: string): Member {
    const member = this.#members.get(label)
    if (member) return member
    throw new KithError('NOT_FOUND', {
      message: `the swarm has no node ${quote(label)}`,
      hint: 'start it first',
    })
  }

  #running(label: string): NonNullable<Member['running']> {
    const { running } = this.#member(label)
    if (running) return running
    throw new KithError('STOPPED', { message: `the node ${quote(label)} is stopped`, hint: 'start it again' })
  }
}

export function linksOf(
  labels: readonly string[],
  topology: NonNullable<SwarmOptions['topology']>,
): [string, string][] {
  return labels.flatMap((label, i) => {
    const targets = {
      none: [],
      line: labels.slice(i + 1, i + 2),
      ring: i > 1 && i === labels.length - 1 ? labels.slice(0, 1) : labels.slice(i + 1, i + 2),
      star: labels.slice(0, Math.min(i, 1)),
      mesh: labels.slice(i + 1),
    }[topology]
    return targets.map((target): [string, string] => [label, target])
  })
}

function freePorts({ reservations }: Member): void {
  for (const free of reservations.splice(0)) free()
}
