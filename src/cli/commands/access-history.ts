// The parts of `kith access` that answer from hosts' journals: `list --at`, `list --since` and `whois`.
import { existsSync } from 'node:fs'
import { csvOfPastLogins, saidOf } from '../../api/shared/login-tables.js'
import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import type { AccessHistory, KeyOwner, KeySighting, PastLogin } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readKeyArguments, type KeyArguments } from '../support/key-arguments.js'
import { columns, shortTime, table, wrap } from '../support/layout.js'
import { colour } from '../support/terminal.js'

export interface HistoryFlags {
  at?: string
  since?: string
  until?: string
  host?: string
  account?: string
  csv?: boolean
}

export const withHistoryFlags = (list: KithCommand): KithCommand =>
  list
    .option('--at <when>', "who could log in then, by hosts' journals: a date, a time, or a duration ago")
    .option('--since <when>', 'who could log in at any time from then on')
    .option('--until <when>', 'with --since: up to then (default: now)')
    .example('kith access list --host db-1 --at 2031-03-01T14:00Z')
    .example('kith access list --since 90d --csv > review.csv')

export const asksForHistory = ({ at, since, until }: HistoryFlags): boolean =>
  (at ?? since ?? until) !== undefined

export function refuseTwoForms(cli: Cli, csv: boolean | undefined): void {
  if (csv && cli.out.json)
    throw new KithError('BAD_USAGE', {
      message: '--csv and --json are two forms of one answer',
      hint: 'give one of them',
    })
}

export async function listHistory(cli: Cli, name: string | undefined, flags: HistoryFlags): Promise<void> {
  const { at, since, until, host, account, csv } = flags
  refuseTwoForms(cli, csv)
  cli.client.reachTeam = true
  const history = await cli.out.progress('Fetching journals', () =>
    cli.client.call('access-history', { at, since, until, name, host, account }),
  )
  if (csv) for await (const piece of csvOfPastLogins([history.logins])) await cli.out.raw(piece)
  else cli.out.result(history.logins, () => historyLines(history))
  cli.out.warn([...history.warnings, ...history.gaps.map(({ text }) => text)])
}

function historyLines({ since, until, logins }: AccessHistory): string[] {
  const isMoment = since === until
  const when = isMoment ? `at ${shortTime(since)}` : `from ${shortTime(since)} to ${shortTime(until)}`
  if (logins.length === 0) return [`The journals here show no such access ${when}.`]
  const [heading = '', ...rows] = table(
    ['NAME', 'HOST', 'ACCOUNT', 'KEY', 'SINCE', ...(isMoment ? [] : ['UNTIL'])],
    logins.map((login) => [
      ...[login.name ?? '?', login.host, login.account ?? '?'].map(printable),
      login.fingerprint,
      shortTime(login.since),
      ...(isMoment || login.until === null ? [] : [shortTime(login.until)]),
    ]),
  )
  return [
    `Who could log in ${when}:`,
    heading,
    ...logins.flatMap((login, i) => [rows[i] ?? '', ...detailLines(login)]),
  ]
}

function detailLines({ causes, endedBy, outside, file, options, known }: PastLogin): string[] {
  return [
    outside ? `outside Kith's block, in ${file}` : saidOf(causes),
    options && `options: ${options}`,
    endedBy.length > 0 && `ended: ${saidOf(endedBy)}`,
    !known && 'as it stood when the journal ended',
  ].flatMap((text) => (text ? wrap(printable(text), '  ').map(colour.dim) : []))
}

export function addAccessWhoisCommand(access: KithCommand): void {
  access
    .command('whois <fingerprint...>')
    .summary('say whose a key is or was; exit 1 if it was never seen')
    .description(
      'Say whose a key is or was, and where hosts have had it; exit 1 if it was never seen. Give a fingerprint, a line that has one, a public key, a file of either, or - for standard input.',
    )
    .example('kith access whois SHA256:uNiVztksCsDhcc0u9e8BujQXVUpKZIDTMczCvj3tD2s')
    .example('kith access whois stranger.pub')
    .action(action(whois))
}

const isKeyFile = (word: string): boolean => word.endsWith('.pub') && existsSync(word)

async function whois(cli: Cli, words: string[]): Promise<void> {
  const text = words.join(' ')
  const isLine = /\b(SHA256|MD5):/i.test(text) && !existsSync(text) && !words.some(isKeyFile)
  const { bytes, source, pieces }: KeyArguments = isLine
    ? { bytes: Buffer.from(text), source: 'the text given' }
    : await readKeyArguments(words)
  cli.client.reachTeam = true
  const { owners, unknown, gaps, warnings } = await cli.out.progress('Fetching journals', () =>
    cli.client.call('access-whois', { source, pieces }, { keys: bytes }),
  )
  cli.out.result(owners, () => [
    ...owners.flatMap(ownerLines),
    ...unknown.map((one) => `${one} has not been seen.`),
  ])
  cli.out.warn([...warnings, ...gaps.map((gap) => gap.text)])
  if (unknown.length > 0) process.exitCode = 1
}

const HOW: Partial<Record<string, string>> = {
  granted: 'granted by admins',
  proved: 'listed by them, with proof',
  listed: 'listed by them, without proof',
  identity: 'their Kith identity',
  device: 'the Kith identity of one of their devices',
  proposed: 'proposed by an admin',
  removed: 'named in a removal',
  journal: "under that name in a host's journal",
}

function ownerLines({ name, fingerprint, current, how, seen }: KeyOwner): string[] {
  const ties = how.map((word) => HOW[word] ?? word).join('; ')
  const heading =
    name === null
      ? `${fingerprint} is nobody's in the team, but hosts have had it`
      : `${fingerprint} is ${colour.bold(printable(name))}'s${current ? '' : ', and not in use'}: ${ties}`
  return [heading, ...columns(seen.map(sightingRow), '  ')]
}

function sightingRow({ host, account, file, outside, since, until }: KeySighting): string[] {
  return [
    printable(account === null ? host : `${account}@${host}`),
    since === null
      ? 'now'
      : until === null
        ? `since ${shortTime(since)}`
        : `${shortTime(since)} to ${shortTime(until)}`,
    outside ? `outside Kith's block, in ${printable(file)}` : '',
  ]
}
