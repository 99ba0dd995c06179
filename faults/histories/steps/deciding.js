// Dealing with what waits in other ways than approving one item: approving everything, and rejecting.
import { pendingOn, runs } from './commands.js'

function someAdminInReach(does, choices) {
  const near = [choices.dice.pick([choices.admin(), choices.host(), undefined])]
  return [{ does, on: choices.admin(), near, nth: choices.dice.below(6) }]
}

/** The story gets one approval for each item that the command did not say it left out. None may lift a removal. */
export const approveAll = {
  weight: 5,
  choose: (choices) => someAdminInReach('approveAll', choices),
  async play(world, machine) {
    const { story } = world
    const items = (await pendingOn(world, machine)).filter(
      ({ signedBy }) => !signedBy.includes(machine.role.person),
    )
    if (items.length === 0) return
    const { event } = await runs(
      world,
      machine,
      'team approve --all',
      { kind: 'approval of all' },
      ({ team }) => team.approveAll(),
    )
    if (!event) return
    for (const { id, kind, name, again = false, effects } of items) {
      if (event.warnings.some((warning) => warning.includes(`(${id}) is left out`))) continue
      const approval = { kind: 'approval', name, item: { id, kind, again }, effects, isInBulk: true }
      story.events.push({ ...event, ...approval, number: story.events.length })
      story.count('approved in bulk')
    }
    // It approves requests too, and shows each with its reason.
    for (const { label, number: request } of story.all('request')) {
      if (event.effects.some(({ of, text }) => of === 'request' && text.endsWith(`"${label}"`)))
        story.events.push({ ...event, kind: 'yes', request, number: story.events.length })
    }
  },
}

export const reject = {
  weight: 3,
  choose: (choices) => someAdminInReach('reject', choices),
  async play(world, machine, { nth }) {
    const items = await pendingOn(world, machine)
    if (items.length === 0) return
    const rejected = items[nth % items.length]
    await runs(
      world,
      machine,
      `team reject [${rejected.kind} for ${rejected.name}${rejected.again ? ', offered again' : ''}]`,
      { kind: 'rejection', rejected, effects: [] },
      ({ team }) => team.reject(rejected.id),
    )
  },
}
