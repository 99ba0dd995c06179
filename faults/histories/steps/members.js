// What members do with their own keys.
import { sshKey } from '../ssh-keys.js'
import { runs } from './commands.js'
import { lists } from './granting.js'

export const listKey = {
  weight: 6,
  choose(choices) {
    const on = choices.member()
    const key = choices.newKey(choices.personAt(on))
    return [{ does: 'listKey', on, near: choices.near(on), key, prove: choices.dice.oneIn(2) }]
  },
  play: (world, machine, { key, prove }) => lists(world, machine, key, prove),
}

export const withdrawKey = {
  weight: 1,
  choose(choices) {
    const on = choices.member()
    const key = choices.keyOf(choices.personAt(on))
    return key ? [{ does: 'withdrawKey', on, near: choices.near(on), key }] : []
  },
  async play(world, machine, { key }) {
    const what = { kind: 'withdrawal', name: machine.role.person, key }
    await runs(world, machine, `key remove ${key}`, what, (node) => node.removeKey(sshKey(key).line))
  },
}

export const rotate = {
  weight: 4,
  choose(choices) {
    const on = choices.member()
    const name = choices.personAt(on)
    const moves = { does: 'approve', on: choices.admin(name), near: [on], name, nth: 0 }
    return [
      { does: 'rotate', on, near: choices.near(on) },
      ...(choices.dice.oneIn(3) ? [] : choices.approved(moves)),
    ]
  },
  async play(world, machine) {
    await runs(world, machine, 'rotate', { kind: 'rotation', name: machine.role.person }, (node) =>
      node.rotate(),
    )
  },
}
