// The sorts of step that only histories with devices have. A device's machine, such as desk-11, has that label too.
import { appendFileSync } from 'node:fs'
import { judgeConfirmation } from '../oracle/confirmations.js'
import { AUTHORIZED } from '../oracle/logins.js'
import { deviceOf, sshKey } from '../ssh-keys.js'
import { finish } from '../stand-ins/time.js'
import { flags, runs } from './commands.js'
import { lists } from './granting.js'

/** Hosts that come in reach late need time to dial. */
const WAIT_MS = { usual: 400, late: 1_200 }

const keyOn = (choices, device, person) => `${choices.newKey(person)}@${device}`

/** Someone adds a device, which lists a key and tells a host. */
function adding(choices, first) {
  const [on, person, { dice }] = [choices.label('desk-'), choices.personAt(first), choices]
  const key = keyOn(choices, on, person)
  const steps = [
    { does: 'addDevice', on, first, person, isMistaken: dice.oneIn(10) },
    { does: 'deviceLists', on, near: [first, choices.host()], key, prove: dice.oneIn(2) },
    ...(dice.oneIn(4) ? [] : [{ does: 'meet', on: first, near: [choices.host(), choices.admin()] }]),
    ...(dice.oneIn(3) ? [{ does: 'pasteDeviceKey', on: choices.host(), key }] : []),
  ]
  return { device: on, steps }
}

const firstDevice = (choices) =>
  choices.dice.oneIn(2)
    ? choices.machine(({ person, first }) => person === choices.favourite && !first)
    : choices.machine(({ isHost, first }) => !isHost && !first)

export const addDevice = {
  weight: 10,
  choose(choices) {
    const first = firstDevice(choices)
    return first ? adding(choices, first).steps : []
  },
  stage(world, { on, first, person }) {
    const owner = world.machines.get(first)
    if (!owner || owner.role.isGone || owner.role.isRogue) return []
    return [world.machines.get(on) ?? world.add({ id: on, person, first }), owner]
  },
  /** With `isMistaken` the token is withdrawn before it is used. */
  async play(world, machine, { first, person, isMistaken }) {
    const [{ story }, owner, device] = [world, world.machines.get(first), machine.id]
    const what = { name: person, device }
    const invite = (node) => node.devices.invite(device)
    const { result } = await runs(
      world,
      owner,
      `device invite ${device}`,
      { kind: 'deviceToken', ...what },
      invite,
    )
    if (!result) return
    if (isMistaken) await world.run(owner, (node) => node.devices.remove(device))
    const since = story.statements.count
    const join = (node) => node.join(result.token)
    await world.run(machine, join).then(({ refusal }) => {
      story.told.push(`${device} runs "join"${refusal ? `, which is refused: ${refusal.message}` : ''}`)
    })
    // It is the first device that signs, even if the newcomer then fails to catch up.
    const statements = story.statements.signedOn(owner, since)
    if (!isMistaken && statements.length > 0) story.record(owner, { statements }, { kind: 'device', ...what })
  },
}

/** A device lists a key of its own or, as a thief might, one of its person's first device. */
export const deviceLists = {
  weight: 3,
  choose(choices) {
    const on = choices.machine(({ first }) => first)
    const key = on && keyOn(choices, on, choices.personAt(on))
    return [{ does: 'deviceLists', on, near: choices.near(on), key, prove: choices.dice.oneIn(2) }]
  },
  async play(world, machine, { key, prove }) {
    await lists(world, machine, key, prove)
    // No other step grants or borrows it, so it is the device's alone.
    if (deviceOf(key)) world.story.keys.delete(key)
  },
}

export const pasteDeviceKey = {
  async play({ story }, machine, { key }) {
    // No command can answer for a line that is added after it has ended.
    const isLate = story.all('removal').some(({ device }) => device === deviceOf(key))
    if (!machine.role.letsIn || isLate) return
    appendFileSync(machine.path(AUTHORIZED), `${sshKey(key).line}\n`)
    await finish(machine.node.outputs.list())
    story.count('devices, pasted')
    story.told.push(`${key} is pasted into ${machine.id}'s file, outside the block`)
  },
}

/**
 * A device is removed by its person or by an admin, who may not have heard of all that it lists. Its thief lists more
 * before or afterwards, and carries that to a host. A first device may be put back to a backup from before.
 */
export const removeDevice = {
  weight: 16,
  choose(choices) {
    const { dice, story } = choices
    const known = choices.sometimes(
      2,
      choices.machine(({ first }) => first),
    )
    const first = known ? story.machines.get(known).first : firstDevice(choices)
    if (!first) return []
    const name = choices.personAt(first)
    const { device, steps } = known ? { device: known, steps: [] } : adding(choices, first)
    const removal = (isByOwner) => {
      const [on, wait] = [isByOwner ? first : choices.admin(), !dice.oneIn(3)]
      const near = wait ? choices.hosts().filter(() => !dice.oneIn(5)) : choices.near(on)
      return { does: 'removeDevice', on, near, name, device, isByOwner, wait, late: wait && dice.oneIn(2) }
    }
    const isByOwner = dice.oneIn(2)
    const key = choices.sometimes(4, `${name}#1`) ?? keyOn(choices, device, name)
    const theft = { does: 'deviceLists', on: device, key }
    const isRestored = isByOwner && dice.oneIn(4)
    const afterRestore = [
      { does: 'restore', on: first },
      { does: 'meet', on: first, near: [choices.admin()] },
      ...adding(choices, first).steps,
    ]
    return [
      ...steps,
      ...(isRestored ? [{ does: 'backUp', on: first }] : []),
      ...(dice.oneIn(2) ? [theft, removal(isByOwner)] : [removal(isByOwner), theft]),
      { does: 'bundle', on: choices.host(), from: device, part: dice.oneIn(4) },
      ...(isRestored ? afterRestore : []),
      ...(dice.oneIn(3) ? [removal(false)] : []),
    ]
  },
  async play(world, machine, { name, device, isByOwner, wait, late }) {
    const waitMs = wait ? WAIT_MS[late ? 'late' : 'usual'] : undefined
    const { event, result } = await runs(
      world,
      machine,
      isByOwner
        ? `device remove ${device}${flags({ wait })}`
        : `team remove ${name}${flags({ device, wait })}`,
      { kind: 'removal', name, device, isByOwner },
      (node) =>
        isByOwner ? node.devices.remove(device, { waitMs }) : node.team.remove(name, { device, waitMs }),
    )
    if (event)
      world.story.count(isByOwner ? 'devices, removed by their people' : 'devices, removed by admins')
    const answer = isByOwner ? result?.hosts : result
    return event && wait && answer ? judgeConfirmation(world, machine, event, answer) : []
  },
}
