// How news travels, or fails to, and how time passes.
import { Dice } from '../../fuzz/dice.js'
import { skip } from '../stand-ins/time.js'
import { DAY_MS } from './granting.js'

/** Some machines are in reach of each other. With `requests`, the link fails half-way. */
export const meet = {
  weight: 22,
  choose(choices) {
    const { dice } = choices
    const on = dice.pick([choices.admin(), choices.admin(), choices.host(), choices.member()])
    const other = () =>
      choices.machine((one) => one.id !== on && (one.isHost || (one.isAdmin && dice.oneIn(2))))
    const near = [other(), choices.sometimes(5, other())]
    return [{ does: 'meet', on, near, requests: choices.sometimes(8, 2 + dice.below(8)) }]
  },
  async play() {},
}

const BLOCK = /-----BEGIN KITH[^]*?-----END.*\n/g

/** One machine's bundle is imported on another. With `part`, about a third of its statements are left out. */
export const bundle = {
  weight: 5,
  choose(choices) {
    const on = choices.dice.pick([choices.host(), choices.host(), choices.admin()])
    const from = choices.dice.pick([choices.admin(), choices.admin(), choices.member()])
    return [{ does: 'bundle', on, from, part: choices.dice.oneIn(3) }]
  },
  async play(world, machine, { from, part, seed }) {
    const source = world.machines.get(from)
    if (!source || source === machine || machine.role.isRogue) return
    await source.start()
    const { result } = await world.run(source, (node) => node.export('bundle'))
    if (!result) return
    const dice = new Dice(seed)
    const blocks = result.text.match(BLOCK).filter(() => !part || !dice.oneIn(3))
    const { refusal } = await world.run(machine, (node) => node.import(blocks.join('')))
    if (refusal) return
    world.story.count('ran bundle')
    world.story.told.push(`${machine.id} imports ${part ? 'part of ' : ''}a bundle from ${from}`)
  },
}

export const wait = {
  weight: 2,
  choose: (choices) => [{ does: 'wait', on: choices.host(), days: choices.dice.pick([1, 3, 8]) }],
  async play({ story }, _machine, { days }) {
    skip(days * DAY_MS)
    story.told.push(`${days} ${days === 1 ? 'day passes' : 'days pass'}`)
  },
}
