import { resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import type { OutputChange } from '../../node/index.js'
import { action, collect, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { fileToWrite } from '../support/input.js'
import { table } from '../support/layout.js'
import { roleFields } from '../support/repeats.js'
import { colour } from '../support/terminal.js'
import { unseenFileWarnings } from '../support/unseen-files.js'

interface AddFlags {
  role?: string[]
  account?: string
  options?: string
  adopt?: boolean
  dryRun?: boolean
}

export function addOutputCommands(program: KithCommand): void {
  const output = program
    .command('output')
    .description('keep files current for sshd, git and age')
    .example('kith output add authorized-keys ~/.ssh/authorized_keys --role ops')
    .example('kith output list')

  output
    .command('add <format> <path>')
    .summary('keep a marked block of keys current in a file')
    .description(
      'Keep a marked block of keys current in a file. The format is authorized-keys, revoked-keys, known-hosts, allowed-signers or age.',
    )
    .example('kith output add authorized-keys ~/.ssh/authorized_keys --role ops --dry-run')
    .example('kith output add authorized-keys /etc/ssh/kith/deploy --account deploy')
    .example('kith output add allowed-signers ~/.ssh/allowed_signers')
    .option(
      '--role <role>',
      'only those with this role; may be repeated (authorized-keys: every member by default)',
      collect,
    )
    .option('--account <name>', "authorized-keys: those whom the team's policy lets in as this account here")
    .option('--options <text>', 'authorized_keys options that this host adds to every line')
    .option('--adopt', 'move lines that the block would repeat into it, and keep a backup')
    .option('--dry-run', 'show the change as a diff, and write nothing')
    .action(action(add))

  output
    .command('list')
    .description('list the files that are kept, and whether each is current')
    .example('kith output list')
    .action(
      action(async (cli) => {
        const outputs = await cli.client.call('output-list', {})
        const rows = outputs.map(({ format, path, role, account, error }) => [
          format,
          account ? `@policy as ${printable(account)}` : (role ?? '-'),
          printable(path),
          error === null ? colour.green('current') : colour.red(printable(error)),
        ])
        cli.out.result(outputs, () =>
          rows.length > 0
            ? table(['FORMAT', 'ROLE', 'PATH', 'STATE'], rows)
            : 'No file is kept. Add one with "kith output add FORMAT PATH".',
        )
        if (!cli.out.json) cli.out.warn(outputs.flatMap(({ warnings }) => warnings))
      }),
    )

  output
    .command('remove <path>')
    .description('stop keeping a file; its lines stay, and the markers go')
    .example('kith output remove ~/.ssh/authorized_keys')
    .action(
      action(async (cli, path: string) => {
        await cli.askIfAble(`the keys in ${printable(path)} will stay there, where no removal reaches them`)
        const result = await cli.client.call('output-remove', { path: resolve(path) })
        cli.out.result(
          result,
          () =>
            `${printable(result.path)} is no longer kept. Its lines stay, and no removal will reach them.`,
        )
        if (!cli.out.json) cli.out.warn(result.warnings)
      }),
    )
}

async function add(cli: Cli, format: string, path: string, { role, ...flags }: AddFlags): Promise<void> {
  const call = (dryRun: boolean): Promise<OutputChange> =>
    cli.client.call('output-add', { ...flags, ...roleFields(role), format, path: fileToWrite(path), dryRun })
  const preview = await call(true)
  // A daemon that ignored the account would let every member in.
  if (flags.account !== undefined && preview.account !== flags.account) {
    throw new KithError('REFUSED', {
      message: 'the daemon runs an earlier release, which has no --account',
      hint: 'restart the daemon, and run this again',
    })
  }
  if (!flags.dryRun) await agreeTo(cli, preview)
  const result = flags.dryRun ? preview : await call(false)
  const { diff, backup, sshd } = result
  const doubt = sshd && sshd.reads !== 'yes' ? [[sshd.message, sshd.hint].filter(Boolean).join('; ')] : []
  const warnings = [
    ...result.warnings,
    ...(flags.dryRun ? wideningOf(preview) : []),
    ...doubt,
    ...(await unseenFileWarnings(flags.dryRun ? [] : [result.path])),
  ]
  cli.out.result({ ...result, warnings }, () =>
    flags.dryRun
      ? diff.trimEnd() || 'Nothing would change.'
      : [
          `${printable(result.path)} is now kept current.`,
          ...(backup === null ? [] : [`The file as it was is at ${printable(backup)}.`]),
        ],
  )
  if (!cli.out.json) cli.out.warn(warnings)
}

/** A daemon of the first release says only who loses. */
type Preview = Pick<OutputChange, 'losing'> & Partial<OutputChange>

const wideningOf = ({ widening = [], gaining = [] }: Preview): string[] => [...widening, ...gaining]

/** A flag that was left out may have been forgotten, so that needs a yes even from a script. */
async function agreeTo(cli: Cli, preview: Preview): Promise<void> {
  const { losing, widening = [] } = preview
  const gains = wideningOf(preview)
  if (widening.length + losing.length === 0) return cli.announce(gains, 'Write it?')
  if (cli.options.yes) cli.out.warn(gains)
  const heading =
    widening.length > 0 ? 'this widens access on this host' : 'this takes access away on this host'
  await cli.confirm(heading, 'Write it?', [...gains, ...losing])
}
