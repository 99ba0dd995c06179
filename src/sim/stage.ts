import type { KeyId } from '../core/keys.js'
import { requireOnline } from '../kernel/operations/needs.js'
import { parseAddress } from '../net/address.js'
import type { Runtime } from '../node/runtime.js'
import type { KithNode } from '../node/types.js'
import type { Contact } from '../store/record-schemas.js'
import type { LocalSwarm } from './swarm.js'
import { Wire } from './wire.js'

const isLearnt = ({ chosenMs }: Contact): boolean => chosenMs === undefined

/** The nodes of a simulation. Every link between two runs through a `Wire`, so it can be measured and cut. */
export class Stage {
  readonly wires: Wire[] = []
  /** Each node's key, kept while it is stopped too. */
  readonly keys = new Map<string, string>()
  readonly #ids = new Map<string, KeyId>()
  readonly #ports = new Map<string, number>()

  constructor(
    private readonly swarm: LocalSwarm,
    readonly signal: AbortSignal,
  ) {}

  get bytes(): number {
    return this.wires.reduce((sum, { bytes }) => sum + bytes, 0)
  }

  get running(): string[] {
    return [...this.keys.keys()].filter((label) => this.isRunning(label))
  }

  isRunning(label: string): boolean {
    return this.#ports.has(label)
  }

  keyOf(label: string): string {
    return this.keys.get(label) ?? ''
  }

  idOf(label: string): KeyId {
    return this.#ids.get(label) ?? 'kith:'
  }

  node(label: string): KithNode {
    this.signal.throwIfAborted()
    return this.swarm.node(label)
  }

  runtimeOf(label: string): Runtime {
    return this.swarm.runtimeOf(label)
  }

  async start(label: string, name = label): Promise<void> {
    this.signal.throwIfAborted()
    const { key, addresses } = (await this.swarm.start(label, { name })).id()
    const runtime = this.runtimeOf(label)
    const { book, context } = runtime.components
    // A peer tells its own address, and a node that kept it would redial around the wire.
    requireOnline(runtime).sessions.closed.listen(() => context.tasks.add(book.forget(isLearnt)))
    this.keys.set(label, key)
    this.#ids.set(label, runtime.components.identity.id)
    this.#ports.set(label, parseAddress(addresses[0] ?? '').port)
  }

  async stop(label: string): Promise<void> {
    this.#ports.delete(label)
    await this.runtimeOf(label).components.book.forget(isLearnt)
    await this.swarm.stop(label)
  }

  async link(from: string, to: string): Promise<void> {
    const node = this.node(from)
    const wire = new Wire(from, to, () => this.#ports.get(to))
    this.wires.push(wire)
    const address = await wire.open()
    // A busy machine can fail a first attempt. The node redials, and `isWired` waits for that.
    await node.connect(address).catch(() => undefined)
  }

  /** Cuts the wires between those that `sideOf` tells apart, and mends every other. */
  divide(sideOf: (label: string) => boolean): void {
    for (const wire of this.wires) wire.isCut = sideOf(wire.from) !== sideOf(wire.to)
  }

  /** The running nodes that a node has an uncut wire to. */
  neighboursOf(label: string): string[] {
    return this.wires
      .flatMap(({ from, to, isCut }) => (isCut ? [] : from === label ? to : to === label ? from : []))
      .filter((other) => this.isRunning(other))
  }

  /** Those that a node can reach through nodes that `passes`, itself included. */
  reachOf(label: string, passes: (label: string) => boolean = () => true): Set<string> {
    const reached = new Set([label])
    for (const one of reached) for (const next of this.neighboursOf(one)) if (passes(next)) reached.add(next)
    return reached
  }

  /** The groups of running nodes that can reach each other. */
  islands(): string[][] {
    const islands: Set<string>[] = []
    for (const label of this.running)
      if (!islands.some((island) => island.has(label))) islands.push(this.reachOf(label))
    return islands.map((island) => [...island])
  }

  /** Whether each pair with a wire is connected if, and only if, that wire can carry. */
  isWired(): boolean {
    const sees = (one: string, other: string): boolean =>
      requireOnline(this.runtimeOf(one)).sessions.with(this.idOf(other)) !== undefined
    return this.wires
      .filter(({ from, to }) => this.isRunning(from) && this.isRunning(to))
      .every(({ from, to, isCut }) => sees(from, to) !== isCut && sees(to, from) !== isCut)
  }

  async close(): Promise<void> {
    this.#ports.clear()
    for (const wire of this.wires) wire.close()
    await this.swarm.close()
  }
}
