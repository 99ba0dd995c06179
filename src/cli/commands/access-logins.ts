import { printable } from '../../base/text.js'
import type { HostConnection } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { shortTime, table } from '../support/layout.js'
import { refuseTwoForms } from './access-history.js'

interface Flags {
  host?: string
  account?: string
  since?: string
  open?: boolean
  csv?: boolean
}

export function addAccessLoginsCommand(access: KithCommand): void {
  access
    .command('logins [name]')
    .description("show who did log in where, and who is in now, by hosts' journals")
    .option('--host <name>', 'only this host, or those that fit a pattern')
    .option('--account <name>', 'only this account')
    .option('--since <when>', 'only from then on: a date, a time, or a duration ago')
    .option('--open', 'only the connections that are open now')
    .option('--csv', 'print CSV')
    .example('kith access logins --open')
    .example('kith access logins ben --since 30d')
    .action(action(listLogins))
}

const COLUMNS = [
  'name',
  'host',
  'account',
  'fingerprint',
  'from',
  'startedAt',
  'endedAt',
  'endedByKith',
] as const

async function listLogins(cli: Cli, name: string | undefined, flags: Flags): Promise<void> {
  const { host, account, since, open, csv } = flags
  refuseTwoForms(cli, csv)
  cli.client.reachTeam = true
  const { logins, gaps, warnings } = await cli.out.progress('Fetching journals', () =>
    cli.client.call('access-logins', { name, host, account, since, open }),
  )
  if (csv) {
    const { csvOf } = await import('../../formats/csv.js')
    const rows = logins.map((login) => COLUMNS.map((column) => login[column]))
    await cli.out.raw(csvOf(COLUMNS, rows))
  } else cli.out.result(logins, () => loginLines(logins, open === true))
  cli.out.warn([...warnings, ...gaps.map(({ text }) => text)])
}

function loginLines(logins: readonly HostConnection[], isOpenOnly: boolean): string[] {
  if (logins.length === 0)
    return [`The journals here show no such ${isOpenOnly ? 'open connection' : 'login'}.`]
  const endOf = ({ endedAt, endedByKith }: HostConnection): string =>
    endedAt === null ? 'open' : `${shortTime(endedAt)}${endedByKith ? ', by Kith' : ''}`
  return table(
    ['NAME', 'HOST', 'ACCOUNT', 'FROM', 'STARTED', 'ENDED', 'KEY'],
    logins.map((login) => [
      ...[login.name ?? '?', login.host, login.account, login.from ?? '?'].map(printable),
      shortTime(login.startedAt),
      endOf(login),
      login.fingerprint ?? (login.from === null ? '?' : 'none'),
    ]),
  )
}
