import { resolve } from 'node:path'
import type { Command } from 'commander'
import { printable } from '../../base/text.js'
import { action, collect, wholeNumber } from '../support/cli.js'
import { takeStep, withDryRun, withStepFlags, type StepFlags } from '../support/team-step.js'

interface CharterFlags extends StepFlags {
  quorum?: number
  undoBans?: boolean
}

const QUORUM_HELP = 'change the quorum in the same step'
const UNDO_HELP = 'leave out the bans that the departing key has made since the last charter'

export const spareAdvice = (path: string): string =>
  `Move your seat's spare, ${printable(path)}, somewhere safe and offline.\nIt has no passphrase, and it is how you get your seat back if your key is lost.`

/** The commands that make a new charter. */
export function addCharterCommands(team: Command): void {
  const admin = team.command('admin').description('add or remove an admin')

  withStepFlags(admin.command('add <name>').description('give a member a seat'))
    .option('--quorum <n>', QUORUM_HELP, wholeNumber)
    .action(
      action(async (cli, name: string, flags: CharterFlags) => {
        await takeStep(cli, {
          flags,
          call: (step, parts) =>
            cli.client.call('team-admin-add', { name, quorum: flags.quorum, ...step }, parts),
        })
      }),
    )

  withStepFlags(admin.command('remove <name>').description('take a seat away, with its spare'))
    .option('--quorum <n>', QUORUM_HELP, wholeNumber)
    .option('--undo-bans', UNDO_HELP)
    .action(
      action(async (cli, name: string, flags: CharterFlags) => {
        const input = { name, quorum: flags.quorum, undoBans: flags.undoBans }
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('team-admin-remove', { ...input, ...step }, parts),
        })
      }),
    )

  withStepFlags(
    team
      .command('quorum')
      .description('set how many admins it takes to grant')
      .argument('<n>', 'how many', wholeNumber),
  ).action(
    action(async (cli, quorum: number, flags: StepFlags) => {
      await takeStep(cli, {
        flags,
        call: (step, parts) => cli.client.call('team-quorum', { quorum, ...step }, parts),
      })
    }),
  )

  withStepFlags(team.command('spare').description('give my seat a new spare, in place of any that it had'))
    .requiredOption('--out <file>', 'where to write it')
    .action(
      action(async (cli, flags: StepFlags & { out: string }) => {
        const file = resolve(flags.out)
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('team-spare', { file, ...step }, parts),
          after: () => [spareAdvice(file)],
        })
      }),
    )

  withDryRun(
    team
      .command('recover')
      .description("put this identity in a spare's seat, in place of a lost or stolen key"),
  )
    .requiredOption('--recovery <file>', "the seat's spare")
    .option('--connect <address>', 'a node of the team to learn its state from; may be repeated', collect)
    .option('--undo-bans', UNDO_HELP)
    .action(
      action(async (cli, flags: CharterFlags & { connect?: string[] }) => {
        const input = { connect: flags.connect, undoBans: flags.undoBans }
        cli.client.dialOut = true
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('team-recover', { ...input, ...step }, parts),
          after: () => [
            'Put the spare back offline. Once this is in force, publish the old key\'s certificate with "kith revoke --certificate FILE".',
          ],
        })
      }),
    )

  withStepFlags(
    team.command('heal').description('end a split: propose a charter that follows both mine and its rivals'),
  ).action(
    action(async (cli, flags: StepFlags) => {
      await takeStep(cli, { flags, call: (step, parts) => cli.client.call('team-heal', step, parts) })
    }),
  )

  withDryRun(team.command('leave').description('give up my roles, and my seat if I have one')).action(
    action(async (cli, flags: StepFlags) => {
      await takeStep(cli, {
        flags,
        call: (step, parts) => cli.client.call('team-leave', step, parts),
        after: () => [
          'Keep the daemon running until a member has heard. Files kept here for the team hear only of removals from now on.',
        ],
      })
    }),
  )
}
