// Dishonest signers. Most need only the real commands, on a machine that listens to nobody and whose clock
// is set back. Their statements reach the others in bundles.
import { decode, encode } from 'cborg'
import sodium from 'sodium-native'
import { runs } from './commands.js'
import { add, joining } from './granting.js'
import { remove } from './removing.js'

export const turnRogue = {
  async play({ story }, machine) {
    Object.assign(machine.role, {
      isRogue: true,
      rogueSinceMs: machine.role.rogueSinceMs ?? machine.clock.now(),
    })
    story.count('ran turnRogue')
    story.told.push(`${machine.id} stops listening to the others`)
  },
}

/** A rogue sets its clock back to the start of the history. */
export const backdate = {
  async play({ story, elapsedMs }, machine) {
    if (!machine.role.isRogue) return
    machine.clock.offsetMs = machine.role.offsetMs = -elapsedMs
    story.count('ran backdate')
    story.told.push(`${machine.id} sets its clock back`)
  },
}

const spreading = (choices, from) =>
  [choices.host(), choices.dice.pick([choices.host(), choices.admin()])].map((on) => ({
    does: 'bundle',
    on,
    from,
  }))

const backdating = (choices, on) => (choices.dice.oneIn(2) ? [{ does: 'backdate', on }] : [])

/** An admin is removed, or their laptop stolen, and the old key goes on signing under the old charter. */
export const rogueAdmin = {
  weight: 3,
  choose(choices) {
    const [on, { dice }] = [choices.admin(), choices]
    const name = choices.personAt(on)
    const honest = choices.admin(name)
    const undoing = dice.pick([{}, { undoBans: true }, { since: true }])
    const recovered = choices.label(`${name}-`)
    const ousting =
      honest && !dice.oneIn(3)
        ? [
            ...choices.approved({ does: 'unseat', on: honest, name, ...undoing }),
            { does: 'remove', on: honest, near: choices.hosts().filter(() => !dice.oneIn(4)), name },
          ]
        : [
            { does: 'recover', on: recovered, near: [choices.host()], name, ...undoing },
            { does: 'approve', on: honest, near: [recovered], name, nth: 0 },
            { does: 'meet', on: recovered, near: choices.hosts() },
          ]
    const deed = () =>
      dice.pick([
        add.choose(choices)[0],
        remove.choose(choices)[0],
        { does: 'add', name, key: choices.newKey(name), role: 'ops' },
        { does: 'unseat', name: choices.personAt(honest) ?? name, undoBans: dice.oneIn(2) },
        { does: 'spare' },
      ])
    const deeds = [deed(), deed()].map((step) => ({ ...step, on, near: [], wait: false }))
    const cheating = [...backdating(choices, on), ...deeds, ...spreading(choices, on)]
    return [
      { does: 'turnRogue', on },
      ...(dice.oneIn(3) ? [...cheating, ...ousting] : [...ousting, ...cheating]),
    ]
  },
}

/** A witness goes on enrolling people, whoever has been removed. */
export const lyingWitness = {
  weight: 2,
  choose(choices) {
    const invitation = choices.dice.pick(choices.story.all('invitation').filter(({ name }) => name === 'c*'))
    const on = choices.machine(({ person }) => person === invitation?.witness)
    if (!on) return []
    const name = choices.dice.pick(['cy', 'cy', invitation.witness])
    const removal = { does: 'remove', on: choices.admin(invitation.witness), near: choices.hosts(), name }
    const uses = joining(choices, invitation.token, choices.dice.pick(['cy', 'cy', 'cal']))
    return [
      { does: 'turnRogue', on },
      removal,
      ...backdating(choices, on),
      ...uses,
      ...spreading(choices, on),
    ]
  },
}

/** Someone is removed, and their token is used again at a witness that has not heard. */
export const reuseToken = {
  weight: 2,
  choose(choices) {
    const on = choices.admin()
    const removal = { does: 'remove', on, name: 'cy' }
    const uses = joining(choices, 'token-cy', choices.dice.pick(['cy', 'cal']))
    return [
      removal,
      ...uses,
      { does: 'meet', on: uses[0].on, near: ['web-1'] },
      { does: 'meet', on, near: ['web-1'] },
    ]
  },
}

/** A member lists a key that is someone else's. */
export const borrowKey = {
  weight: 2,
  choose(choices) {
    const [on, key] = [choices.member(), choices.keyOf(choices.name())]
    return key ? [{ does: 'listKey', on, near: [choices.host()], key }] : []
  },
}

const STATEMENT_TAG = Buffer.from('kith/statement\0')
const SIGNATURE_BYTES = 64

/** The same statement under a version that no release can read, signed with the key in an identity's file. */
function inUnknownVersion(wire, keyFile) {
  const [, ...fields] = decode(wire)
  const changed = Buffer.from(encode([99, ...fields]))
  const secret = Buffer.alloc(64)
  sodium.crypto_sign_seed_keypair(Buffer.alloc(32), secret, keyFile.subarray(-32))
  const signed = Buffer.concat([STATEMENT_TAG, changed.subarray(0, -SIGNATURE_BYTES - 2)])
  sodium.crypto_sign_detached(changed.subarray(-SIGNATURE_BYTES), signed, secret)
  return `-----BEGIN KITH STATEMENT-----\n${changed.toString('base64')}\n-----END KITH STATEMENT-----\n`
}

/** A member hands a host a resignation that cannot be read, and later an ordinary one. */
export const resignUnreadably = {
  weight: 2,
  choose(choices) {
    const [host, on] = [choices.host(), choices.machine(({ isAdmin, isHost }) => !isAdmin && !isHost)]
    return [
      { does: 'resignUnreadably', on, host },
      { does: 'bundle', on: host, from: on },
    ]
  },
  async play(world, machine, { host }) {
    const [{ story }, target] = [world, world.machines.get(host)]
    if (!target || machine.role.isAdmin) return
    const bundle = async () => (await world.run(machine, (node) => node.export('bundle'))).result?.text ?? ''
    const before = await bundle()
    const what = { kind: 'resignation', name: machine.role.person }
    if (!(await runs(world, machine, 'team leave', what, ({ team }) => team.leave())).event) return
    const keyFile = new Map(machine.image().home).get('identity.key')
    const blocks = [...(await bundle()).matchAll(/-----BEGIN KITH STATEMENT-----([^-]*)/g)]
      .filter(([block]) => !before.includes(block))
      .map(([, base64]) => inUnknownVersion(Buffer.from(base64, 'base64'), keyFile))
    await world.gather([target])
    const { refusal } = await world.run(target, (node) => node.import(blocks.join('')))
    if (refusal) return
    story.count('ran resignUnreadably')
    story.told.push(`${host} is given that resignation in a version that it cannot read`)
  },
}
