// Runs `kith host setup` and `kith host uninstall`: shows the plan, asks, and says what came of it.
import { existsSync } from 'node:fs'
import { hostname } from 'node:os'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable, someOf } from '../../base/text.js'
import { isName, parseName } from '../../core/names.js'
import { matchesPattern } from '../../core/team/invitations.js'
import { readToken } from '../../formats/exchange/invite-token.js'
import { apply, type Means } from '../../host/apply.js'
import { findKeys, planAdoption, type FoundKey } from '../../host/found-keys.js'
import { findHandbacks } from '../../host/handbacks.js'
import { readInstall, readMachine, requireServer } from '../../host/machine.js'
import { oneAtATime } from '../../host/one-at-a-time.js'
import { SERVICE_HOME } from '../../host/places.js'
import { HOME, ServiceNode } from '../../host/service-node.js'
import { readSetupFacts } from '../../host/setup-facts.js'
import { planSetup, type Wishes } from '../../host/setup-plan.js'
import type { Plan } from '../../host/steps.js'
import { planUninstall } from '../../host/uninstall-plan.js'
import { checkSettings, parseSettings } from '../../kernel/settings/load.js'
import { markOwnConnection } from '../../root/own-connection.js'
import type { Cli } from '../support/cli.js'
import { readInput } from '../support/input.js'
import { table } from '../support/layout.js'

export interface SetupFlags {
  name?: string
  account?: string[]
  keepConnections?: boolean
  adopt?: boolean
  dryRun?: boolean
}

export async function runSetup(cli: Cli, words: string[], flags: SetupFlags): Promise<void> {
  requireServiceHome(cli)
  const token = await tokenIn(cli, words.join(' '))
  const settings = checkSettings({
    accounts: flags.account,
    endConnections: flags.keepConnections ? false : undefined,
  })
  await oneAtATime(async () => {
    const install = await readInstall()
    const node = new ServiceNode(install.kith)
    const facts = await readSetupFacts(install, node)
    const invitation = token && invitationIn(token, flags.name ?? facts.node?.name)
    if (
      flags.name !== undefined &&
      parseName(flags.name) !== (facts.node?.name ?? invitation?.name ?? parseName(flags.name))
    )
      throw new KithError('BAD_USAGE', {
        message: `this server's name is ${facts.node?.name ?? invitation?.name ?? ''}`,
        hint: 'leave out --name',
      })
    const setup = planSetup(facts, { invitation, settings })
    if (flags.adopt && setup.steps.length > 0)
      throw new KithError('BAD_USAGE', {
        message: '--adopt needs a server that is set up',
        hint: 'run the command without it first',
      })
    const before = await findKeys(facts.sshd.directives, Date.now())
    const { breakGlass = [] } = parseSettings(Buffer.from(facts.settings ?? '', 'latin1'), HOME.settings)
    const plan = flags.adopt ? planAdoption(before, breakGlass, Date.now()) : setup
    const warnings = [...plan.warnings, ...before.warnings]
    const changed = await carryOut(cli, { ...plan, warnings }, flags, { node, token }, markOwnConnection)

    const isDone = changed || plan.steps.length === 0
    const outputs = isDone ? await node.client.call('output-list', {}) : []
    const { name = null, key = null, team } = (changed ? await node.facts() : facts.node) ?? {}
    const { keys } = changed ? await findKeys((await readMachine()).sshd.directives, Date.now()) : before
    const accounts = outputs.flatMap(({ account }) => account ?? [])
    const hostnames = [hostname().toLowerCase()].filter((one) => isName(one) && one !== name)
    const result = {
      done: isDone,
      changed,
      steps: plan.steps.map(({ says }) => says),
      name,
      key,
      team: team?.name ?? null,
    }
    cli.out.result({ ...result, accounts, keys, hostnames, warnings }, () => [
      ...(isDone
        ? [
            `This server is ${name ?? ''} in ${team?.name ?? ''}${changed ? '' : ', and nothing had to change'}.`,
          ]
        : planLines(plan)),
      ...(accounts.length > 0
        ? [
            `The policy says who logs in as ${printable(someOf(accounts))}, and as any account that it names later.`,
          ]
        : []),
      ...(isDone
        ? hostnames.map(
            (one) =>
              `For ssh to know it as ${one} too, an admin runs "kith team add ${name ?? ''} --hostname ${one}".`,
          )
        : []),
      ...keyLines(keys),
    ])
  })
}

