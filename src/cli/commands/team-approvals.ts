import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import type { PendingItem } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { wrap } from '../support/layout.js'
import { effectLines, reasonLines, takeStep, withStepFlags, type StepFlags } from '../support/team-step.js'
import { colour } from '../support/terminal.js'

export function addApprovalCommands(team: KithCommand): void {
  team
    .command('pending')
    .description('list what waits for approval')
    .example('kith team pending')
    .action(
      action(async (cli) => {
        cli.client.reachTeam = true
        const items = await cli.client.call('team-pending', {})
        const lines = items.flatMap((item) => ['', ...pendingLines(item)])
        cli.out.result(items, () => (lines.length > 0 ? lines.slice(1) : 'Nothing is waiting.'))
      }),
    )

  withStepFlags(
    team
      .command('approve [name-or-id...]')
      .description('add my approval to changes that wait')
      .example('kith team approve cy')
      .example('kith team approve --all'),
  )
    .option('--all', 'all that waits for me, except what lifts a removal or changes the admins')
    .action(action(approve))

  withStepFlags(
    team
      .command('reject <name-or-id>')
      .description('turn down a change that waits, or withdraw my own')
      .example('kith team reject cy --reason "not his key"'),
  ).action(
    action(async (cli, what: string, flags: StepFlags) => {
      await takeStep(cli, {
        flags,
        call: (step, parts) => cli.client.call('team-reject', { what, ...step }, parts),
      })
    }),
  )
}

async function approve(
  cli: Cli,
  [what, ...rest]: string[],
  flags: StepFlags & { all?: boolean },
): Promise<void> {
  if ((what === undefined) !== (flags.all === true)) {
    throw new KithError('BAD_USAGE', {
      message: flags.all ? '--all was given together with a name or id' : 'nothing was named to approve',
      hint: 'give names or ids from "kith team pending", or else --all',
    })
  }
  // A daemon of the first release does not know this field.
  const others = rest.length > 0 ? rest : undefined
  await takeStep(cli, {
    flags,
    alwaysShow: true,
    call: (step, parts) =>
      what === undefined
        ? cli.client.call('team-approve-all', step, parts)
        : cli.client.call('team-approve', { what, others, ...step }, parts),
  })
}

/** A daemon of the first release says nothing of rejections or warnings. */
type Listed = Omit<PendingItem, 'rejections' | 'warnings'> & Partial<PendingItem>

function pendingLines(item: Listed): string[] {
  const {
    id,
    kind,
    name,
    signedBy,
    needed,
    effects,
    again,
    note,
    closed,
    rejections = [],
    warnings = [],
  } = item
  const signed = `${signedBy.length} of ${needed} signed${signedBy.length > 0 ? ` (${signedBy.join(', ')})` : ''}`
  return [
    `${colour.bold(id)} ${kind === name ? kind : `${kind} for ${name}`}: ${closed ? 'rejected' : signed}`,
    ...(note ? wrap(again ? `Offered again: ${printable(note)}.` : printable(note), '  ') : []),
    ...reasonLines(item),
    ...rejections.flatMap(({ by, reason }) =>
      wrap(`Rejected by ${by}${reason ? `: ${printable(reason)}` : '.'}`, '  '),
    ),
    ...(closed
      ? [`  It waits no longer. "kith team reject ${id}" takes it off this list.`]
      : effectLines(effects)),
    ...warnings.map((warning) => `  ${colour.yellow('warning:')} ${printable(warning)}`),
  ]
}
