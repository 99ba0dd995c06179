// Taking access away.
import { judgeConfirmation } from '../oracle/confirmations.js'
import { judgeHostList } from '../oracle/host-list.js'
import { sshKey } from '../ssh-keys.js'
import { flags, runs } from './commands.js'

/** Hosts that come in reach late need time to dial. */
const WAIT_MS = { usual: 400, late: 1_200 }

export const remove = {
  weight: 14,
  choose(choices) {
    const name = choices.name()
    const [on, { dice }] = [choices.admin(name), choices]
    const scope = dice.pick([{}, {}, {}, {}, { role: 'ops' }, { key: choices.keyOf(name) }])
    const wait = dice.oneIn(2)
    const near = wait ? choices.hosts().filter(() => !dice.oneIn(5)) : choices.near(on)
    return [{ does: 'remove', on, near, name, ...scope, wait, late: wait && dice.oneIn(2) }]
  },
  async play(world, machine, { name, role, key, wait, late }) {
    const options = {
      role,
      key: key && sshKey(key).fingerprint,
      waitMs: wait ? WAIT_MS[late ? 'late' : 'usual'] : undefined,
    }
    const { event, result } = await runs(
      world,
      machine,
      `team remove ${name}${flags({ role, key, wait })}`,
      { kind: 'removal', name, role, key },
      ({ team }) => team.remove(name, options),
    )
    if (!event || !wait) return []
    const faults = judgeConfirmation(world, machine, event, result)
    const status = event.isHonest && world.statusOn(machine)
    return status ? [...faults, ...judgeHostList(world.story, machine, status)] : faults
  },
}

export const leave = {
  weight: 1,
  choose(choices) {
    const on = choices.member()
    return [{ does: 'leave', on, near: choices.near(on) }]
  },
  async play(world, machine) {
    const what = { kind: 'resignation', name: machine.role.person }
    await runs(world, machine, 'team leave', what, ({ team }) => team.leave())
  },
}

export const revoke = {
  weight: 1,
  choose(choices) {
    const on = choices.member()
    return [{ does: 'revoke', on, near: [choices.host()] }]
  },
  async play(world, machine) {
    // The command shows who would lose by it, and asks.
    const { result } = await world.run(machine, ({ team }) => team.ifRevoked())
    const what = { kind: 'revocation', name: machine.role.person, effects: result?.effects ?? [] }
    await runs(world, machine, 'revoke', what, (node) => node.revoke())
  },
}
