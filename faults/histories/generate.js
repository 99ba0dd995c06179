// Makes up the steps of a history, one at a time, from a seed and the story so far.
import { Dice } from '../fuzz/dice.js'
import { Choices } from './steps/choices.js'

/** How many steps a history has, besides those that finish what it has begun. */
const LENGTH = 20
/** Every history has these. Of the others it has about half, so that a rare sort of step is common in some. */
const ALWAYS = ['add', 'remove', 'meet', 'approve']

export function* stepsFor(seed, story, family, length = LENGTH) {
  const always = [...ALWAYS, ...family.always]
  const dice = new Dice(seed, 3)
  const choices = new Choices(story, dice)
  const sorts = Object.entries(family.sorts).filter(
    ([name, { choose }]) => choose && (always.includes(name) || dice.oneIn(2)),
  )
  const lots = sorts.flatMap(([name, sort]) =>
    Array(sort.weight * (always.includes(name) ? 1 : 2)).fill(sort),
  )
  /** Lists of steps that belong together, such as an invitation and its use. Others may come in between. */
  let plots = []
  for (let count = 0; count < length || plots.length > 0;) {
    const ready = plots.filter(([{ delay = 0 }]) => delay <= 0 || count >= length)
    const isNew = count < length && (ready.length === 0 || dice.oneIn(4))
    const plot = isNew ? dice.pick(lots).choose(choices) : dice.pick(ready)
    const step = plot.shift()
    plots = [...plots, ...(isNew ? [plot] : [])].filter((steps) => steps.length > 0)
    for (const [next] of plots) if (next.delay) next.delay--
    if (step?.on === undefined) continue
    count++
    yield { ...step, seed: dice.below(2 ** 30) }
  }
}
