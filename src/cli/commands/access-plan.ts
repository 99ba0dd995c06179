import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural, printable, someOf } from '../../base/text.js'
import { parseDuration } from '../../base/time.js'
import type { PolicyApplied, PolicyPlan } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { machines, stayOpenLines } from '../support/host-lines.js'
import { readInput, requireStdinOnce } from '../support/input.js'
import { planLines, writePlanJson } from '../support/plan-lines.js'
import type { PolicyInput } from '../support/policy-input.js'
import { hasTerminal } from '../support/prompt.js'
import { withLogins } from '../support/ssh-logins.js'
import { warnOfStrays } from '../support/strays.js'
import { withStepFlags, type StepFlags } from '../support/team-step.js'
import { colour } from '../support/terminal.js'

interface FileFlags {
  prune?: boolean
  replace?: string
  all?: boolean
}

interface PlanFlags extends FileFlags {
  bundle?: string
  team?: string
}

interface ApplyFlags extends FileFlags, StepFlags {
  wait?: string
}

/** Warnings that are printed, unless --all is given. */
const MOST_WARNINGS = 20

const withFileFlags = (command: KithCommand): KithCommand =>
  command
    .option('--prune', 'remove the people whom the file leaves out')
    .option('--replace <id>', 'replace a policy that has not all arrived, unread')
    .option('--all', 'print every line and name, however many there are')

export function addPolicyFileCommands(access: KithCommand): void {
  withFileFlags(
    access
      .command('plan <file>')
      .summary('show who would gain and lose what by a policy file')
      .description(
        'Show who would gain and lose what by a policy file. It signs nothing, and exits with 1 if a check fails.',
      )
      .example('kith access plan policy.toml')
      .example('kith access plan policy.toml --bundle team.bundle'),
  )
    .option('--bundle <file>', 'take the team from what "kith export bundle" wrote, and use no home')
    .option('--team <id>', 'which team, if that bundle has several')
    .action(action(plan))

  withStepFlags(
    withFileFlags(
      access
        .command('apply <file>')
        .description("make a policy file the team's, unless one of its checks fails")
        .example('kith access apply policy.toml --reason "Cy joins" --wait 30s'),
    ),
  )
    .option('--wait <duration>', 'wait this long for every host to confirm, and exit 1 if one has not')
    .action(action(apply))

  access
    .command('export')
    .description("print today's team as a policy file")
    .example('kith access export > policy.toml')
    .action(
      action(async ({ client, out }) => {
        client.reachTeam = true
        const exported = await client.call('access-export', {})
        out.result(exported, () => exported.text.trimEnd())
        if (!out.json) out.warn(exported.warnings)
      }),
    )
}

const readPolicy = async (path: string): Promise<PolicyInput> =>
  (await import('../support/policy-input.js')).readPolicyInput(path)

const holdsAll = ({ checks }: PolicyPlan): boolean => checks.every(({ holds }) => holds)

async function show({ out }: Cli, shown: PolicyPlan, { all = false }: FileFlags): Promise<void> {
  if (out.json) return writePlanJson(out, shown)
  const warnings = all ? shown.warnings : shown.warnings.slice(0, MOST_WARNINGS)
  const more = shown.warnings.length - warnings.length
  out.warn([
    ...warnings,
    ...(more > 0
      ? [`there ${more === 1 ? 'is' : 'are'} ${plural(more, 'more warning')}; --all shows them`]
      : []),
  ])
  out.result(shown, () => planLines(shown, all))
}

async function plan(cli: Cli, path: string, flags: PlanFlags): Promise<void> {
  const { prune, replace, bundle, team } = flags
  if (team !== undefined && bundle === undefined)
    throw new KithError('BAD_USAGE', {
      message: '--team picks a team of a bundle',
      hint: 'give --bundle FILE too',
    })
  requireStdinOnce(path, bundle)
  const { bytes, source, keyFiles } = await readPolicy(path)
  const options = { source, keyFiles, prune, replace }
  cli.client.reachTeam = true
  const planned =
    bundle === undefined
      ? await cli.client.call('access-plan', options, { file: bytes })
      : await (
          await import('../../node/from-bundle.js')
        ).planFromBundle({ ...(await readInput(bundle, LIMITS.bundleBytes)), team }, bytes, options)
  await show(cli, planned, flags)
  if (!holdsAll(planned)) process.exitCode = 1
}

/** As any step: it shows the plan, asks, and only then signs exactly what it showed. */
async function apply(cli: Cli, path: string, flags: ApplyFlags): Promise<void> {
  const { client, out } = cli
  const { prune, replace, reason, wait, dryRun } = flags
  if (wait !== undefined) parseDuration(wait)
  requireStdinOnce(path, flags.recovery)
  const { bytes: file, source, keyFiles } = await readPolicy(path)
  const recovery =
    flags.recovery === undefined
      ? undefined
      : cli.keep((await readInput(flags.recovery, LIMITS.spareFileBytes)).bytes)
  const input = { source, keyFiles, prune, replace, reason }
  client.reachTeam = true
  client.dialOut = wait !== undefined && !dryRun
  const preview = await withLogins(cli, dryRun, () =>
    client.call('access-apply', { ...input, dryRun: true }, { file, recovery }),
  )
  const stops = dryRun === true || !holdsAll(preview)
  if (stops || !out.json) await show(cli, preview, flags)
  if (stops) {
    if (!out.json) out.result(preview, () => 'Nothing has been signed.')
    if (!holdsAll(preview)) process.exitCode = 1
    return
  }

  if (preview.needsConfirmation || (preview.signed && hasTerminal()))
    await cli.confirm('this changes who has access', 'Sign it?', preview.risks)
  const result = await cli.unlocking((secret) =>
    out.progress(wait === undefined ? 'Signing' : 'Waiting for hosts', () =>
      client.call('access-apply', { ...input, wait, expect: preview.preview }, { file, recovery, ...secret }),
    ),
  )
  if (out.json) await writePlanJson(out, result)
  else {
    out.warn(result.warnings.filter((warning) => !preview.warnings.includes(warning)))
    out.result(result, () => outcomeLines(result, wait !== undefined))
  }
  if (result.logins.some(({ change }) => change === 'loses')) await warnOfStrays(cli)
  if (wait !== undefined && (!result.done || result.waiting.length > 0)) process.exitCode = 1
}

function outcomeLines(
  { signed, done, confirmed, waiting, reasons, logins, staysOpenOn }: PolicyApplied,
  waited: boolean,
): string[] {
  if (!done)
    return [
      'It is signed, but needs more admins: they see it with "kith team pending", and run "kith team approve policy".',
    ]
  const isLate = ({ reason }: (typeof reasons)[number]): boolean => reason === 'behind' || reason === 'silent'
  const faults = waited ? reasons.filter((one) => !isLate(one)) : []
  const late = waiting.filter((name) => !faults.some((one) => one.name === name))
  const next = waited
    ? 'Until a host syncs, it goes by what it had.'
    : 'Run it again with --wait 30s, or see "kith host list".'
  return [
    signed ? 'Signed.' : 'There was nothing to sign.',
    ...(confirmed.length > 0 ? [`${colour.green('Confirmed')} by ${someOf(machines(confirmed))}.`] : []),
    ...(late.length > 0 ? [`${colour.yellow('Waiting')} for ${someOf(machines(late))}. ${next}`] : []),
    ...faults.map(({ name, text }) => `${colour.red('Not confirmed')}: ${name} ${printable(text)}.`),
    ...(logins.some(({ change }) => change === 'loses') ? stayOpenLines(staysOpenOn) : []),
  ]
}
