// Picks who and what a step is about. It favours one person, so that the steps of a history get in each
// other's way.
import { ownerOf } from '../ssh-keys.js'

/** Those who have only SSH keys, and those who may join with Kith. */
export const KEY_HOLDERS = ['fay', 'gus']
export const NEWCOMERS = ['hal', 'cal']

export class Choices {
  #labels = 0

  constructor(story, dice) {
    Object.assign(this, { story, dice })
    this.favourite = dice.pick(['ben', 'ben', 'cy', 'cy', 'fay', 'dee'])
  }

  /** The ids of the machines that pass a test, and are not lost. */
  machines(test = () => true) {
    return [...this.story.machines.values()].filter((one) => !one.isGone && test(one)).map(({ id }) => id)
  }

  machine(test) {
    return this.dice.pick(this.machines(test))
  }

  /** A machine that believes itself an admin's, and whose owner is not `other`. */
  admin(other) {
    return this.machine(({ isAdmin, person }) => isAdmin && person !== other)
  }

  host(test = () => true) {
    return this.machine((one) => one.isHost && test(one))
  }

  hosts() {
    return this.machines(({ isHost, isRogue }) => isHost && !isRogue)
  }

  /** Any person with or without Kith, and now and then a host. */
  name() {
    if (this.dice.oneIn(2)) return this.favourite
    const machines = [...this.story.machines.values()]
    const people = machines.filter(({ isHost }) => !isHost || this.dice.oneIn(3)).map(({ person }) => person)
    return this.dice.pick([...new Set([...people, ...KEY_HOLDERS])])
  }

  /** A machine of someone who has Kith, other than a further device. */
  member() {
    const name = this.name()
    return (
      this.machine(({ person, first }) => person === name && !first) ??
      this.machine(({ isHost, first }) => !isHost && !first)
    )
  }

  personAt(id) {
    return this.story.machines.get(id)?.person
  }

  /** Who is in reach of a machine: usually nobody, or one host. */
  near(id) {
    const other = this.machine((one) => one.id !== id && (one.isHost || one.isAdmin))
    return this.dice.pick([[], [], [this.host()], [this.host()], [other]])
  }

  /** A word that no other step has, such as "ben#12". */
  label(prefix) {
    return `${prefix}${10 + this.#labels++}`
  }

  newKey(name) {
    return this.label(`${name}#`)
  }

  keyOf(name) {
    return this.dice.pick([...this.story.keys].filter((label) => ownerOf(label) === name))
  }

  sometimes(oneIn, value) {
    return this.dice.oneIn(oneIn) ? value : undefined
  }

  /** A step, and then usually a second admin's approval, if it needs one. */
  approved(step) {
    const { quorum, person } = this.story.machines.get(step.on) ?? {}
    if (!(quorum > 1) || this.dice.oneIn(4)) return [step]
    return [step, { does: 'approve', on: this.admin(person), near: [step.on], name: step.name, nth: 0 }]
  }
}
