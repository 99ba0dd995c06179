// Applying policies, and keeping a file as they say. Each policy has a label, such as v12. It is the name of a
// group of hosts in the file, so that what a command prints shows which policy it is about.
import { judgeApplied } from '../oracle/policies.js'
import { ACCOUNT, ACCOUNT_FILE, IDA } from '../oracle/policy-story.js'
import { sshKey } from '../ssh-keys.js'
import { flags, runs } from './commands.js'

const WAIT_MS = 400

export const keepAccount = {
  weight: 2,
  choose(choices) {
    const on = choices.host(({ letsIn, keepsAccount, isOld }) => letsIn && !keepsAccount && !isOld)
    return [{ does: 'keepAccount', on, near: [choices.admin()] }]
  },
  async play(world, machine) {
    const { role } = machine
    if (role.isOld || role.keepsAccount || !role.letsIn) return
    const { event } = await runs(
      world,
      machine,
      `output add authorized-keys --account ${ACCOUNT}`,
      { kind: 'handover', name: role.person },
      ({ outputs }) => outputs.add('authorized-keys', machine.path(ACCOUNT_FILE), { account: ACCOUNT }),
    )
    role.keepsAccount = event !== undefined
  },
}

function fileFor({ label, rules, ida, readmit }, others = '') {
  const lifting = readmit ? [`readmit = ${readmit}`] : []
  return [
    others,
    ...(ida === 'in'
      ? ['[people.ida]', 'roles = ["ops"]', `keys = ["${sshKey(IDA.key).line}"]`, ...lifting]
      : []),
    ...['[roles.ops]', '[roles.dev]', '[hosts]', `${label} = ["spare-*"]`],
    ...rules.flatMap(({ who, on }) => [
      '[[allow]]',
      `who = ["${who}"]`,
      `on = ["${on}"]`,
      `as = ["${ACCOUNT}"]`,
    ]),
  ].join('\n')
}

/** Everyone but Ida, as `access export` has them, so that `--prune` removes only her. */
async function everyoneElse(world, machine) {
  const { result } = await world.run(machine, ({ access }) => access.export())
  const isOther = (table) => /^\[+people\./.test(table) && !table.startsWith('[people.ida]')
  return result?.text.split('\n\n').filter(isOther).join('\n')
}

/**
 * `ida` is `in` if the file has her, and `out` if it is applied with `--prune` and lacks her. With `mayReadmit`, a
 * file that is refused for her sake gets the `readmit` that the refusal names.
 */
export const apply = {
  weight: 14,
  choose(choices, on = choices.admin()) {
    const { dice } = choices
    const rule = () => ({
      who: dice.pick(['ops', 'ops', 'dev', 'ben', 'cy', 'fay']),
      on: dice.pick(['*', 'web-*', 'web-*', 'web-1', 'web-2']),
    })
    const wait = dice.oneIn(4)
    return choices.approved({
      ...{ does: 'apply', on, name: 'policy', label: choices.label('v'), wait },
      near: wait ? choices.hosts().filter(() => !dice.oneIn(5)) : choices.near(on),
      rules: Array.from({ length: dice.below(4) }, rule),
      ida: dice.pick([undefined, 'in', 'in', 'out']),
      mayReadmit: dice.oneIn(2),
    })
  },
  async play(world, machine, step) {
    const { label, rules, ida, wait, mayReadmit } = step
    const status = 'access' in machine.node && world.statusOn(machine)
    const others = status && (ida === 'out' ? await everyoneElse(world, machine) : '')
    if (typeof others !== 'string') return []
    const options = { prune: ida === 'out', waitMs: wait ? WAIT_MS : undefined }
    const tried =
      mayReadmit && ida === 'in' && (await world.run(machine, ({ access }) => access.plan(fileFor(step))))
    const readmit = /readmit = (\[.*\]|"\w+")/.exec(tried?.refusal?.hint ?? '')?.[1]
    const allows = rules.map(({ who, on }) => `${who} on ${on}`).join(', ') || 'nobody'
    const people = ida === 'in' ? `; has ida${readmit ? ', with readmit' : ''}` : ''
    const { event, result } = await runs(
      world,
      machine,
      `access apply [${label}: ${allows}${people}]${flags({ prune: options.prune, wait })}`,
      {
        kind: 'application',
        name: 'policy',
        label,
        rules,
        ida,
        readmits: readmit !== undefined,
        charter: status.charter,
      },
      ({ access }) =>
        access.apply(fileFor({ ...step, readmit }, `${others}\n${world.story.inEveryPolicy}`), options),
    )
    if (event && ida === 'in') world.story.keys.add(IDA.key)
    return event && wait ? judgeApplied(world, machine, event, result) : []
  },
}

const tells = (choices, steps) => ({ does: 'meet', on: steps.at(-1).on, near: [choices.host()] })

/** Two admins each apply a file, and neither has heard of the other's. */
export const applyAcrossApply = {
  weight: 3,
  choose(choices) {
    const first = apply.choose(choices)
    const second = apply.choose(choices, choices.admin(choices.personAt(first[0].on)))
    return [...first, ...second, tells(choices, first), tells(choices, second)]
  },
}

/** One admin applies a file, and another changes the charter, perhaps by taking the first one's seat. */
export const applyAcrossCharter = {
  weight: 3,
  choose(choices) {
    const steps = apply.choose(choices)
    const name = choices.personAt(steps[0].on)
    const on = choices.admin(name)
    const change = choices.dice.oneIn(2)
      ? { does: 'unseat', name }
      : { does: 'spare', name: choices.personAt(on) }
    const charter = choices.approved({ ...change, on })
    return [...steps, tells(choices, steps), ...charter, tells(choices, charter)]
  },
}

/** Ida is in the file, is removed, and is still in the next file. */
export const removeAcrossApply = {
  weight: 3,
  choose(choices) {
    const withIda = () => apply.choose(choices).map((step, at) => (at === 0 ? { ...step, ida: 'in' } : step))
    const [first, second] = [withIda(), withIda()]
    const removal = { does: 'remove', on: first.at(-1).on, near: choices.hosts(), name: IDA.name, wait: true }
    return [...first, tells(choices, first), removal, ...second, tells(choices, second)]
  },
}

/** An admin who has lost their seat goes on applying files under the old charter. */
export const rogueApply = {
  weight: 2,
  choose(choices) {
    const on = choices.admin()
    const name = choices.personAt(on)
    const ousting = choices.approved({
      does: 'unseat',
      on: choices.admin(name),
      name,
      since: choices.dice.oneIn(2),
    })
    const cheating = [
      { ...apply.choose(choices, on)[0], near: [], wait: false },
      { does: 'bundle', on: choices.host(), from: on },
    ]
    const steps = [...ousting, tells(choices, ousting)]
    return [
      { does: 'turnRogue', on },
      ...(choices.dice.oneIn(2) ? [...cheating, ...steps] : [...steps, ...cheating]),
    ]
  },
}
