// Follows the machine's SSH connections: logs each, and ends those whose access has ended.
import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { Mutex } from '../base/async.js'
import { messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { MINUTE_MS, SECOND_MS } from '../base/time.js'
import { BlockFiles, type Block } from './blocks.js'
import { endFurther } from './ending.js'
import { discard, SETUP_MARK, waitingIn, type HookNote } from './hook-notes.js'
import type { Job } from './job.js'
import { changedKeys, isHeldBy, stillHas, termsAt } from './judging.js'
import { appendToLog, type Logged } from './login-log.js'
import { loadMemory, saveMemory, type Connection, type Memory } from './memory.js'
import { OtherKeys, type Accepted } from './other-keys.js'
import { isHookInstalled } from './pam.js'
import type { Places } from './places.js'
import type { Process, Processes } from './processes.js'
import { mayBeMonitors, monitorsAmong } from './sshd-processes.js'
import type { OpenConnection, RootStatus } from './status.js'

export interface Machine {
  readonly places: Places
  readonly processes: Processes
  /** Differs from one boot to the next. */
  readonly bootId: string
  now(): number
  /** Whether sshd is set to use PAM. */
  usesPam(): Promise<boolean>
  say(text: string): void
}

/** sshd checks a key some time before the session opens, if it also asks for a password. This is its usual limit. */
const LOGIN_GRACE_MS = 2 * MINUTE_MS

const pidOf = (id: string): number => Number.parseInt(id)

export class Connections implements Job {
  readonly name = 'connections'
  readonly #turn = new Mutex()
  readonly #memory: Memory
  readonly #files: BlockFiles
  readonly #otherKeys: OtherKeys
  /** What is not in the log yet. It stays here while the disk is full. */
  #unlogged: Logged[] = []
  #isUnsaved = false
  #fault: string | undefined

  constructor(private readonly machine: Machine) {
    this.#memory = loadMemory(machine.places.state)
    this.#files = new BlockFiles(machine.places.keys)
    this.#otherKeys = new OtherKeys(machine.places, this.#files)
  }

  get everyMs(): number {
    // A process that is stuck in the kernel may take hours to die.
    const sinceMs = this.machine.now() - 5 * SECOND_MS
    const isEnding = [...this.#memory.connections.values()].some(
      ({ ending }) => ending && ending.askedAt > sinceMs,
    )
    return isEnding ? SECOND_MS / 4 : 2 * SECOND_MS
  }

  async run(): Promise<void> {
    await this.#turn.run(() => this.#look())
  }

  async status(): Promise<RootStatus> {
    const { places } = this.machine
    const connections = await this.#turn.run(() => this.#look())
    const hasHook = isHookInstalled(places.pam) && (await this.machine.usesPam())
    return { version: 1, hasHook, keysFolder: places.keys, connections }
  }

  /**
   * The order matters. A login by a line that has left a block has a process by the time that processes are listed.
   * And one that shows there as logged in has left its note by the time that notes are read.
   */
  async #look(): Promise<OpenConnection[]> {
    const { places, processes } = this.machine
    const { connections } = this.#memory
    const nowMs = this.machine.now()
    const blocks = this.#files.read()
    const all = processes.all()
    for (const [account, block] of blocks) this.#takeBlock(account, block, all)
    const monitors = monitorsAmong(all, processes)
    const { notes, ranSetup, wasFull } = waitingIn(places.notes)

    const isAlive = (id: string): boolean => processes.get(pidOf(id))?.id === id
    const finished = notes.filter(({ monitor, note }) => note ?? !isAlive(monitor))
    for (const { monitor, note, at } of finished) if (note) this.#open(monitor, note.account, at, note)
    for (const { process, account } of monitors) this.#open(process.id, account, processes.startedAt(process))
    if (wasFull) this.#unlogged.push('lost')

    const accepted = new Map<string, Promise<Accepted>>()
    const otherKeysOf = (account: string): Promise<Accepted> => {
      const found = accepted.get(account) ?? this.#otherKeys.of(account, nowMs)
      accepted.set(account, found)
      return found
    }
    const scene = { processes, all, monitors: new Set(connections.keys()), nowMs }
    const listed = new Set(all.map(({ id }) => id))
    const open: OpenConnection[] = []
    for (const [monitor, connection] of connections) {
      const { id, account } = connection.visit
      if (!connection.ending && !isAlive(monitor)) {
        this.#close(monitor, connection, nowMs)
        continue
      }
      if (ranSetup.includes(monitor)) this.#noteCandidates(connection, await otherKeysOf(account))
      const state = connection.ending ? 'ending' : await this.#judge(monitor, connection, nowMs, otherKeysOf)
      // One that began after the listing waits for the next look.
      if (state === 'ending' && (connection.ending ?? listed.has(monitor))) {
        if (!connection.ending)
          this.machine.say(`ending connection ${id}, as ${account}: its access has ended`)
        connection.ending = await endFurther(monitor, connection.ending, scene)
        this.#isUnsaved = true
        if (!connection.ending) this.#close(monitor, connection, nowMs, true)
      }
      const { keys, certified = [], candidates = null } = connection
      if (connections.has(monitor))
        open.push({
          id,
          pid: pidOf(monitor),
          account,
          keys: keys ? [...keys, ...certified] : candidates,
          state,
        })
    }

    this.#forgetFormers(listed)
    this.#otherKeys.sweep()
    this.#keep(nowMs, () => {
      const marks = ranSetup.map((monitor) => monitor + SETUP_MARK)
      discard(places.notes, [...finished.map(({ monitor }) => monitor), ...marks], wasFull)
    })
    return open
  }

  #takeBlock(account: string, block: Block, all: readonly Process[]): void {
    const { blocks, connections, formers } = this.#memory
    const before = blocks.get(account)
    blocks.set(account, block)
    if (isDeepStrictEqual(before, block)) return
    const keys = before ? changedKeys(before, block) : {}
    if (Object.keys(keys).length > 0) {
      const unseen = mayBeMonitors(all, this.machine.processes).filter(({ id }) => !connections.get(id)?.keys)
      formers.push({ account, keys, processes: unseen.map(({ id }) => id) })
    }
    this.#isUnsaved = true
  }

  /** Only a monitor that has yet to be seen needs them. One that was seen has taken from them what it needs. */
  #forgetFormers(listed: ReadonlySet<string>): void {
    const { formers, connections } = this.#memory
    this.#memory.formers = formers
      .filter(({ processes }) => processes.some((id) => listed.has(id) && !connections.has(id)))
      .slice(-LIMITS.formerBlocks)
  }

  #open(monitor: string, account: string, startedAt: number, note?: HookNote): void {
    const { connections } = this.#memory
    const known = connections.get(monitor)
    if (known && (known.keys ?? !note?.isKnown)) return
    const id = createHash('sha256').update(`${this.machine.bootId} ${monitor}`).digest('hex').slice(0, 16)
    const cut = (text: string): string => text.slice(0, LIMITS.reportText)
    const connection: Connection = {
      visit: { id, account: cut(account), from: note?.from ? cut(note.from) : undefined, startedAt },
      ...(note?.isKnown && { keys: note.keys, certified: note.certified }),
      cameBy: {},
    }
    for (const key of connection.keys ?? []) {
      const terms = [...this.#formersOf(monitor, account), this.#memory.blocks.get(account)]
        .map((one) => one?.keys[key])
        .map((one) => termsAt(one, startedAt) ?? termsAt(one, startedAt - LOGIN_GRACE_MS))
        .find((one) => one !== undefined)
      if (terms) connection.cameBy[key] = terms
    }
    const [key = note?.keys[0] ?? note?.certified[0]] = Object.keys(connection.cameBy)
    connection.visit = { ...connection.visit, key, name: connection.cameBy[key ?? '']?.name }
    connections.set(monitor, connection)
    this.#unlogged.push(connection.visit)
    this.#isUnsaved = true
  }

  #close(monitor: string, { visit }: Connection, nowMs: number, wasEnded = false): void {
    this.#memory.connections.delete(monitor)
    this.#unlogged.push({ ...visit, endedAt: Math.max(nowMs, visit.startedAt), wasEnded })
    this.#isUnsaved = true
  }

  #formersOf(monitor: string, account: string): Memory['formers'] {
    return this.#memory.formers.filter((one) => one.account === account && one.processes.includes(monitor))
  }

  #noteCandidates(connection: Connection, { keys, isAll }: Accepted): void {
    const inBlock = Object.keys(this.#memory.blocks.get(connection.visit.account)?.keys ?? {})
    if (isAll && !connection.keys) connection.candidates ??= [...new Set([...keys.keys(), ...inBlock])]
    this.#isUnsaved = true
  }

  async #judge(
    monitor: string,
    connection: Connection,
    nowMs: number,
    otherKeysOf: (account: string) => Promise<Accepted>,
  ): Promise<OpenConnection['state']> {
    const { visit, keys, cameBy, candidates } = connection
    const block = this.#memory.blocks.get(visit.account)
    if (!keys) {
      connection.isInDoubt ||= this.#formersOf(monitor, visit.account)
        .flatMap((former) => Object.entries(former.keys))
        .some(
          ([key, had]) =>
            had && (candidates?.includes(key) ?? true) && !stillHas(had, block?.keys[key], nowMs),
        )
      return connection.isInDoubt ? 'in-doubt' : 'unrecorded'
    }
    let state: OpenConnection['state'] = 'open'
    for (const key of keys) {
      const present = termsAt(block?.keys[key], nowMs)
      // A key that came by a line outside the block is Kith's from the time that the block takes it over.
      const had = cameBy[key] ?? present
      if (!had) continue
      if (present && stillHas(had, present, nowMs)) {
        if (cameBy[key]?.staysOpen !== present.staysOpen) this.#isUnsaved = true
        cameBy[key] = { ...had, staysOpen: present.staysOpen }
      } else if (!isHeldBy((await otherKeysOf(visit.account)).keys.get(key) ?? [], had, visit)) {
        if (!had.staysOpen && !block?.staysOpen && !block?.spared.includes(key)) return 'ending'
        state = 'kept'
      }
    }
    return state
  }

  /** A full disk must not keep a connection from being ended, so a failure here is only told. */
  #keep(nowMs: number, discardNotes: () => void): void {
    const { places } = this.machine
    const faults = [
      () => {
        if (this.#unlogged.length > 0) appendToLog(places.logins, this.#unlogged, nowMs)
        this.#unlogged = []
      },
      () => {
        if (this.#isUnsaved) saveMemory(places.state, this.#memory)
        this.#isUnsaved = false
        discardNotes()
      },
    ].flatMap((step) => {
      try {
        step()
        return []
      } catch (error) {
        return messageOf(error)
      }
    })
    if (this.#unlogged.length > LIMITS.openLogins) this.#unlogged = ['lost']
    if (faults[0] !== undefined && faults[0] !== this.#fault) this.machine.say(`cannot write: ${faults[0]}`)
    this.#fault = faults[0]
  }
}
