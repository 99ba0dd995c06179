// Changes to the list of admins.
import { existsSync, readFileSync } from 'node:fs'
import { flags, pendingOn, runs } from './commands.js'

/** Runs a command that proposes a charter, and notes the id by which others approve it. */
export async function proposes(world, machine, words, what, command) {
  const idsOn = async () => (await pendingOn(world, machine)).map(({ id }) => id)
  // Only a pardon and a healing are followed by their ids.
  const isFollowed = what.pardoned !== undefined || what.kind === 'healing'
  const before = isFollowed && machine.role.quorum > 1 ? await idsOn() : []
  const { event, result } = await runs(world, machine, words, what, command)
  if (event) event.isDone = result.done
  if (event)
    event.ids = result.done || !isFollowed ? [] : (await idsOn()).filter((id) => !before.includes(id))
  return event
}

/** A step by any admin, with those in reach left to chance. */
function byAnAdmin(choices, step) {
  const on = choices.admin(step.name)
  return choices.approved({ on, near: choices.near(on), ...step })
}

/**
 * For a step that may undo a person's bans: its options, its words, and what the story notes. With `since`, the
 * user gives the time at which that person's machine turned rogue.
 */
function undoing({ story }, machine, { name, undoBans, since }) {
  const others = [...story.machines.values()].filter((one) => one.person === name && one.id !== machine.id)
  const sinceMs = since ? others.find(({ isRogue }) => isRogue)?.rogueSinceMs : undefined
  const doubted = others.flatMap(({ keys }) => keys)
  return {
    options: { undoBans, since: sinceMs && new Date(sinceMs) },
    words: flags({ 'undo-bans': undoBans, since: sinceMs && 'THEN' }),
    what: { name, pardoned: undoBans || sinceMs ? doubted : undefined, sinceMs },
  }
}

export const found = {
  async play(world, machine) {
    const { result } = await runs(world, machine, 'team create acme', { kind: 'founding' }, ({ team }) =>
      team.create('acme', { recoveryDir: machine.folder }),
    )
    world.story.spares.set(machine.role.person, readFileSync(result.recoveryFiles[0]))
  },
  stage: (world, { on }) => [world.add({ id: on })],
}

export const seat = {
  weight: 3,
  choose: (choices) => byAnAdmin(choices, { does: 'seat', name: choices.personAt(choices.member()) }),
  async play(world, machine, { name, quorum }) {
    const words = `team admin add ${name}${flags({ quorum })}`
    await proposes(world, machine, words, { kind: 'seating', name }, ({ team }) =>
      team.addAdmin(name, { quorum }),
    )
  },
}

export const unseat = {
  weight: 4,
  choose(choices) {
    const name = choices.personAt(choices.admin())
    return byAnAdmin(choices, { does: 'unseat', name, undoBans: choices.dice.oneIn(4) })
  },
  async play(world, machine, step) {
    const { options, words, what } = undoing(world, machine, step)
    await proposes(
      world,
      machine,
      `team admin remove ${step.name}${words}`,
      { kind: 'unseating', ...what },
      ({ team }) => team.removeAdmin(step.name, options),
    )
  },
}

export const pardon = {
  weight: 2,
  choose(choices) {
    const name = choices.dice.pick(choices.story.all('unseating', 'recovery'))?.name
    return name ? byAnAdmin(choices, { does: 'pardon', name, since: choices.dice.oneIn(2) }) : []
  },
  async play(world, machine, step) {
    if (!('pardon' in machine.node.team)) return
    const { options, what } = undoing(world, machine, { ...step, undoBans: true })
    const words = `team pardon ${step.name}${flags({ since: options.since && 'THEN' })}`
    await proposes(world, machine, words, { kind: 'pardon', ...what }, ({ team }) =>
      team.pardon(step.name, options),
    )
  },
}

export const setQuorum = {
  weight: 2,
  choose: (choices) =>
    byAnAdmin(choices, { does: 'setQuorum', name: 'quorum', quorum: 1 + choices.dice.below(2) }),
  async play(world, machine, { quorum }) {
    const what = { kind: 'quorum', name: 'quorum', to: quorum }
    await proposes(world, machine, `team quorum ${quorum}`, what, ({ team }) => team.setQuorum(quorum))
  },
}

export const spare = {
  weight: 4,
  choose(choices) {
    const on = choices.admin()
    return choices.approved({ does: 'spare', on, near: choices.near(on), name: choices.personAt(on) })
  },
  async play(world, machine) {
    const { person } = machine.role
    const file = machine.path(`spare-${world.story.events.length}.key`)
    await proposes(world, machine, 'team spare', { kind: 'spare', name: person }, ({ team }) =>
      team.spare(file),
    )
    if (existsSync(file)) world.story.spares.set(person, readFileSync(file))
  },
}

/** An admin's laptop is lost or stolen, and they take their seat back on a new one. */
export const recover = {
  weight: 3,
  choose(choices) {
    const name = choices.dice.pick([...choices.story.spares.keys()])
    const on = choices.label(`${name}-`)
    const step = { does: 'recover', on, near: [choices.host()], name, undoBans: choices.dice.oneIn(3) }
    const second = { does: 'approve', on: choices.admin(name), near: [on], name, nth: 0 }
    return [step, second, { does: 'listKey', on, near: [choices.host()], key: choices.newKey(name) }]
  },
  stage(world, { on, name, near }) {
    const hosts = near.flatMap((id) => world.machines.get(id) ?? []).filter(({ role }) => !role.isRogue)
    return world.story.spares.has(name) && hosts.length > 0
      ? [world.add({ id: on, person: name }), ...hosts]
      : []
  },
  async play(world, machine, step) {
    const { name } = step
    const { options, words, what } = undoing(world, machine, step)
    const connect = [...world.awake].filter((one) => one !== machine).map(({ address }) => address)
    const recovery = Buffer.from(world.story.spares.get(name))
    const event = await proposes(
      world,
      machine,
      `team recover${words}`,
      { kind: 'recovery', ...what },
      ({ team }) => team.recover(recovery, { connect, ...options }),
    )
    if (!event) return void (machine.role.isGone = true)
    event.quorum = event.isDone ? 1 : 2
    for (const { role } of world.machines.values())
      if (role.person === name && role !== machine.role && !role.isRogue) role.isGone = true
  },
}

export const heal = {
  weight: 1,
  choose: (choices) => byAnAdmin(choices, { does: 'heal', name: 'charter' }),
  async play(world, machine) {
    await proposes(world, machine, 'team heal', { kind: 'healing' }, ({ team }) => team.heal())
  },
}
