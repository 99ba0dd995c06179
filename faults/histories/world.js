// The machines of one history. All are asleep, but for those that the present step wakes.
import { mkdirSync, rmSync } from 'node:fs'
import { Machine } from './machine.js'
import { startAfresh } from './stand-ins/database.js'
import { network } from './stand-ins/network.js'
import { finish, now, startAt, tick } from './stand-ins/time.js'
import { Story } from './story.js'

const START_MS = Date.UTC(2030, 0, 1)
/** Nodes react to news within this time, so after as long a silence nothing more will happen. */
const QUIET_MS = 130
/** How long nodes that are in reach get to find each other. A node dials only a few addresses at a time. */
const DIALLING_MS = 1_100
const LATE_MS = 100
/** Nodes that still talk after this long never stop. */
const ENDLESS_MS = 4_000

export class World {
  machines = new Map()
  awake = new Set()
  /** Errors that a node logged, or threw without a name. */
  crashes = []
  #place
  #builds
  #startMs

  /** @param saved What `save` gave, to go on from there. */
  constructor({ folder, builds }, saved) {
    this.#builds = builds
    this.#place = { folder, onError: (...error) => this.#noteError(...error) }
    this.story = new Story(saved?.story)
    this.#startMs = saved?.timeMs ?? START_MS
    rmSync(folder, { recursive: true, force: true })
    mkdirSync(folder, { mode: 0o700 })
    startAt(this.#startMs)
    startAfresh((records, key, value) => this.story.statements.note(records, key, value))
    network.hosts.clear()
    for (const role of this.story.machines.values()) this.#install(role, saved.images.get(role.id))
  }

  get elapsedMs() {
    return now() - this.#startMs
  }

  save() {
    const images = new Map(Array.from(this.machines, ([id, machine]) => [id, machine.image()]))
    return { story: this.story.save(), timeMs: now(), images }
  }

  add(description, image) {
    const isOld = description.isOld === true && this.#builds.old !== undefined
    return this.#install(this.story.addMachine({ ...description, isOld }), image)
  }

  /**
   * Wakes these machines, and lets them find each other and talk until they have nothing more to say.
   * @param requests The network fails after so many.
   * @param isStranger The first knows none of the others yet, so there is no waiting for it to dial.
   * @param late They come in reach only after a moment, by when the first has signed what it is about to.
   * @param onlyToFirst Machines that do not reach each other.
   */
  async gather(machines, { requests = Infinity, isStranger = false, late = false, onlyToFirst = [] } = {}) {
    for (const machine of machines) {
      await machine.start()
      machine.clock.run()
      this.awake.add(machine)
    }
    const ports = machines.map(({ role }) => role.port)
    const apart = onlyToFirst.map(({ role }) => role.port)
    const fromMs = now() + (late ? LATE_MS : 0)
    network.canReach = (a, b) =>
      now() >= fromMs && ports.includes(a) && ports.includes(b) && !(apart.includes(a) && apart.includes(b))
    network.requestsLeft = requests
    const [first] = ports
    const unmet = new Set(isStranger ? [] : ports.slice(1))
    network.onAdmitted = (a, b) => {
      const [mine, theirs] = [a, b].map((port) => machines[ports.indexOf(port)])
      if (mine && theirs) theirs.role.metAt.set(mine.id, [...(theirs.role.metAt.get(mine.id) ?? []), now()])
      if (a === first) unmet.delete(b)
    }
    if (late) return
    const latestMs = now() + DIALLING_MS
    while (unmet.size > 0 && network.requestsLeft >= 0 && (await tick(latestMs)));
    if (machines.length > 1) await this.settle()
  }

  async settle() {
    const latestMs = now() + ENDLESS_MS
    network.lastTrafficMs = now()
    while (await tick(network.lastTrafficMs + QUIET_MS))
      if (now() > latestMs) {
        // On the first release, a host and its copy answer each other's receipts for as long as both are up.
        if ([...this.awake].some(({ role }) => role.isOld && role.isCopy)) return
        throw new Error('the nodes never stop talking')
      }
  }

  /** Puts every machine to sleep. */
  disperse() {
    network.cut()
    for (const machine of this.awake) machine.clock.pause()
    this.awake.clear()
  }

  /**
   * Runs a command on a machine that is awake. Gives its `result`, or the `refusal` if it failed with a named
   * error, and the `statements` that the machine signed meanwhile.
   */
  async run(machine, command) {
    const { statements } = this.story
    const since = statements.count
    const outcome = await finish((async () => command(machine.node))()).then(
      (result) => ({ result }),
      (error) => {
        if (error instanceof machine.kith.KithError && error.code !== 'INTERNAL') return { refusal: error }
        throw error
      },
    )
    return { ...outcome, statements: statements.signedOn(machine, since) }
  }

  /** What `kith team status` says on a machine, or undefined if it refuses. */
  statusOn({ node, kith }) {
    try {
      return node.team.status()
    } catch (error) {
      if (error instanceof kith.KithError) return undefined
      throw error
    }
  }

  async close() {
    this.disperse()
    for (const machine of this.machines.values()) await machine.stop()
  }

  #install(role, image) {
    const machine = new Machine(role, this.#builds[role.isOld ? 'old' : 'tested'], this.#place, image)
    this.machines.set(role.id, machine)
    return machine
  }

  /** A managed file that is held back is logged with its path, and is judged by the promises. */
  #noteError({ id, role }, { path, job, error }, message) {
    if (path === undefined && !role.isOld) this.crashes.push(`${id} logged "${job ?? message}: ${error}"`)
  }
}
