// Plays a history: an opening, some steps, and an ending. It stops at the first step that breaks a promise.
import { end } from './ending.js'
import { ALL_OPENINGS, FAMILIES, STEPS } from './families.js'
import { stepsFor } from './generate.js'
import { observe } from './oracle/observe.js'
import { reseed } from './stand-ins/chance.js'
import { skip } from './stand-ins/time.js'
import { World } from './world.js'

/** Long enough for a node to dial again any peer that it has given up on for a while. */
const BETWEEN_STEPS_MS = 11 * 60 * 1000

function stage(world, { on, near = [] }) {
  const machine = world.machines.get(on)
  if (!machine || machine.role.isGone) return []
  const others = [...new Set(near)].flatMap((id) => (id !== on && world.machines.get(id)) || [])
  return [machine, ...others.filter(({ role }) => !role.isGone && !role.isRogue && !machine.role.isRogue)]
}

async function playStep(world, step) {
  const sort = STEPS[step.does]
  skip(BETWEEN_STEPS_MS)
  reseed(step.seed)
  const [machine, ...near] = (sort.stage ?? stage)(world, step)
  if (!machine) return []
  if (near.length > 0) {
    const cut = step.requests === undefined ? '' : ', until the link fails half-way'
    world.story.told.push(
      `${machine.id} is in reach of ${near.map(({ id }) => id).join(', ')}${cut}${step.late ? ', but only once it has signed' : ''}`,
    )
  }
  await world.gather([machine, ...near], {
    requests: step.requests,
    late: step.late,
    isStranger: sort.stage !== undefined,
  })
  const faults = await observe(world)
  if (faults.length === 0) faults.push(...((await sort.play(world, machine, step)) ?? []))
  await world.settle()
  if (faults.length === 0) faults.push(...(await observe(world)))
  world.disperse()
  return faults
}

export class Player {
  #setting
  #openings = new Map()

  /** @param setting A scratch `folder`, and the `builds` that are `tested` and that `old` hosts run. */
  constructor(setting) {
    this.#setting = setting
  }

  /** Makes up a history, and plays it. */
  playSeed(seed, length, name = 'roles') {
    const family = FAMILIES[name]
    return this.play(family.first + (seed % family.count), (story) => stepsFor(seed, story, family, length))
  }

  /** Gives the `faults`, each with a `promise` and a `text`, and what it takes to play or tell it again. */
  async play(opening, stepsOf, { hasEnding = true } = {}) {
    const world = new World(this.#setting, await this.#opened(opening))
    const { story } = world
    const [steps, faults] = [[], []]
    let isAtEnding = false
    try {
      for (const step of stepsOf(story)) {
        steps.push(step)
        faults.push(...(await playStep(world, step)))
        if (faults.length > 0) break
      }
      skip(BETWEEN_STEPS_MS)
      reseed(0)
      isAtEnding = hasEnding && faults.length === 0
      if (isAtEnding) faults.push(...(await end(world)))
    } catch (error) {
      faults.push({ promise: 'crash', text: error.stack })
    }
    await world.close()
    faults.push(...world.crashes.map((text) => ({ promise: 'crash', text })))
    return { opening, steps, faults, isAtEnding, told: story.told, tally: story.tally }
  }

  async #opened(number) {
    if (!this.#openings.has(number)) {
      const world = new World(this.#setting)
      const { steps, words } = ALL_OPENINGS[number]
      const faults = []
      for (const step of steps) faults.push(...(await playStep(world, step)))
      await world.close()
      const { told } = world.story
      if (told.some((line) => line.includes('refused')) || faults.some(({ promise }) => promise !== 4))
        throw new Error(`an opening went wrong:\n${[...told, ...faults.map(({ text }) => text)].join('\n')}`)
      world.story.told = [words]
      this.#openings.set(number, world.save())
    }
    return this.#openings.get(number)
  }
}
