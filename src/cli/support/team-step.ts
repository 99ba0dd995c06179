import type { RawParts } from '../../api/shared/body.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'
import type { PendingItem, StepOptions, TeamChange, TeamEffect } from '../../node/index.js'
import type { Cli } from './cli.js'
import type { KithCommand } from './command.js'
import { readInput } from './input.js'
import { wrap } from './layout.js'
import { hasTerminal } from './prompt.js'
import { withLogins } from './ssh-logins.js'
import { warnOfStrays } from './strays.js'
import { colour } from './terminal.js'

export interface StepFlags {
  dryRun?: boolean
  recovery?: string
  reason?: string
}

export const REASON_HELP = "why, for approvers, the log and hosts' journals; the whole team can read it"

export const withDryRun = (command: KithCommand): KithCommand =>
  command
    .option('--dry-run', 'show who would be affected, and sign nothing')
    .option('--reason <text>', REASON_HELP)

export const withStepFlags = (command: KithCommand): KithCommand =>
  withDryRun(command).option(
    '--recovery <file>',
    "sign with an admin's spare (offline recovery key), in place of this identity",
  )

export function effectLines(effects: readonly TeamEffect[], indent = '  '): string[] {
  return effects.map(
    ({ effect, text }) =>
      `${indent}${effect === 'loses' ? colour.red('-') : colour.green('+')} ${printable(text)}`,
  )
}

export const dryRunLines = ({ effects }: TeamChange): string[] => [
  'This would be the effect:',
  ...effectLines(effects),
  'Nothing has been signed.',
]

/** What the signers of a waiting item said. A daemon of the first release sends no reasons. */
export function reasonLines({ reasons = [] }: Partial<Pick<PendingItem, 'reasons'>>): string[] {
  return reasons.flatMap(({ by, text }) => wrap(`${by}'s reason: ${quote(text, LIMITS.reasonLength)}`, '  '))
}

/** One change to the team, such as a grant or a removal. */
export interface Step<T extends TeamChange> {
  flags: StepFlags
  /** Called twice: as a dry run for the preview, and then to sign. */
  call(input: StepOptions, parts: RawParts): Promise<T>
  /** Ask on a terminal even if nothing is taken away. */
  alwaysShow?: boolean
  /** It may give more than its line says, so a person is asked. So they are after any warning. A script goes on. */
  widens?: boolean
  /** More lines to print once the change is signed. They are left out with --json. */
  after?(result: T): string[]
}

/** Shows who is affected, asks if anyone loses by it, and only then signs exactly what was shown. */
export async function takeStep<T extends TeamChange>(cli: Cli, step: Step<T>): Promise<T> {
  const { out, options } = cli
  const { dryRun, reason, recovery: path } = step.flags
  const recovery =
    path === undefined ? undefined : cli.keep((await readInput(path, LIMITS.spareFileBytes)).bytes)
  cli.client.reachTeam = true
  const preview = await withLogins(cli, dryRun, () => step.call({ dryRun: true, reason }, { recovery }))
  if (!out.json) out.warn(preview.warnings)
  if (dryRun) {
    out.result(preview, () => dryRunLines(preview))
    return preview
  }

  const isNotable =
    (step.alwaysShow === true && hasTerminal()) ||
    ((step.widens === true || preview.warnings.length > 0) && cli.isAttended)
  const asks = !options.yes && (preview.needsConfirmation || (isNotable && preview.effects.length > 0))
  if (asks)
    await cli.confirm(
      'this changes who has access',
      'Sign it?',
      preview.effects.map(({ text }) => text),
    )
  const result = await cli.unlocking((secret) =>
    step.call({ expect: preview.preview, reason }, { recovery, ...secret }),
  )
  if (!out.json) out.warn(result.warnings.filter((warning) => !preview.warnings.includes(warning)))
  const who = result.effects.some(({ of }) => of === 'request') ? 'approvals from others' : 'admins'
  const outcome = result.done
    ? []
    : [
        `It is signed, but needs more ${who}: they see it with "kith team pending", and run "kith team approve".`,
      ]
  const effects =
    result.effects.length > 0 ? effectLines(result.effects, '') : ['Nothing changes for anyone.']
  // The question has shown the effects, and an outcome says that the step is signed.
  const signed = result.done ? ['Signed.'] : []
  out.result(result, () => [...(asks ? signed : effects), ...outcome, ...(step.after?.(result) ?? [])])
  if (step.after || result.effects.some(({ effect }) => effect === 'loses')) await warnOfStrays(cli)
  return result
}
