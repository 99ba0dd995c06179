import { existsSync } from 'node:fs'
import { codeOf, messageOf } from '../../base/errors.js'
import { listOf } from '../../base/text.js'
import { action, collect, wholeNumber, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readTokenArgument } from '../support/input.js'
import { certificateAdvice, shortTime } from '../support/layout.js'
import type { InitFlags } from '../support/setup.js'
import { reaching } from '../support/ssh-logins.js'
import { dryRunLines, REASON_HELP } from '../support/team-step.js'
import { withInitFlags } from './node.js'

interface InviteFlags {
  role?: string[]
  expires?: string
  accessExpires?: string
  uses?: number
  via?: string
  host?: boolean
  replace?: boolean
  ephemeral?: string
  reason?: string
  dryRun?: boolean
}

export function addJoiningCommands(program: KithCommand): void {
  program
    .command('invite <name>')
    .summary('make a token that lets a person or a host join')
    .description(
      'Make a token that lets a person or a host join my team. If I have no team, whoever uses it and I vouch for each other instead.',
    )
    .example('kith invite dee --role ops > dee.token')
    .example("kith invite 'web-*' --host --uses 20 --via web-1")
    .example('kith invite web-1 --host --replace')
    .example("kith invite 'ci-*' --host --ephemeral 1h --uses 500 --via web-1")
    .option('--role <role>', 'a role to grant; may be repeated (default: member)', collect)
    .option('--expires <when>', 'when the token ends (default: 7d)')
    .option('--access-expires <when>', 'when the access ends: a date, or a duration from joining')
    .option(
      '--uses <n>',
      'how many may use it, with a pattern such as "web-*" for NAME (default: 1)',
      wholeNumber,
    )
    .option('--host', 'it is for a server: list it as a host from the moment that it joins')
    .option('--replace', 'with --host: a rebuilt server takes back the name NAME when it uses the token')
    .option(
      '--ephemeral <duration>',
      'with --host: after this long in silence, its logins end and it leaves the list',
    )
    .option('--via <name>', 'the member whose node takes the newcomer in (default: this one)')
    .option('--reason <text>', REASON_HELP)
    .option('--dry-run', 'show what an invitation to the team would give, and make no token')
    .action(
      action(async (cli, name: string, { role, dryRun, ...flags }: InviteFlags) => {
        cli.client.reachTeam = true
        if (dryRun) {
          const preview = await cli.client.call('invite-preview', { name, roles: role, ...flags })
          if (!cli.out.json) cli.out.warn(preview.warnings)
          cli.out.result(preview, () => dryRunLines(preview))
          return
        }
        const result = await cli.unlocking((secret) =>
          cli.client.call('invite', { name, roles: role, ...flags }, secret),
        )
        cli.out.result(result, () => result.token)
        if (!cli.out.json) cli.out.warn(result.warnings)
        cli.out.note(
          `\nSend this privately: whoever has it can use it, until ${shortTime(result.expires)}. ${flags.host ? 'Root on the server runs "kith host setup TOKEN"' : 'They run "kith join TOKEN"'}.`,
        )
        if (flags.via !== undefined && !flags.host)
          cli.out.note(`If only ssh reaches ${flags.via}, they add --connect ssh://USER@${flags.via}.`)
        if (flags.replace)
          cli.out.note(
            `The old machine keeps the name until then, and is listed until you run "kith host retire ${name}".`,
          )
        if (!result.done)
          cli.out.note(`It works once enough other admins have run "kith team approve '${name}'".`)
      }),
    )

  withInitFlags(
    program
      .command('join <token...>')
      .description('use an invitation, given as a token, a file or -; makes an identity if there is none')
      .example('kith join dee.token')
      .example('kith join dee.token --connect ssh://dee@web-1'),
  )
    .option('--name <name>', "the new identity's name (default: the one invited)")
    .option(
      '--connect <address>',
      'where to reach the node that takes the token: HOST:PORT, or ssh://[USER@]HOST[:PORT]',
    )
    .action(action(join))
}

async function join(
  cli: Cli,
  words: string[],
  flags: InitFlags & { name?: string; connect?: string },
): Promise<void> {
  const { connect } = flags
  // A bad address is refused before an identity is made.
  if (connect !== undefined) (await import('../../net/address.js')).chosenAddress(connect)
  const token = cli.keep(await readTokenArgument(words))
  const made = existsSync(cli.home.identityKey)
    ? undefined
    : await (await import('../support/setup.js')).initialiseFor(cli, token, flags)
  if (made) cli.out.note(certificateAdvice(made.revocationFile))
  else cli.out.warn(await unusedFlags(cli, flags))

  cli.client.dialOut = true
  const attempt = (reanchor: boolean): ReturnType<typeof cli.client.call<'join'>> =>
    cli.unlocking((secret) =>
      reaching(cli, connect, () =>
        cli.out.progress('Joining', () =>
          cli.client.call('join', { reanchor, connect }, { token, ...secret }),
        ),
      ),
    )
  const result = await attempt(false).catch(async (error: unknown) => {
    if (codeOf(error) !== 'CONFIRMATION_NEEDED') throw error
    await cli.confirm(messageOf(error), 'Go on?')
    return attempt(true)
  })
  cli.out.result({ ...result, revocationFile: made?.revocationFile }, () =>
    result.device !== undefined
      ? [
          `This is ${result.name}'s device ${result.device}${result.team === null ? '' : ` in ${result.team}, as ${listOf(result.roles, 'and') || 'nothing yet'}`}.`,
          'List its SSH key with "kith key add FILE", and keep "kith daemon" running.',
        ]
      : result.team === null
        ? `You and ${result.via} now vouch for each other, and you rely on ${result.via}'s vouches.`
        : [
            `You are ${result.name} in ${result.team}, as ${listOf(result.roles, 'and')}.`,
            'List your SSH key with "kith key add FILE", and keep "kith daemon" running.',
          ],
  )
}

/** These flags set up a new identity, and do nothing to one that exists. */
async function unusedFlags({ client }: Cli, flags: InitFlags & { name?: string }): Promise<string[]> {
  const isOtherName =
    flags.name !== undefined && flags.name.toLowerCase() !== (await client.call('id', {})).name
  const unused = [isOtherName && '--name', flags.listen && '--listen', flags.open && '--open'].filter(
    (flag) => typeof flag === 'string',
  )
  return unused.map((flag) => `this home has an identity and settings already, so ${flag} has no effect`)
}
