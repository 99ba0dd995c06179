import { plural, someOf } from '../../base/text.js'
import type { SecretListing } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { shortTime, table, wrap } from '../support/layout.js'

/** Loaded when one of them runs, so that other commands start quickly. */
const values = (): Promise<typeof import('./secret-values.js')> => import('./secret-values.js')

export function addSecretCommands(program: KithCommand): void {
  const secret = program
    .command('secret')
    .description('share passwords and tokens with the people and servers that the policy names')
    .example('kith secret import .env --prefix prod/')
    .example('kith secret run prod/ -- ./server')

  secret
    .command('set <name>')
    .description('set a secret, from the terminal or standard input')
    .option('--exact', 'keep a line end that ends standard input, as for a binary file')
    // Commander's own refusal could quote a value that was typed after the name.
    .allowExcessArguments()
    .example('kith secret set prod/DB_URL')
    .action(
      action(async (cli, name: string, flags: { exact?: boolean }, command: KithCommand) =>
        (await values()).set(cli, name, { ...flags, hasMoreWords: command.args.length > 1 }),
      ),
    )

  secret
    .command('get <name>')
    .description('print a secret, or exit with 1 if I may not read it')
    .option('--by <name>', 'print the version that this person wrote, if two were written at once')
    .option('--exact', 'add no line end, as for a binary file')
    .example('kith secret get prod/DB_URL')
    .action(
      action(async (cli, name: string, flags: { by?: string; exact?: boolean }) =>
        (await values()).get(cli, name, flags),
      ),
    )

  secret
    .command('list [prefix]')
    .description('list the secrets, and those that should be replaced')
    .example('kith secret list prod/')
    .action(action(list))

  secret
    .command('remove <name>')
    .description('remove a secret, for everyone')
    .example('kith secret remove prod/OLD_TOKEN')
    .action(action(async (cli, name: string) => (await values()).remove(cli, name)))

  secret
    .command('import <file>')
    .description('set a secret for each variable of a .env file')
    .requiredOption('--prefix <prefix>', 'what goes before each name, such as prod/')
    .example('kith secret import .env --prefix prod/')
    .action(
      action(async (cli, path: string, { prefix }: { prefix: string }) =>
        (await values()).importFile(cli, path, prefix),
      ),
    )

  secret
    .command('run <prefix> <command...>')
    .description('run a command with the secrets under a prefix as its variables')
    .example('kith secret run prod/ -- ./server --port 8080')
    .action(
      action(async (cli, prefix: string, command: string[]) => (await values()).run(cli, prefix, command), {
        staysRoot: true,
      }),
    )
}

async function list(cli: Cli, prefix: string | undefined): Promise<void> {
  cli.client.reachTeam = true
  const secrets = await cli.client.call('secret-list', { prefix })
  cli.out.result(secrets, () => {
    if (secrets.length === 0) return 'There are no secrets.'
    const rows = secrets.map((one) => [
      one.name,
      one.writtenBy ?? '',
      one.writtenAt === null ? '' : shortTime(one.writtenAt),
      [{ reads: 'read', waits: 'wait', none: '' }[one.access], one.mayWrite ? 'write' : '']
        .filter(Boolean)
        .join(', '),
    ])
    const notes = noteLines(secrets)
    return [
      ...table(['SECRET', 'SET BY', 'SET AT', 'I CAN'], rows),
      ...(notes.length > 0 ? ['', ...notes] : []),
    ]
  })
}

/** A name alone would say that a present reader has left. */
const formerReaders = ({ exposedTo, stillReads }: SecretListing): string[] =>
  exposedTo.map((name) => (stillReads.includes(name) ? `a former device or key of ${name}` : name))

/** One note for all the secrets of which the same is to be said. */
function noteLines(secrets: readonly SecretListing[]): string[] {
  const notes = [
    ['exposedTo', (who: string) => `Replace what ${who} could read`],
    ['conflictsWith', (who: string) => `Written at the same time by ${who} too`],
    ['doubted', (who: string) => `Signed by ${who}, who may not write, and not counted`],
    ['waiting', (who: string) => `Waiting for a reader's unlocked node to pass them to ${who}`],
  ] as const
  return notes.flatMap(([field, headingFor]) => {
    const byWhom = new Map<string, string[]>()
    for (const one of secrets.filter((secret) => secret[field].length > 0)) {
      const who = someOf(field === 'exposedTo' ? formerReaders(one) : one[field])
      byWhom.set(who, [...(byWhom.get(who) ?? []), one.name])
    }
    return [...byWhom].flatMap(([who, names]) => wrap(`${headingFor(who)}: ${names.join(', ')}.`, ''))
  })
}

/** The end of a removal. A daemon of the first release gives no list. */
export function replacementLines(name: string, secrets: readonly string[] = []): string[] {
  if (secrets.length === 0) return []
  const count = plural(secrets.length, 'secret')
  return [
    `${name} could read ${count}. Change each where it is used, and then run "kith secret set":`,
    ...secrets.map((one) => `  ${one}`),
  ]
}
