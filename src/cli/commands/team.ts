import { resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'
import { action, collect, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readKeysFor } from '../support/fetched-keys.js'
import { confirmationLines, isConfirmed } from '../support/host-lines.js'
import { readInput } from '../support/input.js'
import { readKeyArgument } from '../support/key-arguments.js'
import { wrap } from '../support/layout.js'
import { warnIfOld } from '../support/old-news.js'
import { pairsOf } from '../support/repeats.js'
import { statusLines } from '../support/team-status.js'
import { takeStep, withStepFlags, type StepFlags } from '../support/team-step.js'
import { colour } from '../support/terminal.js'
import { replacementLines } from './secret.js'
import { addApprovalCommands } from './team-approvals.js'
import { addCharterCommands, spareAdvice } from './team-charter.js'
import { unseenFileWarnings } from '../support/unseen-files.js'

interface AddFlags extends StepFlags {
  role?: string[]
  expires?: string
  options?: string
  use?: string[]
  hostname?: string[]
}

interface RemoveFlags extends StepFlags {
  role?: string
  key?: string
  device?: string
  wait?: string
  keepInvitation?: boolean
}

export function addTeamCommands(program: KithCommand): void {
  const team = program
    .command('team')
    .description('say who may log in where')
    .example('kith team add cy cy.pub --role ops')
    .example('kith team remove ben --wait 30s')

  team
    .command('create <name>')
    .description('make a team, with me as its admin')
    .example('kith team create acme --recovery-dir offline')
    .option(
      '--recovery-dir <dir>',
      'where to write my offline recovery key, called a spare (default: the home)',
    )
    .action(
      action(async (cli, name: string, { recoveryDir }: { recoveryDir?: string }) => {
        const input = { name, recoveryDir: recoveryDir === undefined ? undefined : resolve(recoveryDir) }
        const result = await cli.unlocking((secret) => cli.client.call('team-create', input, secret))
        cli.out.result(result, () => [
          `You are the admin of ${result.name}, at quorum 1.`,
          ...result.recoveryFiles.map(spareAdvice),
        ])
        cli.out.warn(await unseenFileWarnings(result.recoveryFiles))
      }),
    )

  withStepFlags(
    team
      .command('add <name> [key...]')
      .description('let someone in: grant a name, and roles, to their keys')
      .example('kith team add cy cy.pub --role ops --expires 90d')
      .example('kith team add dee https://github.com/dee.keys --role dev'),
  )
    .option('--role <role>', 'a role to grant; may be repeated (default: member)', collect)
    .option('--expires <when>', 'a duration such as 90d, or a date')
    .option('--options <text>', 'authorized_keys options, such as from="10.0.0.0/8"')
    .option('--use <use>', 'what an SSH key is for: login, sign or host; may be repeated', collect)
    .option(
      '--hostname <host>',
      'a further name for its host keys, as host or host:port; may be repeated',
      collect,
    )
    .action(
      action(async (cli, name: string, key: string[], flags: AddFlags) => {
        const file = key.length > 0 ? await readKeysFor(cli, name, key, flags.dryRun) : undefined
        const { role: roles, expires, options, use: uses, hostname: hostnames } = flags
        const input = {
          name,
          roles,
          expires,
          options,
          uses,
          hostnames,
          source: file?.source,
          pieces: file?.pieces,
        }
        await takeStep(cli, {
          flags,
          call: (step, parts) =>
            cli.client.call('team-add', { ...input, ...step }, { keys: file?.bytes, ...parts }),
        })
      }),
    )

  withStepFlags(
    team
      .command('import <file>')
      .description('grant a role to the keys in an authorized_keys file, with their options')
      .example('kith team import web-1.keys --role ops --dry-run'),
  )
    .requiredOption('--role <role>', 'the role to grant')
    .option(
      '--map <fingerprint=name>',
      "name a key, in place of its comment's first word; that word will do for FINGERPRINT; may be repeated",
      collect,
    )
    .action(
      action(async (cli, path: string, flags: StepFlags & { role: string; map?: string[] }) => {
        const { bytes, source } = await readInput(path, LIMITS.keyFileBytes)
        const input = {
          role: flags.role,
          source,
          names: pairsOf('--map', flags.map?.map(parseMapping)),
        }
        await takeStep(cli, {
          flags,
          widens: true,
          call: (step, parts) =>
            cli.client.call('team-import', { ...input, ...step }, { keys: bytes, ...parts }),
        })
      }),
    )

  withStepFlags(
    team
      .command('remove <name>')
      .description("end a member's access, or one of their roles, keys or devices")
      .example('kith team remove ben --wait 30s')
      .example('kith team remove ben --role ops')
      .example('kith team remove ben --device desk'),
  )
    .option('--role <role>', 'end only this role')
    .option('--key <fingerprint>', 'end only this key')
    .option('--device <label>', 'end only this device, with every key that it lists')
    .option('--wait <duration>', 'wait this long for every host to confirm, and exit 1 if one has not')
    .option('--keep-invitation', 'leave open a token with uses left that they came in by')
    .action(action(remove))

  withStepFlags(
    team
      .command('rename <old> <new>')
      .description('give a person or a host another name, with the same keys and roles')
      .example('kith team rename ben@laptop ben')
      .example('kith team rename ben@desktop ben --merge'),
  )
    .option('--merge', "NEW is in the team already, and is the same person: give them OLD's SSH keys")
    .action(
      action(async (cli, from: string, to: string, flags: StepFlags & { merge?: boolean }) => {
        await takeStep(cli, {
          flags,
          call: (step, parts) =>
            cli.client.call('team-rename', { from, to, merge: flags.merge, ...step }, parts),
        })
      }),
    )

  addCharterCommands(team)
  addApprovalCommands(team)

  team
    .command('why <name>')
    .description('say why a name has or lacks each role')
    .example('kith team why ben')
    .action(
      action(async (cli, name: string) => {
        const result = await cli.client.call('team-why', { name })
        const heading = `${colour.bold(result.name)}: ${result.roles.join(', ') || 'no role'}`
        cli.out.result(result, () => [
          heading,
          ...result.reasons.flatMap((reason) => wrap(printable(reason), '  ')),
        ])
        await warnIfOld(cli)
      }),
    )

  team
    .command('status')
    .description('show who has which role, and which hosts are behind')
    .example('kith team status')
    .action(
      action(async (cli) => {
        const status = await cli.client.call('team-status', {})
        cli.out.result(status, () => statusLines(status))
        await warnIfOld(cli, status)
      }),
    )
}

async function remove(cli: Cli, name: string, flags: RemoveFlags): Promise<void> {
  const { role, device, wait, keepInvitation } = flags
  const key = flags.key === undefined ? undefined : (await readKeyArgument(flags.key)).bytes.toString()
  cli.client.dialOut = wait !== undefined && !flags.dryRun
  const result = await takeStep(cli, {
    flags,
    call: (step, parts) =>
      cli.out.progress(step.dryRun ? 'Catching up' : 'Waiting for hosts', () =>
        cli.client.call('team-remove', { name, role, key, device, wait, keepInvitation, ...step }, parts),
      ),
    after: (signed) => [
      ...confirmationLines(signed, wait !== undefined),
      ...replacementLines(device === undefined ? name : `${name}'s device`, signed.secretsToReplace),
    ],
  })
  if (wait !== undefined && !flags.dryRun && !isConfirmed(result)) process.exitCode = 1
}

export function parseMapping(text: string): [string, string] {
  const [, fingerprint, name] = /^\s*([^\s=]+)=+(.+)$/.exec(text) ?? []
  if (fingerprint !== undefined && name !== undefined) return [fingerprint, name]
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 80)} is not FINGERPRINT=NAME`,
    hint: 'write it like --map SHA256:…=ana, or --map ana@laptop=ana',
  })
}
