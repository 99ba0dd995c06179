import { LIMITS } from '../../base/limits.js'
import { listOf, printable, quote } from '../../base/text.js'
import type { AccessRequest } from '../../node/index.js'
import { action } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { shortTime, wrap } from '../support/layout.js'
import { REASON_HELP, takeStep } from '../support/team-step.js'
import { colour } from '../support/terminal.js'

export function addRequestCommands(access: KithCommand): void {
  access
    .command('request <role>')
    .description('ask for a role for a while, from those whom the policy names')
    .requiredOption('--for <duration>', 'how long it lasts, from its approval')
    .requiredOption('--reason <text>', REASON_HELP)
    .option('--dry-run', 'check that it can be asked for, and sign nothing')
    .example('kith access request oncall --for 2h --reason "db-1 is out of disk"')
    .action(
      action(async (cli, role: string, flags: { for: string; reason: string; dryRun?: boolean }) => {
        const input = { role, for: flags.for, reason: flags.reason }
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('access-request', { ...step, ...input }, parts),
          after: ({ id }) => [`Its id is ${id ?? ''}. "kith access requests" shows what has become of it.`],
        })
      }),
    )

  access
    .command('requests')
    .description('list the requests of the last days, and what has become of each')
    .example('kith access requests')
    .action(
      action(async (cli) => {
        cli.client.reachTeam = true
        const requests = await cli.client.call('access-requests', {})
        const lines = requests.flatMap((request) => ['', ...requestLines(request)])
        cli.out.result(requests, () => (lines.length > 0 ? lines.slice(1) : 'There are no requests.'))
      }),
    )
}

function requestLines(request: AccessRequest): string[] {
  const { id, name, role, reason, approvedBy, note } = request
  return [
    `${colour.bold(id)} ${role} for ${name}, for ${request.for}: ${stateText(request)}`,
    ...wrap(`Reason: ${quote(reason, LIMITS.reasonLength)}`, '  '),
    ...(approvedBy.length > 0 ? wrap(`Approved by ${listOf(approvedBy, 'and')}.`, '  ') : []),
    ...(note === null ? [] : wrap(`Note: ${printable(note)}.`, '  ')),
  ]
}

function stateText({ state, approvedBy, needed, startsAt, endsAt }: AccessRequest): string {
  if (state === 'waiting') return `waiting, with ${approvedBy.length} of ${needed ?? 0} approvals`
  if (state === 'approved')
    return `approved, from ${shortTime(startsAt ?? endsAt)} until ${shortTime(endsAt)}`
  return state === 'expired' ? `expired ${shortTime(endsAt)}` : 'ended'
}