export async function runUninstall(cli: Cli, flags: { dryRun?: boolean }): Promise<void> {
  requireServiceHome(cli)
  await oneAtATime(async () => {
    const machine = await readMachine()
    const plan = planUninstall(machine, machine.isSetUp ? await findHandbacks(machine) : [])
    const changed = await carryOut(cli, plan, flags, { node: new ServiceNode(['kith']) })
    const steps = plan.steps.map(({ says }) => says)
    cli.out.result({ done: changed || steps.length === 0, changed, steps, warnings: plan.warnings }, () =>
      changed
        ? [
            'Whoever could log in still can, and no removal reaches this server.',
            'An admin takes it off the list with "kith host retire NAME".',
            `Its identity and journal stay in ${SERVICE_HOME}, so "kith host setup" brings it back.`,
          ]
        : steps.length === 0
          ? 'This server is not set up, so nothing had to change.'
          : planLines(plan),
    )
  })
}

function requireServiceHome({ options }: Cli): void {
  requireServer()
  if (options.home === undefined || options.home === SERVICE_HOME) return
  throw new KithError('BAD_USAGE', {
    message: `the service's home is always ${SERVICE_HOME}`,
    hint: 'leave out --home',
  })
}

/** Resolves to whether it did anything. */
async function carryOut(
  cli: Cli,
  { steps, warnings }: Plan,
  { dryRun }: { dryRun?: boolean },
  means: Omit<Means, 'onStep'>,
  after?: () => Promise<void>,
): Promise<boolean> {
  if (!cli.out.json) cli.out.warn(warnings)
  if (dryRun || steps.length === 0) return false
  await cli.confirm(
    'this will',
    'Go on?',
    steps.map(({ says }) => says),
  )
  let count = 0
  await apply(steps, {
    ...means,
    onStep: (says) => cli.out.note(`[${++count}/${steps.length}] ${printable(says)}`),
  })
  await after?.()
  return true
}

async function tokenIn(cli: Cli, text: string): Promise<Buffer | undefined> {
  if (text === '') return undefined
  const isFile = text === '-' || (!/kithinvite/i.test(text) && (existsSync(text) || text.includes('/')))
  return cli.keep(isFile ? (await readInput(text, LIMITS.tokenBytes)).bytes : Buffer.from(text))
}

/** With a token for a pattern, the name is the one given, or else the machine's own if that fits. */
function invitationIn(token: Uint8Array, given: string | undefined): Wishes['invitation'] {
  const { name: invited, team, secret } = readToken(token)
  secret.fill(0)
  if (!team)
    throw new KithError('BAD_USAGE', {
      message: 'the token is not for a team',
      hint: 'have an admin of one run "kith invite NAME --host"',
    })
  if (!invited.includes('*')) return { team: team.id, name: invited }
  const own = hostname().toLowerCase()
  const name = (
    given === undefined ? [own.replace(/\..*/, ''), own].filter(isName) : [parseName(given)]
  ).find((one) => matchesPattern(invited, one))
  if (name !== undefined) return { team: team.id, name }
  throw new KithError('BAD_USAGE', {
    message: `the invitation is for a name like ${invited}`,
    hint: 'give one that fits with --name NAME',
  })
}

const planLines = ({ steps }: Plan): string[] => [
  'This would:',
  ...steps.map(({ says }) => `  ${printable(says)}`),
]

function keyLines(keys: readonly FoundKey[]): string[] {
  if (keys.length === 0) return []
  const rows = keys.map(({ account, file, line, fingerprint, comment, inTeam }) =>
    [account, `${file}:${line}`, fingerprint, inTeam ? 'yes' : 'no', comment].map(printable),
  )
  return [
    '',
    'These keys log in without Kith, and no removal ends them:',
    ...table(['ACCOUNT', 'LINE', 'KEY', 'IN POLICY', 'COMMENT'], rows),
    '',
    'To take them over, an admin runs "kith team import FILE --role ROLE" on a copy of each file, and',
    'gives the role that account in the policy. Then "kith host setup --adopt" here deletes their lines.',
  ]
}
