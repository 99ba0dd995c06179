// Letting people in: grants, invitations and approvals.
import { sshKey } from '../ssh-keys.js'
import { now } from '../stand-ins/time.js'
import { KEY_HOLDERS, NEWCOMERS } from './choices.js'
import { flags, pendingOn, runs } from './commands.js'

export const DAY_MS = 24 * 60 * 60 * 1000

const daysText = (days) => days && `${days}d`

export const add = {
  weight: 10,
  choose(choices) {
    const [on, name, { dice }] = [choices.admin(), choices.name(), choices]
    const isKnown = !KEY_HOLDERS.includes(name) && dice.oneIn(2)
    const key = isKnown ? undefined : (choices.sometimes(3, choices.keyOf(name)) ?? choices.newKey(name))
    const terms = { role: dice.pick(['ops', 'ops', 'dev']), days: choices.sometimes(6, 2) }
    return choices.approved({ does: 'add', on, near: choices.near(on), name, key, ...terms })
  },
  async play(world, machine, { name, key, role, days }) {
    if (key) world.story.keys.add(key)
    const options = { keys: key && sshKey(key).line, roles: [role], expires: daysText(days) }
    await runs(
      world,
      machine,
      `team add ${name}${key ? ` ${key}` : ''}${flags({ role, expires: options.expires })}`,
      { kind: 'grant', name, key, role, endMs: machine.clock.now() + (days ?? Infinity) * DAY_MS },
      ({ team }) => team.add(name, options),
    )
  },
}

/** An invitation, and usually its use. */
export const invite = {
  weight: 7,
  choose(choices) {
    const [on, token, { dice }] = [choices.admin(), choices.label('token-'), choices]
    const person = dice.pick([choices.name(), ...NEWCOMERS, 'web-3', 'web-4'])
    const isHost = person.startsWith('web-')
    const name = dice.oneIn(2) ? person : isHost ? 'web-*' : `${person[0]}*`
    const via = choices.sometimes(2, choices.personAt(choices.host()))
    const witness = choices.machine((one) => one.person === via) ?? on
    const terms = { name, via, host: isHost && !dice.oneIn(3), days: choices.sometimes(6, 2) }
    const steps = choices.approved({ does: 'invite', on, near: [witness], token, ...terms })
    const told = steps.slice(1).map((step) => ({ does: 'meet', on: step.on, near: [witness] }))
    return [...steps, ...told, ...(dice.oneIn(4) ? [] : joining(choices, token, person))]
  },
  async play(world, machine, { token, name, via, host, days }) {
    const uses = name.includes('*') ? 3 : undefined
    const options = { roles: ['ops'], via, host, uses, accessExpires: daysText(days) }
    const { event, result } = await runs(
      world,
      machine,
      `invite ${name}${flags({ via, host, uses, 'access-expires': options.accessExpires })} > ${token}`,
      {
        ...{ kind: 'invitation', name, role: 'ops', token, isForHosts: host, days },
        ...{ witness: via ?? machine.role.person, endMs: machine.clock.now() + 7 * DAY_MS },
      },
      (node) => node.invite(name, options),
    )
    if (event) world.story.tokens.set(token, { text: result.token, event: event.number })
  },
}

/** Someone uses a token, on a machine that they have or a new one, and then makes use of their place. */
export function joining(choices, token, person) {
  const own = choices.machine((one) => one.person === person)
  const on = own && choices.dice.oneIn(2) ? own : own ? choices.label(`${person}-`) : person
  const near = [choices.sometimes(2, choices.host())]
  if (!person.startsWith('web-'))
    return [{ does: 'join', on, person, token, key: on === own ? undefined : choices.newKey(person) }]
  const joins = { does: 'join', on, person, token, isOld: choices.dice.oneIn(4) }
  return on === own ? [joins] : [joins, { does: 'keepFile', on, near, role: 'member' }]
}

export const join = {
  weight: 4,
  choose(choices) {
    const invitation = choices.dice.pick(choices.story.all('invitation'))
    const fits = (name) => new RegExp(`^${invitation.name.replace('*', '.*')}$`).test(name)
    const person = choices.dice.pick(
      [choices.favourite, 'cy', 'ben', ...NEWCOMERS, 'web-3', 'web-4'].filter(fits),
    )
    return person ? joining(choices, invitation.token, person) : []
  },
  /** It brings its own machine, and has the witness in reach. */
  stage(world, { on, person, token, isOld = false, key }) {
    const { story } = world
    const invitation = story.events[story.tokens.get(token)?.event]
    if (!invitation) return []
    const machine =
      world.machines.get(on) ?? world.add({ id: on, person, isOld, isHost: person.startsWith('web-') })
    const witnesses = [...world.machines.values()].filter(({ role }) => role.person === invitation.witness)
    if (key) story.keys.add(key)
    return [machine, ...witnesses.filter(({ role }) => !role.isGone)]
  },
  async play(world, machine, { token, key, prove }) {
    const { story } = world
    const { text, event: number } = story.tokens.get(token)
    const { isForHosts, days = Infinity } = story.events[number]
    const since = story.statements.count
    const { event } = await runs(
      world,
      machine,
      `join ${token}`,
      {
        kind: 'enrolment',
        name: machine.role.person,
        invitation: number,
        isForHosts,
        endMs: now() + days * DAY_MS,
      },
      (node) => node.join(text),
    )
    if (!event) return
    // It is the witness that signs.
    const witnesses = [...world.awake].filter((one) => one !== machine)
    event.statements = witnesses.flatMap((one) => story.statements.signedOn(one, since))
    event.isHonest &&= witnesses.every(({ role }) => !role.isRogue)
    if (key) await lists(world, machine, key, prove)
  },
}

export async function lists(world, machine, key, wantsProof) {
  world.story.keys.add(key)
  const { line, prove } = sshKey(key)
  const isProved = wantsProof === true && 'keyChallenges' in machine.node
  const what = { kind: 'listing', name: machine.role.person, key, isProved }
  await runs(world, machine, `key add ${key}${flags({ prove: isProved })}`, what, (node) =>
    node.addKey(line, { proofs: isProved ? node.keyChallenges(line).map(prove) : undefined }),
  )
}

export function approves(world, machine, item) {
  const { id, kind, name, again = false } = item
  const words = `team approve [${kind} for ${name}${again ? ', offered again' : ''}]`
  const what = { kind: 'approval', name, item: { id, kind, again } }
  return runs(world, machine, words, what, ({ team }) => team.approve(id))
}

/** An admin approves something that waits: under `name` if there is such a thing, or else anything. */
export const approve = {
  weight: 10,
  choose(choices) {
    const on = choices.admin()
    const near = [choices.dice.pick([choices.admin(), choices.host(), undefined])]
    return [{ does: 'approve', on, near, nth: choices.dice.below(6) }]
  },
  async play(world, machine, { name, nth }) {
    const all = (await pendingOn(world, machine)).filter(
      ({ signedBy }) => !signedBy.includes(machine.role.person),
    )
    const named = all.filter((item) => item.name === name)
    const items = named.length > 0 ? named : all
    if (items.length > 0) await approves(world, machine, items[nth % items.length])
  },
}
