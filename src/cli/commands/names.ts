import { exitStatusOf, KithError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import type { Binding, ExplainedBinding } from '../../node/index.js'
import { action, collect, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readKeysFor } from '../support/fetched-keys.js'
import { readKeyArguments } from '../support/key-arguments.js'
import {
  bindingTable,
  columns,
  keyLabel,
  confidenceText,
  shortTime,
  statusText,
  typeLabel,
  wrap,
} from '../support/layout.js'
import { announceWidening } from '../support/previews.js'
import { warnOfStrays } from '../support/strays.js'
import { colour } from '../support/terminal.js'
import { addOwnKeyCommands, USE_HELP } from './own-keys.js'

const SHOWN_VOUCHERS = 12

export function addNameCommands(program: KithCommand): void {
  program
    .command('add <name> <key...>')
    .description('vouch for a key: sign that I have checked that it belongs to a name')
    .example('kith add ben ben.pub --expires 1y')
    .example('kith add ben laptop.pub desk.pub')
    .example('kith add cy cy-identity.txt --trust high')
    .example('kith add dee https://github.com/dee.keys')
    .option(
      '--trust <level>',
      "how far to rely on this key's own vouches: none, low, medium, high or ultimate",
      'low',
    )
    .option('--use <use>', USE_HELP, collect)
    .option('--expires <when>', 'a duration such as 90d, or a date')
    .option('--local', 'keep the vouch on this node, and tell nobody')
    .action(
      action(
        async (
          cli,
          name: string,
          key: string[],
          flags: { trust: string; use?: string[]; expires?: string; local?: boolean },
        ) => {
          const { bytes, source, pieces } = await readKeysFor(cli, name, key)
          const input = {
            name,
            source,
            pieces,
            trust: flags.trust,
            uses: flags.use,
            expires: flags.expires,
            local: flags.local,
          }
          await announceWidening(cli, cli.client.call('add-preview', input, { keys: bytes }))
          showAdded(
            cli,
            await cli.unlocking((secret) => cli.client.call('add', input, { keys: bytes, ...secret })),
          )
        },
      ),
    )

  program
    .command('remove <name> [key...]')
    .description('withdraw my vouch for a name, or for one of its keys')
    .example('kith remove ben')
    .example('kith remove ben old-laptop.pub')
    .action(
      action(async (cli, name: string, key: string[]) => {
        const file = key.length > 0 ? await readKeyArguments(key) : undefined
        const input = { name, source: file?.source, pieces: file?.pieces }
        const result = await cli.unlocking((secret) =>
          cli.client.call('remove', input, { keys: file?.bytes, ...secret }),
        )
        cli.out.result(result, () => [
          `Withdrew ${plural(result.removed.length, 'vouch', 'vouches')}.`,
          ...(result.stillTrusted.length > 0
            ? ['These are still trusted:', ...bindingTable(result.stillTrusted)]
            : []),
        ])
        await warnOfStrays(cli)
      }),
    )

  addOwnKeyCommands(program)

  program
    .command('get <name>')
    .description("print a name's trusted keys")
    .example('kith get ben')
    .action(
      action(async (cli, name: string) => {
        const bindings = await orEmpty(cli, cli.client.call('get', { name }))
        cli.out.result(bindings, () => bindings.map(({ key }) => key))
      }),
    )

  program
    .command('show <name>')
    .description('show every key claimed for a name, and why each is trusted or not')
    .example('kith show ben')
    .action(
      action(async (cli, name: string) => {
        const bindings = await orEmpty(cli, cli.client.call('show', { name }))
        cli.out.result(bindings, () => [colour.bold(bindings[0]?.name), ...bindings.flatMap(explanation)])
      }),
    )

  program
    .command('list')
    .description('list the trusted keys')
    .example('kith list --all')
    .option('--all', 'also list the keys that are not trusted, or only partly')
    .action(
      action(async (cli, { all }: { all?: boolean }) => {
        const bindings = await cli.out.progress('Rating keys', () => cli.client.call('list', { all }))
        cli.out.result(bindings, () => (bindings.length > 0 ? bindingTable(bindings) : 'No key is trusted.'))
      }),
    )
}

function showAdded({ out }: Cli, { bindings, warnings }: { bindings: Binding[]; warnings: string[] }): void {
  out.warn(warnings)
  out.result(bindings, () => bindingTable(bindings))
}

/**
 * If the answer is "no" (exit status 1), prints an empty list before the error, so --json always gives a
 * list.
 */
async function orEmpty<T>(cli: Cli, answer: Promise<T>): Promise<T> {
  try {
    return await answer
  } catch (error) {
    if (error instanceof KithError && exitStatusOf(error.code) === 1) cli.out.result([], () => [])
    throw error
  }
}

function explanation(binding: ExplainedBinding): string[] {
  const { status, confidence, reason, paths, vouchers, strangers, listedBy } = binding
  const pathRows = paths.map(({ via, amount }) => [
    confidenceText(amount),
    ['you', ...via, binding.name].join(' → '),
  ])
  const voucherRows = vouchers
    .slice(0, SHOWN_VOUCHERS)
    .map(({ name, weight, expires, local }) => [
      name,
      `alone counts for ${confidenceText(weight)}`,
      [expires === null ? '' : `until ${shortTime(expires)}`, local ? 'not published' : '']
        .filter(Boolean)
        .join(', '),
    ])
  const more = vouchers.length - voucherRows.length
  const details = [
    ...(voucherRows.length > 0 ? [colour.dim('    Who vouches:'), ...columns(voucherRows, '      ')] : []),
    ...(more > 0 ? [`      and ${more} more`] : []),
    ...(strangers > 0 && vouchers.length > 0
      ? [`      and ${strangers} whose word does not count here`]
      : []),
    ...(pathRows.length > 0 && vouchers.length > 0
      ? [colour.dim('    How much each path counts:'), ...columns(pathRows, '      ')]
      : []),
  ]
  return [
    '',
    `  ${statusText(status)}, confidence ${confidenceText(confidence)}: ${typeLabel(binding)} ${keyLabel(binding)}`,
    ...wrap(reason, '    '),
    // A key from "kith key add" rests on the vouches for its owner's identity key, which are shown with that
    // key.
    ...(listedBy === null ? details : []),
  ]
}
