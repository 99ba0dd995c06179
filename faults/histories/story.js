// What has happened in a history, as an onlooker would tell it: who ran which command, what it printed, and
// who has been told of it since. It holds none of the team's rules.
import { Statements } from './statements.js'

const FIRST_PORT = 7001

export class Story {
  /** One sentence for each step. */
  told = []
  /** See `addMachine`. By id. */
  machines = new Map()
  /** The commands that signed something, in order. See `record`. */
  events = []
  /** By label: `{ text, event }`. */
  tokens = new Map()
  /** The contents of each admin's latest spare, by name. */
  spares = new Map()
  /** The labels of the SSH keys that anyone has used. */
  keys = new Set()
  /** Text that each policy file has, besides what its step gives it. */
  inEveryPolicy = ''
  /** How often each thing was put to the test. */
  tally = {}

  constructor(saved) {
    Object.assign(this, structuredClone(saved?.plain))
    this.statements = new Statements(saved?.statements)
  }

  save() {
    const { statements, ...plain } = this
    return { plain: { ...plain, tally: {} }, statements: statements.save() }
  }

  count(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1
  }

  addMachine(description) {
    const role = {
      /** Whose it is. A host is a person here too. */
      person: description.id,
      /** It runs the first release. */
      isOld: false,
      /** It listens to nobody, and goes on signing from what it last knew. */
      isRogue: false,
      /** It is lost, and is never heard of again. */
      isGone: false,
      /** It was made from another's disk. A peer keeps a link with only one of the two. */
      isCopy: false,
      offsetMs: 0,
      /** For a further device: the id of the machine that adds it. */
      first: undefined,
      /** For a host: the role whose keys it keeps in authorized_keys. */
      letsIn: undefined,
      /** The admins' keys, and whether its own is one, as `team status` last showed them there. */
      admins: [],
      isAdmin: false,
      /** The identity keys that it has signed with. */
      keys: [],
      /** For each removal that it has taken, by the event's number: whether it has been seen to enforce it. */
      taken: new Map(),
      /** Each key that has logged in there, with the time at which its line was to expire. */
      everLetIn: new Map(),
      /** For each machine that has admitted it, the times at which it did. */
      metAt: new Map(),
      ...description,
      port: FIRST_PORT + this.machines.size,
    }
    this.machines.set(role.id, role)
    return role
  }

  /** Notes a command that was not refused. `what` has its `kind`, and the `name` that it is about. */
  record(machine, { result, statements }, what) {
    const { id, person, isRogue, keys } = machine.role
    const event = {
      number: this.events.length,
      on: id,
      by: person,
      signer: machine.node.id().key,
      isHonest: !isRogue,
      atMs: machine.clock.now(),
      /** The statements that it signed, and all that its machine had by then. */
      statements,
      background: this.statements.allOn(machine),
      /** The numbers of the events that its machine had heard of. */
      knew: new Set(this.events.filter((one) => this.hasHeardOf(machine, one)).map(({ number }) => number)),
      /** What the command printed. */
      effects: result?.effects ?? [],
      warnings: result?.warnings ?? [],
      /** It said that it waits for approval. */
      isWaiting: result?.done === false,
      /** A host or another machine has had it while its signer was an admin there. */
      wasInTime: false,
      ...what,
    }
    this.events.push(event)
    if (!keys.includes(event.signer)) keys.push(event.signer)
    return event
  }

  all(...kinds) {
    return this.events.filter(({ kind }) => kinds.includes(kind))
  }

  /** Whether a machine has all that a command signed. */
  has(machine, { statements }) {
    return statements.length > 0 && statements.every((one) => this.statements.isOn(machine, one))
  }

  /** Whether it has any of that, as from part of a bundle. */
  hasPart(machine, { statements }) {
    return statements.some((one) => this.statements.isOn(machine, one))
  }

  /** Whether it also has all that the signer had. */
  hasWhole(machine, { background }) {
    return background.every((one) => this.statements.isOn(machine, one))
  }

  /** Whether a machine has any of what a command signed, or any word from someone who had heard of it. */
  hasHeardOf(machine, event) {
    return this.events.some(
      (one) => (one === event || one.knew.has(event.number)) && this.hasPart(machine, one),
    )
  }
}
