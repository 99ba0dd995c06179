// What happens to hosts and their disks.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { AUTHORIZED, REVOKED } from '../oracle/logins.js'
import { ownerOf, sshKey } from '../ssh-keys.js'
import { finish } from '../stand-ins/time.js'
import { runs } from './commands.js'

const passphrase = () => Buffer.from('a passphrase for backups')

export const keepFile = {
  async play(world, machine, { role, refuses }) {
    if (machine.role.letsIn) return
    const { event } = await runs(
      world,
      machine,
      `output add authorized-keys --role ${role}${refuses ? '" and "output add revoked-keys' : ''}`,
      { kind: 'report', name: machine.role.person },
      async ({ outputs }) => {
        await outputs.add('authorized-keys', machine.path(AUTHORIZED), { role })
        if (refuses) await outputs.add('revoked-keys', machine.path(REVOKED))
      },
    )
    if (event) machine.role.letsIn = role
  },
}

export const retire = {
  weight: 2,
  choose(choices) {
    const on = choices.admin()
    return choices.approved({
      does: 'retire',
      on,
      near: choices.near(on),
      name: choices.personAt(choices.host()),
    })
  },
  async play(world, machine, { name }) {
    if (!('hosts' in machine.node)) return
    await runs(world, machine, `host retire ${name}`, { kind: 'retirement', name }, ({ hosts }) =>
      hosts.retire(name),
    )
  },
}

/** Someone has put a member's key in a host's file by hand, outside Kith's block. */
export const paste = {
  weight: 1,
  choose(choices) {
    const key = choices.keyOf(choices.name())
    return key ? [{ does: 'paste', on: choices.host(), key }] : []
  },
  async play({ story }, machine, { key }) {
    // No command can answer for a line that is added after it has ended.
    if (!machine.role.letsIn || story.all('removal').some(({ name }) => name === ownerOf(key))) return
    appendFileSync(machine.path(AUTHORIZED), `${sshKey(key).line}\n`)
    await finish(machine.node.outputs.list())
    story.count('ran paste')
    story.told.push(`${key} is pasted into ${machine.id}'s file, outside the block`)
  },
}

/** A backup, and later a restore from it. */
export const backUp = {
  weight: 2,
  choose(choices) {
    const on = choices.dice.pick([choices.host(), choices.host(), choices.admin()])
    const later = { does: 'restore', on, delay: 3 + choices.dice.below(8) }
    return [{ does: 'backUp', on }, later, { does: 'meet', on, near: [choices.machine()] }]
  },
  async play(world, machine) {
    await finish(machine.node.backup(machine.path('backup'), passphrase()))
    machine.role.backup = readFileSync(machine.path('backup'))
    world.story.told.push(`${machine.id} is backed up`)
  },
}

export const restore = {
  async play(world, machine) {
    const { role, kith, home, clock } = machine
    if (!role.backup) return
    await machine.stop()
    writeFileSync(machine.path('backup'), role.backup)
    const options = { home, file: machine.path('backup'), passphrase: passphrase(), replace: true, clock }
    await finish(kith.restore(options))
    await world.gather([machine])
    world.story.record(machine, { statements: [] }, { kind: 'restore', name: role.person })
    world.story.count('ran restore')
    world.story.told.push(`${machine.id} is restored from its backup`)
  },
}

/** A host's disk is copied to a second machine, as from an image. */
export const clone = {
  weight: 1,
  choose(choices) {
    const on = choices.host(({ letsIn }) => letsIn)
    const copy = choices.label(`${on}-copy`)
    return [
      { does: 'clone', on, copy },
      { does: 'meet', on: copy, near: [choices.admin()] },
    ]
  },
  async play(world, machine, { copy }) {
    world.add({ ...structuredClone(machine.role), id: copy, isCopy: true }, machine.image())
    world.story.record(machine, { statements: [] }, { kind: 'clone', name: machine.role.person, copy })
    world.story.count('ran clone')
    world.story.told.push(`${machine.id}'s disk is copied to ${copy}`)
  },
}
