import { createInterface } from 'node:readline'
import { Readable } from 'node:stream'
import { csvOfLogins, requestText } from '../../api/shared/login-tables.js'
import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import type { Login, LoginAnswer, LoginList } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { shortTime, table } from '../support/layout.js'
import { colour, toJson, type Terminal } from '../support/terminal.js'
import { asksForHistory, listHistory, withHistoryFlags, type HistoryFlags } from './access-history.js'

/** The rows that are aligned as one table. A longer list is printed as several. */
const TABLE_ROWS = 20_000

export function addLoginCommands(access: KithCommand): void {
  const command = access
    .command('list [name]')
    .description('list who can log in as which account on which host')
    .example('kith access list --host db-1')
    .example('kith access list --csv > access.csv')
    .option('--host <host>', 'only this host')
    .option('--account <account>', 'only this account')
    .option('--csv', 'print a table for a spreadsheet')
  withHistoryFlags(command).action(action(list))

  access
    .command('can <name> <account@host>')
    .description('say whether someone can log in there, and why; exits with 1 if not')
    .example('kith access can cy root@db-1')
    .action(
      action(async ({ client, out }, name: string, place: string) => {
        client.reachTeam = true
        const answer = await client.call('access-can', { name, place })
        out.result(answer, () => [
          verdictOf(answer),
          ...answer.reasons.map((reason) => `  ${printable(reason)}`),
        ])
        if (!answer.allowed) process.exitCode = 1
      }),
    )
}

function verdictOf({ allowed, certain }: LoginAnswer): string {
  if (certain) return allowed ? colour.green('Yes.') : colour.red('No.')
  return colour.yellow(allowed ? 'Yes, as far as Kith can tell.' : 'Not as far as Kith can tell.')
}

async function list(cli: Cli, name: string | undefined, flags: HistoryFlags): Promise<void> {
  if (asksForHistory(flags)) return listHistory(cli, name, flags)
  const { client, out } = cli
  const { host, account, csv = false } = flags
  if (csv && out.json)
    throw new KithError('BAD_USAGE', {
      message: '--csv and --json are two forms of one answer',
      hint: 'give one of them',
    })
  client.reachTeam = true
  const input = Readable.from(await client.stream('access-list', { name, host, account }))
  const warnings: string[] = []
  async function* byHost(): AsyncGenerator<Login[]> {
    for await (const line of createInterface({ input })) {
      const part = JSON.parse(line) as LoginList
      warnings.push(...part.warnings)
      if (part.logins.length > 0) yield part.logins
    }
  }
  await (out.json ? writeJson : csv ? writeCsv : writeTables)(out, byHost())
  out.warn(warnings)
}

async function writeJson(out: Terminal, byHost: AsyncIterable<Login[]>): Promise<void> {
  let opening = '['
  for await (const logins of byHost) {
    await out.raw(opening + toJson(logins).slice(1, -1))
    opening = ','
  }
  await out.raw(opening === '[' ? '[]\n' : ']\n')
}

async function writeCsv(out: Terminal, byHost: AsyncIterable<Login[]>): Promise<void> {
  for await (const piece of csvOfLogins(byHost)) await out.raw(piece)
}

async function writeTables(out: Terminal, byHost: AsyncIterable<Login[]>): Promise<void> {
  let rows: string[][] = []
  let isEmpty = true
  const flush = async (): Promise<void> => {
    if (rows.length > 0)
      await out.raw(`${table(['HOST', 'ACCOUNT', 'NAME', 'KEY', 'BY', 'NOTES'], rows).join('\n')}\n`)
    rows = []
  }
  for await (const logins of byHost) {
    isEmpty = false
    for (const login of logins) rows.push(rowOf(login))
    if (rows.length >= TABLE_ROWS) await flush()
  }
  await flush()
  if (isEmpty) await out.raw('Kith knows of no such login.\n')
}

function rowOf(login: Login): string[] {
  const { host, account, name, fingerprint, via, role, rules, file, line, options, expiresAt, confirmed } =
    login
  const by = {
    policy: `rule ${rules.join(', ')}`,
    role: `--role ${role ?? ''}`,
    outside: colour.yellow(printable(`${file ?? ''}:${line ?? 0}`)),
  }
  const notes = [
    !confirmed && colour.yellow('not confirmed'),
    login.accountMissing && colour.yellow('no such account'),
    via === 'outside' && 'outside the block',
    expiresAt && `until ${shortTime(expiresAt)}`,
    login.leaseEndsAt && `leased until about ${shortTime(login.leaseEndsAt)}`,
    requestText(login),
    options && printable(options),
  ]
  return [
    host,
    printable(account ?? '?'),
    name ?? '?',
    fingerprint,
    by[via],
    notes.filter(Boolean).join('; '),
  ]
}
