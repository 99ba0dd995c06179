// Runs `kith host setup` and `kith host uninstall`: shows the plan, asks, and says what came of it.
import { hostname } from 'node:os'
import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { isName, parseName } from '../../core/names.js'
import { matchesPattern } from '../../core/team/invitations.js'
import { readToken } from '../../formats/exchange/invite-token.js'
import { apply, type Means } from '../../host/apply.js'
import { blockOf, findKeys, planAdoption } from '../../host/found-keys.js'
import { findHandbacks } from '../../host/handbacks.js'
import { findKeepsakes } from '../../host/keepsakes.js'
import { readInstall, readMachine, requireServer } from '../../host/machine.js'
import { oneAtATime } from '../../host/one-at-a-time.js'
import { SERVICE_HOME, SSHD_CONFIG } from '../../host/places.js'
import { HOME, ServiceNode } from '../../host/service-node.js'
import { readSetupFacts } from '../../host/setup-facts.js'
import { planSetup, type Wishes } from '../../host/setup-plan.js'
import type { Plan } from '../../host/steps.js'
import { planUninstall } from '../../host/uninstall-plan.js'
import { checkSettings, parseSettings } from '../../kernel/settings/load.js'
import { readDirectives } from '../../openssh/sshd-config.js'
import { markOwnConnection } from '../../root/own-connection.js'
import type { Cli } from '../support/cli.js'
import { readTokenArgument } from '../support/input.js'
import { planLines, setupLines, type SetupResult } from '../support/setup-lines.js'

export interface SetupFlags {
  name?: string
  account?: string[]
  keepConnections?: boolean
  adopt?: boolean
  dryRun?: boolean
}

export async function runSetup(cli: Cli, words: string[], flags: SetupFlags): Promise<void> {
  requireServiceHome(cli)
  const token = words.join('') === '' ? undefined : cli.keep(await readTokenArgument(words))
  const settings = checkSettings({
    accounts: flags.account,
    endConnections: flags.keepConnections ? false : undefined,
  })
  await oneAtATime(async () => {
    const install = await readInstall()
    const node = new ServiceNode(install.kith)
    const facts = await readSetupFacts(install, node, token !== undefined)
    const invitation = token && invitationIn(token, flags.name ?? facts.node?.name)
    const setup = planSetup(facts, { invitation, settings })
    const ownName = facts.node?.team ? facts.node.name : invitation?.name
    if (flags.name !== undefined && parseName(flags.name) !== ownName)
      throw new KithError('BAD_USAGE', {
        message: `this server's name is ${ownName ?? ''}`,
        hint: 'leave out --name',
      })
    if (flags.adopt && setup.steps.length > 0) {
      throw new KithError('BAD_USAGE', {
        message: '--adopt needs a server that is set up',
        hint: 'run the command without it first',
      })
    }
    const found = await findKeys(facts.sshd.directives, Date.now())
    const { breakGlass = [] } = parseSettings(Buffer.from(facts.settings ?? '', 'latin1'), HOME.settings)
    const { steps, warnings: planned } = flags.adopt ? planAdoption(found, breakGlass, Date.now()) : setup
    const warnings = [...planned, ...found.warnings]
    const changed = await carryOut(cli, { steps, warnings }, flags, { node, token })
    if (changed) await markOwnConnection()

    const done = changed || steps.length === 0
    // This also has the daemon write its files, so that a login works as soon as the command ends.
    const outputs = done ? await node.client.call('output-list', {}) : []
    const { name = null, key = null, team } = (changed ? await node.facts() : facts.node) ?? {}
    const directives = await readDirectives(SSHD_CONFIG)
    const { keys } = changed ? await findKeys(directives, Date.now()) : found
    const accounts = outputs.flatMap(({ account }) => account ?? [])
    const open: string[] = []
    for (const account of accounts)
      if ((await blockOf(account, directives).catch(() => [])).length > 0) open.push(account)
    const faults = outputs.flatMap(({ path, error }) => (error === null ? [] : [`${path}: ${error}`]))
    if (!cli.out.json) cli.out.warn(faults)
    const removed = new Set(outputs.flatMap(({ strays }) => strays.map(({ fingerprint }) => fingerprint)))
    const result: SetupResult = {
      ...{ done, changed, steps: steps.map(({ says }) => says), name, key, team: team?.name ?? null },
      ...{ accounts, keys, warnings: [...warnings, ...faults] },
      hostnames: [hostname().toLowerCase()].filter((one) => isName(one) && one !== (name ?? ownName)),
    }
    cli.out.result(result, () => setupLines(result, open, removed))
  })
}

export async function runUninstall(cli: Cli, flags: { dryRun?: boolean }): Promise<void> {
  requireServiceHome(cli)
  await oneAtATime(async () => {
    const machine = await readMachine()
    const handbacks = machine.isSetUp ? await findHandbacks(machine) : []
    const plan = planUninstall(machine, handbacks, await findKeepsakes())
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
          : planLines(steps),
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
): Promise<boolean> {
  if (!cli.out.json) cli.out.warn(warnings)
  if (dryRun || steps.length === 0) return false
  await cli.confirm(
    'this changes the server',
    'Go on?',
    steps.map(({ says }) => says),
  )
  let count = 0
  await apply(steps, {
    ...means,
    onStep: (says) => cli.out.note(`[${++count}/${steps.length}] ${printable(says)}`),
  })
  return true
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
