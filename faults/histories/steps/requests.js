// Asking for the role oncall, and answering. Each request has a label, such as r12, as its reason.
import { HOUR_MS, ROOT, ROOT_FILE } from '../oracle/requests.js'
import { skip } from '../stand-ins/time.js'
import { runs } from './commands.js'

const ON_CALL = `[roles.oncall]
request = { by = ["ops"], approvers = ["ops"], approvals = 1, longest = "4h" }
[[allow]]
who = ["oncall"]
on = ["*"]
as = ["${ROOT}"]`

export const allowRequests = {
  async play({ story }) {
    story.inEveryPolicy = ON_CALL
  },
}

export const keepRoot = {
  async play(world, machine) {
    const { role } = machine
    if (role.isOld) return
    const { event } = await runs(
      world,
      machine,
      `output add authorized-keys --account ${ROOT}`,
      { kind: 'handover', name: role.person },
      ({ outputs }) => outputs.add('authorized-keys', machine.path(ROOT_FILE), { account: ROOT }),
    )
    role.keepsRoot = event !== undefined
  },
}

/** Someone asks, someone approves, a host hears of it, and then one thing or another happens to it. */
export const ask = {
  weight: 40,
  choose(choices) {
    const { dice } = choices
    const person = (other) =>
      dice.oneIn(4)
        ? choices.member()
        : choices.machine((one) => ['ben', 'dee', 'eve'].includes(one.person) && one.id !== other)
    const on = person()
    const [approver, label, host] = [
      person(on),
      choices.label('r'),
      choices.host(({ keepsRoot }) => keepsRoot),
    ]
    const answers = (by, verdict, near) => ({ does: 'answer', on: by, near, label, verdict })
    const removes = (id, role) => {
      const name = choices.personAt(id)
      return { does: 'remove', on: choices.admin(name), near: [host], name, role, wait: dice.oneIn(2) }
    }
    const name = choices.personAt(on)
    const letsBack = choices.approved({
      does: 'add',
      on: choices.admin(name),
      near: [host],
      name,
      role: 'ops',
    })
    const sequel = dice.pick([
      [answers(on, 'no', [host])],
      [{ does: 'hoursPass', on: host, hours: dice.pick([1, 4]) }],
      [answers(dice.pick([on, approver]), 'no', [host]), removes(approver)],
      [answers(person(approver), 'yes', [on]), { does: 'meet', on, near: [host] }],
      [removes(on, dice.pick([undefined, 'ops', 'oncall'])), ...letsBack],
      [removes(approver, dice.pick([undefined, 'ops']))],
    ])
    return [
      { does: 'ask', on, near: choices.near(on), label, hours: dice.pick([1, 4, 4]) },
      ...(dice.oneIn(4) ? [answers(on, 'yes', [host])] : []),
      answers(approver, 'yes', dice.oneIn(4) ? [on] : [on, host]),
      { does: 'meet', on: approver, near: [host] },
      ...sequel,
    ]
  },
  async play(world, machine, { label, hours }) {
    if (machine.role.isOld) return
    const { event, result } = await runs(
      world,
      machine,
      `access request oncall --for ${hours}h --reason ${label}`,
      { kind: 'request', label, forMs: hours * HOUR_MS },
      ({ access }) => access.request('oncall', { for: `${hours}h`, reason: label }),
    )
    if (event) event.id = result.id
  },
}

export const answer = {
  async play(world, machine, { label, verdict }) {
    const request = world.story.all('request').find((one) => one.label === label)
    if (!request || machine.role.isOld) return
    const verb = verdict === 'yes' ? 'approve' : 'reject'
    const what = { kind: verdict, request: request.number }
    await runs(world, machine, `team ${verb} ${label}`, what, ({ team }) => team[verb](request.id))
  },
}

export const hoursPass = {
  async play({ story }, _machine, { hours }) {
    skip(hours * HOUR_MS)
    story.told.push(`${hours} ${hours === 1 ? 'hour passes' : 'hours pass'}`)
  },
}
