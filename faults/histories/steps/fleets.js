// The sorts of step that only histories with fleets have: servers that are rebuilt, and short-lived ones.
import { judgeReplacement } from '../oracle/fleets.js'
import { DAY_MS, join } from './granting.js'
import { flags, runs } from './commands.js'

/** Steps are 11 minutes apart, so a host that meets nobody runs out after three. */
const LEASE = '30m'

/** An invitation, its approval if it needs one, and the news of that for its witness. */
function inviting(choices, terms) {
  const on = choices.admin()
  const via = choices.sometimes(2, 'web-1')
  const witness = via ?? on
  const steps = choices.approved({ does: 'inviteHost', on, near: [witness], via, ...terms })
  const told = steps.slice(1).map((step) => ({ does: 'meet', on: step.on, near: [witness] }))
  return { witness, steps: [...steps, ...told] }
}

export const inviteHost = {
  async play(world, machine, { token, name, via, replace, ephemeral }) {
    const options = { roles: ['ops'], via, host: true, replace, ephemeral }
    const { event, result } = await runs(
      world,
      machine,
      `invite ${name}${flags({ via, host: true, replace, ephemeral })} > ${token}`,
      {
        ...{ kind: 'invitation', name, role: 'ops', token, isForHosts: true },
        ...{ witness: via ?? machine.role.person, endMs: machine.clock.now() + 7 * DAY_MS },
        // After a day of silence its witness may drop an ephemeral host.
        ...(ephemeral && { isEphemeral: true, days: 1 }),
      },
      (node) => node.invite(name, options),
    )
    if (event) world.story.tokens.set(token, { text: result.token, event: event.number })
  },
}

/** web-2 is rebuilt, and its old machine goes on running. */
export const rebuild = {
  weight: 10,
  choose(choices) {
    const [token, on, person] = [choices.label('token-'), choices.label('web-2-'), 'web-2']
    const { steps } = inviting(choices, { token, name: person, replace: true })
    const uses = [
      { does: 'rebuild', on, person, token },
      { does: 'keepFile', on, near: [choices.admin()], role: 'ops' },
    ]
    return choices.dice.oneIn(5) ? steps : [...steps, ...uses]
  },
  stage: join.stage,
  async play(world, machine, step) {
    const { story } = world
    const before = story.events.length
    await join.play(world, machine, step)
    if (story.events.length === before) return []
    story.record(machine, { statements: [] }, { kind: 'replacement', name: step.person })
    return judgeReplacement(world, machine)
  },
}

/** An ephemeral host joins and falls silent. Someone is removed meanwhile, and it meets its witness again. */
export const shortLived = {
  weight: 16,
  choose(choices) {
    const [token, on, { dice }] = [choices.label('token-'), choices.label('ci-'), choices]
    const { steps, witness } = inviting(choices, { token, name: on, ephemeral: LEASE })
    const name = choices.name()
    const near = [...choices.hosts(), witness].filter(() => !dice.oneIn(8))
    const later = [
      { does: 'remove', on: choices.admin(name), near, name, wait: true, delay: dice.below(5) },
      { does: 'meet', on, near: [witness] },
    ]
    return [
      ...steps,
      { does: 'join', on, person: on, token },
      { does: 'keepFile', on, near: [witness], role: 'member' },
      ...later,
    ]
  },
}
