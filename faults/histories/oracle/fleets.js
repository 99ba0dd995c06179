// What the promises ask of rebuilt and ephemeral hosts.
import { loginsOn } from './logins.js'
import { describe, isLifted, linesEndedBy } from './removals.js'
import { wasEnded } from './tokens.js'

const tokenOf = (story, name) => story.all('invitation').find((one) => one.isEphemeral && one.name === name)

export const isEphemeral = (story, name) => tokenOf(story, name) !== undefined

/** No removal waits for the witness of an ephemeral host once that witness is retired, or has left the team. */
export function hasLostItsWitness(story, name) {
  const witness = tokenOf(story, name)?.witness
  const isItsEnd = (event) => event.name === witness
  return (
    witness !== undefined && (wasEnded(story, witness) || story.all('retirement', 'clone').some(isItsEnd))
  )
}

/** A machine that has just taken a name trusts no other machine under it. */
export async function judgeReplacement(world, machine) {
  const { person } = machine.role
  const { result = [] } = await world.run(machine, (node) => node.get(person))
  world.story.count('fleets, replaced')
  const isOwn = result.length > 0 && result.every(({ key }) => key === machine.node.id().key)
  return isOwn ? [] : [{ promise: 'replacement', text: `${machine.id} is not the only ${person}` }]
}

/** Promise 5 lasts: a host that was off the list when a removal was confirmed does not come back without it. */
export function judgeReturn(story, host) {
  if (!isEphemeral(story, host.role.person)) return []
  const confirmed = story.all('removal').filter((one) => one.confirmedFor?.includes(host.id))
  return confirmed.flatMap((removal) => {
    if (isLifted(story, removal)) return []
    story.count('fleets, returns')
    return linesEndedBy(removal, host, loginsOn(host)).map(({ key }) => ({
      promise: 5,
      text: `${describe(removal)} was confirmed, and ${key} logs in on ${host.id} since`,
    }))
  })
}
