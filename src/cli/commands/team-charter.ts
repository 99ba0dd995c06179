import { printable } from '../../base/text.js'
import { action, collect, wholeNumber } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { fileToWrite } from '../support/input.js'
import { takeStep, withDryRun, withStepFlags, type StepFlags } from '../support/team-step.js'
import { unseenFileWarnings } from '../support/unseen-files.js'
import { replacementLines } from './secret.js'

interface CharterFlags extends StepFlags {
  quorum?: number
  undoBans?: boolean
  since?: string
  keepBan?: string[]
}

const QUORUM_HELP = 'also set how many admins it takes to grant access'
const UNDO_HELP =
  "undo the departing key's bans since the admins or the quorum last changed, whoever made them"

const withUndoFlags = (command: KithCommand): KithCommand =>
  command
    .option(
      '--since <when>',
      'the key was stolen then: undo its later bans, grants and new admins, and keep earlier ones',
    )
    .option('--keep-ban <name>', 'keep this removal, although it would be undone; may be repeated', collect)

const undoing = ({
  since,
  keepBan,
}: CharterFlags): { since: string | undefined; keepBans: string[] | undefined } => ({
  since,
  keepBans: keepBan,
})

export const spareAdvice = (path: string): string =>
  `Move your seat's spare, ${printable(path)}, somewhere safe and offline.\nIt has no passphrase, and it is how you get your seat back if your key is lost.`

/** The commands that change the team's charter: the signed list of its admins, with its quorum. */
export function addCharterCommands(team: KithCommand): void {
  const admin = team
    .command('admin')
    .description('add or remove an admin')
    .example('kith team admin add ben --quorum 2')

  withStepFlags(
    admin
      .command('add <name>')
      .description('make a member an admin')
      .example('kith team admin add ben --quorum 2'),
  )
    .option('--quorum <n>', QUORUM_HELP, wholeNumber)
    .action(
      action(async (cli, name: string, flags: CharterFlags) => {
        await takeStep(cli, {
          flags,
          widens: true,
          call: (step, parts) =>
            cli.client.call('team-admin-add', { name, quorum: flags.quorum, ...step }, parts),
        })
      }),
    )

  withStepFlags(
    withUndoFlags(
      admin
        .command('remove <name>')
        .description("end an admin's powers, and those of their offline recovery key")
        .example('kith team admin remove ben --quorum 1'),
    ),
  )
    .option('--quorum <n>', QUORUM_HELP, wholeNumber)
    .option('--undo-bans', UNDO_HELP)
    .action(
      action(async (cli, name: string, flags: CharterFlags) => {
        const input = { name, quorum: flags.quorum, undoBans: flags.undoBans, ...undoing(flags) }
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('team-admin-remove', { ...input, ...step }, parts),
        })
      }),
    )

  withStepFlags(
    withUndoFlags(
      team
        .command('pardon <former-admin>')
        .summary('undo the removals that a former admin made')
        .description(
          'Undo the removals that a former admin made, and that the present admins have not taken over. Hosts that had such a removal keep it until then.',
        )
        .example('kith team pardon mal --keep-ban ben'),
    ),
  ).action(
    action(async (cli, name: string, flags: CharterFlags) => {
      await takeStep(cli, {
        flags,
        call: (step, parts) => cli.client.call('team-pardon', { name, ...undoing(flags), ...step }, parts),
      })
    }),
  )

  withStepFlags(
    team
      .command('quorum')
      .description('set how many admins it takes to grant access')
      .example('kith team quorum 2')
      .argument('<n>', 'how many', wholeNumber),
  ).action(
    action(async (cli, quorum: number, flags: StepFlags) => {
      await takeStep(cli, {
        flags,
        widens: true,
        call: (step, parts) => cli.client.call('team-quorum', { quorum, ...step }, parts),
      })
    }),
  )

  withStepFlags(
    team
      .command('spare')
      .summary('make my spare: an offline recovery key for an admin')
      .description(
        'Make a new spare: a recovery key to keep offline, which can do all that I can do as an admin. Any earlier spare of mine stops working.',
      )
      .example('kith team spare --out /media/usb/spare.key'),
  )
    .requiredOption('--out <file>', 'where to write it')
    .action(
      action(async (cli, flags: StepFlags & { out: string }) => {
        const file = fileToWrite(flags.out)
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('team-spare', { file, ...step }, parts),
          after: () => [spareAdvice(file)],
        })
        if (!flags.dryRun) cli.out.warn(await unseenFileWarnings([file]))
      }),
    )

  withDryRun(
    withUndoFlags(
      team
        .command('recover')
        .summary('become an admin again, after my key was lost or stolen')
        .description(
          'Make this identity an admin in place of a lost or stolen key. It takes that admin\'s spare: the offline recovery key from "team create" or "team spare".',
        )
        .example('kith team recover --recovery spare.key --connect web-1.example.org:7470')
        .example('kith team recover --recovery spare.key --since 3d'),
    ),
  )
    .requiredOption('--recovery <file>', "the admin's spare (offline recovery key)")
    .option('--connect <address>', 'a node of the team to learn its state from; may be repeated', collect)
    .option('--undo-bans', UNDO_HELP)
    .action(
      action(async (cli, flags: CharterFlags & { connect?: string[] }) => {
        const input = { connect: flags.connect, undoBans: flags.undoBans, ...undoing(flags) }
        cli.client.dialOut = true
        await takeStep(cli, {
          flags,
          call: (step, parts) => cli.client.call('team-recover', { ...input, ...step }, parts),
          after: ({ oldKeyRevoked, secretsToReplace }) => [
            ...replacementLines('The old key', secretsToReplace),
            oldKeyRevoked
              ? 'Put the spare back offline.'
              : 'Put the spare back offline. Once this is in force, publish the old key\'s certificate with "kith revoke --certificate FILE".',
          ],
        })
      }),
    )

  withStepFlags(
    team
      .command('heal')
      .summary('reunite a team that has rival lists of admins')
      .description(
        'Reunite a team that has split, because rival changes were made to its list of admins. This proposes one list that follows both mine and its rivals.',
      )
      .example('kith team heal --dry-run'),
  ).action(
    action(async (cli, flags: StepFlags) => {
      await takeStep(cli, { flags, call: (step, parts) => cli.client.call('team-heal', step, parts) })
    }),
  )

  withDryRun(
    team
      .command('leave')
      .description('give up my roles, and stop being an admin if I am one')
      .example('kith team leave --dry-run'),
  ).action(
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
