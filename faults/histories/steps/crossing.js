// Two honest admins whose steps cross, each having missed the other's. Chance alone brings these about rarely.
import { add } from './granting.js'
import { remove } from './removing.js'

/** One admin gives someone a key, and another removes them. */
export const grantAcrossRemoval = {
  weight: 3,
  choose(choices) {
    const [grant, ...approval] = add.choose(choices)
    const { name } = grant
    const on = choices.machine(({ id, isAdmin, person }) => isAdmin && id !== grant.on && person !== name)
    const told = { does: 'meet', on: approval[0]?.on ?? grant.on, near: [choices.host()] }
    return [
      grant,
      ...approval,
      told,
      { does: 'remove', on, near: choices.hosts(), name, wait: true, late: true },
    ]
  },
}

/** One admin removes someone, and another takes that admin's seat. */
export const removalAcrossUnseating = {
  weight: 3,
  choose(choices) {
    const [removal] = remove.choose(choices)
    const name = choices.personAt(removal.on)
    const on = choices.admin(name)
    const told = { does: 'meet', on, near: [choices.host()] }
    return [removal, ...choices.approved({ does: 'unseat', on, name }), told]
  },
}
