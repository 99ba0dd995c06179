import { listOf } from '../../base/text.js'
import type { DeviceRemoved } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { confirmationLines, isConfirmed } from '../support/host-lines.js'
import { shortTime, table } from '../support/layout.js'
import { withLogins } from '../support/ssh-logins.js'
import { replacementLines } from './secret.js'

export function addDeviceCommands(program: KithCommand): void {
  const device = program
    .command('device')
    .description('use my name and roles on more than one machine')
    .example('kith device invite desk > desk.token')
    .example('kith device remove desk')

  device
    .command('invite <label>')
    .summary('make a token that adds a machine as a device of mine')
    .description('Make a token that adds a machine as a device of mine. Run it on my first device.')
    .example('kith device invite desk > desk.token')
    .option('--expires <when>', 'when the token ends (default: 1h)')
    .action(
      action(async (cli, label: string, { expires }: { expires?: string }) => {
        const result = await cli.unlocking((secret) =>
          cli.client.call('device-invite', { label, expires }, secret),
        )
        cli.out.result(result, () => result.token)
        if (!cli.out.json) cli.out.warn(result.warnings)
        cli.out.note(
          `\nWhoever uses this before ${shortTime(result.expires)} has your name and roles. Run "kith join TOKEN" on ${result.label}.`,
        )
      }),
    )

  device
    .command('list [name]')
    .description("list my devices, or someone else's")
    .example('kith device list')
    .example('kith device list ben --all')
    .option('--all', 'include those that have been removed')
    .action(
      action(async (cli, name: string | undefined, { all }: { all?: boolean }) => {
        const devices = await cli.client.call('device-list', { name, all })
        const rows = devices.map(({ label, key, keys, here, ended }) => [
          label,
          key,
          String(keys.length),
          [here && 'this one', ended].filter(Boolean).join('; '),
        ])
        cli.out.result(devices, () =>
          rows.length > 0
            ? table(['DEVICE', 'IDENTITY', 'KEYS', 'NOTES'], rows)
            : 'No device counts any longer.',
        )
      }),
    )

  device
    .command('remove <label>')
    .description('end one of my devices, with every key that it lists, for good')
    .example('kith device remove desk --wait 30s')
    .option('--wait <duration>', 'wait this long for every host to confirm, and exit 1 if one has not')
    .option('--dry-run', 'show what would end, and sign nothing')
    .action(action(remove))
}

function effectOf({ label, key, keys, isRepeat }: DeviceRemoved): string {
  if (key === null) return `the token for ${label} ends; no device has used it`
  const listed = keys.length > 0 ? `, with ${listOf(keys, 'and')}` : ''
  return isRepeat ? `${label} had been removed already${listed}` : `${label} ends for good${listed}`
}

async function remove(cli: Cli, label: string, flags: { wait?: string; dryRun?: boolean }): Promise<void> {
  const { out, client } = cli
  const { wait, dryRun } = flags
  client.reachTeam = true
  client.dialOut = wait !== undefined && !dryRun
  const preview = await withLogins(cli, dryRun, () =>
    client.call('device-remove', { label, wait, dryRun: true }),
  )
  if (!out.json) out.warn(preview.warnings)
  if (dryRun) {
    out.result(preview, () => [`- ${effectOf(preview)}`, 'Nothing has been signed.'])
    return
  }
  if (preview.key !== null && !preview.isRepeat)
    await cli.confirm('a removed device never comes back', 'Remove it?', [effectOf(preview)])
  // By its key, so that what is removed is what was shown.
  const result = await cli.unlocking((secret) =>
    out.progress('Waiting for hosts', () =>
      client.call('device-remove', { label: preview.key ?? label, wait }, secret),
    ),
  )
  if (!out.json) out.warn(result.warnings.filter((warning) => !preview.warnings.includes(warning)))
  const { hosts } = result
  out.result(result, () => [
    `- ${effectOf(result)}`,
    ...(hosts ? confirmationLines(hosts, wait !== undefined) : []),
    ...replacementLines(result.label, result.secretsToReplace),
  ])
  if (wait !== undefined && hosts && !isConfirmed(hosts)) process.exitCode = 1
}
