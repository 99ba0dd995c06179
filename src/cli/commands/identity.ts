import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readInput } from '../support/input.js'
import { certificateAdvice, idLines } from '../support/layout.js'
import { warnOfStrays } from '../support/strays.js'
import { effectLines } from '../support/team-step.js'

export function addIdentityCommands(program: KithCommand): void {
  program
    .command('lock')
    .description(
      "wipe the identity key and the vault's keys from memory; the daemon keeps syncing and answering",
    )
    .example('kith lock')
    .action(
      action(async (cli) => {
        const result = await cli.client.call('lock', {})
        cli.out.result(result, () => 'Locked.')
        if (!result.hasPassphrase)
          cli.out.note('The key has no passphrase, so unlocking needs none. Set one with "kith passphrase".')
      }),
    )

  program
    .command('unlock')
    .description("keep the identity key in the daemon's memory, so that it can sign without asking")
    .example('kith unlock --for 15m')
    .option('--for <duration>', 'lock again after this long, such as 15m')
    .action(
      action(async (cli, options: { for?: string }) => {
        const result = await cli.unlocking((secret) =>
          cli.client.call('unlock', { for: options.for }, secret),
        )
        cli.out.result(result, () => `Unlocked${options.for === undefined ? '' : ` for ${options.for}`}.`)
      }),
    )

  program
    .command('passphrase')
    .description("change the identity key's passphrase")
    .example('kith passphrase')
    .example('kith passphrase --passphrase-file old.txt --new-passphrase-file new.txt')
    .option('--new-passphrase-file <file>', 'read the new passphrase from a file')
    .option('--no-passphrase', 'store the key without one from now on')
    .action(action(changePassphrase))

  program
    .command('revoke')
    .description('declare my key compromised, for good')
    .example('kith revoke')
    .example('kith revoke --certificate revocation-kith1q8w3z7rm.pem')
    .option('--certificate <file>', 'publish a revocation certificate instead; needs no key')
    .action(action(revoke))

  program
    .command('rotate')
    .description('retire my key in favour of a new one, which inherits the trust in it')
    .example('kith rotate')
    .action(
      action(async (cli) => {
        const { name, key } = await cli.client.call('id', {})
        await cli.confirm(`this retires ${name}'s key ${key} for good, and makes a new one`, 'Rotate it?')
        cli.client.reachTeam = true
        const result = await cli.unlocking((secret) => cli.client.call('rotate', {}, secret))
        if (!cli.out.json) cli.out.warn(result.warnings ?? [])
        cli.out.result(result, () => [
          ...idLines(result),
          '',
          certificateAdvice(result.revocationFile),
          'Destroy the old certificate and any backup of the old key: either can undo what the new key inherits.',
        ])
      }),
    )
}

async function changePassphrase(
  cli: Cli,
  options: { newPassphraseFile?: string; passphrase: boolean },
): Promise<void> {
  const remove = !options.passphrase
  if (remove && options.newPassphraseFile !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: '--no-passphrase and --new-passphrase-file were both given',
      hint: 'leave one out',
    })
  }
  const { hasPassphrase } = await cli.client.call('status', {})
  if (remove && hasPassphrase) await cli.askIfAble('whoever can read the home will be able to sign as you')
  const passphrase = hasPassphrase ? await cli.passphrase() : undefined
  const next = remove
    ? undefined
    : await cli.newPassphrase(options.newPassphraseFile, '--new-passphrase-file')
  const result = await cli.client.call('passphrase', { remove }, { passphrase, next })
  cli.out.result(result, () =>
    remove ? 'The key is now stored without a passphrase.' : 'The passphrase has been changed.',
  )
}

async function revoke(cli: Cli, options: { certificate?: string }): Promise<void> {
  const file =
    options.certificate === undefined ? undefined : await readInput(options.certificate, LIMITS.keyFileBytes)
  const [input, parts] = [{ source: file?.source }, { certificate: file?.bytes }]
  const { key, name, mine } = file
    ? await cli.client.call('certificate', input, parts)
    : { ...(await cli.client.call('id', {})), mine: true }
  const whose = mine ? 'your own key' : name === null ? 'the key' : `${name}'s key`
  const effect = 'every vouch that it made falls, and so do the SSH and age keys in its profile'
  const { effects, isAdmin } = await cli.client.call('team-if-revoked', { key })
  const losses = effects.map(({ text }) => text)
  if (isAdmin)
    losses.push(
      'to keep what this admin has granted, first run "kith team recover --recovery SPARE --since WHEN" on a new identity',
    )
  await cli.confirm(`this revokes ${whose} ${key} for good: ${effect}`, 'Revoke it?', losses)
  const result = await cli.unlocking((secret) => cli.client.call('revoke', input, { ...parts, ...secret }))
  cli.out.result({ ...result, effects }, () => [
    `Revoked ${result.key}.`,
    ...effectLines(effects, ''),
    ...(isAdmin
      ? [
          'Its seat stays until "kith team recover" or "kith team admin remove" replaces it. With --since WHEN, either brings back what it granted before then.',
        ]
      : []),
    result.peers > 0
      ? `The revocation is on its way to ${plural(result.peers, 'peer')}.`
      : 'No peer is connected, so nobody knows yet. Run the daemon until it has connected to one.',
  ])
  await warnOfStrays(cli)
}
