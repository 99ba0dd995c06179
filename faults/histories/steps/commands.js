// What every step's command has in common.

/** Writes options as the command line has them. */
export const flags = (options) =>
  Object.entries(options)
    .filter(([, value]) => value !== undefined && value !== false)
    .map(([name, value]) => (value === true ? ` --${name}` : ` --${name} ${value}`))
    .join('')

function outcomeOf({ result, refusal }) {
  if (refusal) return `, which is refused: ${refusal.message}`
  return result?.done === false ? ', which waits for approval' : ''
}

/**
 * Runs a command, and puts it in the story as `words`. Unless it is refused, it becomes an event with the
 * fields of `what`. Gives the `event`, and the command's `result`.
 */
export async function runs(world, machine, words, what, command) {
  const outcome = await world.run(machine, command)
  const { story } = world
  story.told.push(`${machine.id} runs "${words}"${outcomeOf(outcome)}`)
  if (outcome.refusal) return {}
  story.count(`ran ${what.kind}`)
  const event = story.record(machine, outcome, { quorum: machine.role.quorum ?? 1, ...what })
  return { event, result: outcome.result }
}

/** What `kith team pending` lists on a machine, of what admins decide. */
export async function pendingOn(world, machine) {
  const { result = [] } = await world.run(machine, ({ team }) => team.pending())
  return result.filter(({ kind }) => kind !== 'request')
}
