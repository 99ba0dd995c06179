// How hosts, and their answers to a removal, are printed. A daemon of the first release sends fewer fields.
import { listOf, printable, someOf } from '../../base/text.js'
import type { Confirmations, HostProblem, TeamHost } from '../../node/index.js'
import { shortTime, table } from './layout.js'
import { colour } from './terminal.js'

type FromAnyDaemon<T, Always extends keyof T> = Pick<T, Always> & Partial<T>
type AnyHost = FromAnyDaemon<TeamHost, 'name' | 'current' | 'failing' | 'lastSeen' | 'stillSees'>
type AnyConfirmations = FromAnyDaemon<Confirmations, 'confirmed' | 'waiting' | 'stillSees'>

/** Time alone mends these, so they need no explanation. */
const isLate = ({ reason }: HostProblem): boolean => reason === 'behind' || reason === 'silent'

function stateOf({ current, failing, stillSees, problems = [] }: AnyHost): string {
  if (failing) return colour.red('cannot write')
  if (!problems.every(isLate)) return colour.red('cannot confirm')
  if (!current) return colour.yellow(problems[0]?.reason ?? 'behind')
  return stillSees.length > 0 ? colour.yellow('current') : colour.green('current')
}

export type MemberRow = [name: string, roles: string, notes: string]

/**
 * A table of the hosts, and below it what is wrong with any of them. With `members` it has their roles too, and a
 * row for each server that is not on the list of hosts.
 */
export function hostLines(hosts: readonly AnyHost[], members?: readonly MemberRow[]): string[] {
  const byName = new Map(members?.map((row) => [row[0], row]))
  const listed = new Set(hosts.map(({ name }) => name))
  const unlisted = [...byName.values()].flatMap(([name, roles, notes]) =>
    listed.has(name) ? [] : [[name, '-', '-', '-', roles, notes]],
  )
  const rows = hosts.map((host) => {
    const { name, lastSeen, stillSees, version = '-', member = true } = host
    // The name's roles may be those of a machine that has replaced this one.
    const [, roles = '-', asMember] = (member ? byName.get(name) : undefined) ?? []
    const notes = [
      asMember,
      host.leavesAt !== undefined && `ephemeral, until ${shortTime(host.leavesAt)}`,
      !member && 'no longer a member',
      stillSees.length > 0 && colour.red(`removed keys outside the block: ${stillSees.join(', ')}`),
    ]
    return [
      name,
      stateOf(host),
      version,
      shortTime(lastSeen),
      ...(members ? [roles] : []),
      notes.filter(Boolean).join('; '),
    ]
  })
  const problems = hosts.flatMap(({ name, problems: all = [] }) =>
    all.filter((one) => !isLate(one) && one.reason !== 'failing').map(({ text }) => `${name} ${text}.`),
  )
  return [
    ...table(
      ['HOST', 'FILES', 'RELEASE', 'LAST SEEN', ...(members ? ['ROLES'] : []), 'NOTES'],
      [...rows, ...unlisted],
    ),
    ...(problems.length > 0 ? ['', ...problems] : []),
  ]
}

/** What each host's files are for, and then the warnings, where they are not lost among those. */
export function hostDetails(hosts: readonly Pick<TeamHost, 'name' | 'files' | 'warnings'>[]): string[] {
  const files = hosts.flatMap(({ name, files: all }) => {
    const accounts = all.flatMap(({ role, account }) => (role === '@policy' ? (account ?? []) : []))
    const others = all.filter(({ role, account }) => role !== '@policy' || account === null)
    return [
      ...(accounts.length > 0
        ? [`the policy says who logs in as ${someOf([...new Set(accounts)].sort())}`]
        : []),
      ...others.map(
        ({ path, role, account }) =>
          `${path} lets in ${role === '@policy' ? 'whom the policy names' : `the role ${role}`}${account === null ? '' : ` as ${account}`}`,
      ),
    ].map((text) => `${name}: ${text}`)
  })
  const warnings = hosts.flatMap(({ name, warnings: all }) => all.map((text) => `${name}: ${text}`))
  return [...files, ...warnings].map(printable)
}

export const isConfirmed = ({ waiting, stillLogsIn = [] }: AnyConfirmations): boolean =>
  waiting.length + stillLogsIn.length === 0

/** A rebuilt host and the machine that it replaced have one name, which is given once. */
export function machines(names: readonly string[]): string[] {
  const counts = new Map<string, number>()
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1)
  return Array.from(counts, ([name, count]) => (count > 1 ? `${name} (${count} machines)` : name))
}

export function confirmationLines(result: AnyConfirmations, waited: boolean): string[] {
  const { confirmed, waiting, stillSees, stillLogsIn = [], notes = [] } = result
  const reasons =
    result.reasons ??
    stillSees.map(({ name, fingerprints }) => ({
      ...{ name, reason: 'stray' as const },
      text: `still lets in ${fingerprints.join(', ')}, by a line outside Kith's block`,
    }))
  const faults = reasons.filter((one) => !isLate(one))
  const late =
    stillLogsIn.length > 0 ? [] : waiting.filter((name) => !faults.some((one) => one.name === name))
  const later = waited
    ? 'Until a host syncs, the key may still log in there. Check its daemon, and run this again.'
    : 'Run it again with --wait 30s, or see "kith team status".'
  const no = colour.red('Not confirmed')
  return [
    ...(confirmed.length > 0
      ? [`${colour.green('Confirmed')} by ${listOf(machines(confirmed), 'and')}.`]
      : []),
    ...stillLogsIn.map(
      ({ name, fingerprint }) =>
        `${no}: the key ${fingerprint} still logs in as ${name}. "kith team remove ${name} --key ${fingerprint}" ends that. If it is ${name}'s own key, they need a new one first.`,
    ),
    ...(late.length > 0
      ? [`${colour.yellow('Waiting')} for ${listOf(machines(late), 'and')}. ${later}`]
      : []),
    ...faults.map(({ name, text }) => `${no}: ${name} ${text}.`),
    ...(faults.some(({ reason }) => reason === 'stray')
      ? ['Delete each such line, and run this again.']
      : []),
    ...notes.map(({ name, text }) => `${colour.yellow('Note')} on ${name}: ${text}.`),
    ...(confirmed.length + waiting.length === 0
      ? ['The team has no hosts yet, so no file has changed.']
      : []),
    ...stayOpenLines(result.staysOpenOn),
  ]
}

/** With no list, no host is known to end connections. */
export function stayOpenLines(hosts: readonly string[] | undefined): string[] {
  if (!hosts) return ['SSH connections that are open now stay open: end them on each host if that matters.']
  return hosts.length > 0
    ? [`On ${someOf(hosts)}, SSH connections that are open now stay open: end them there if that matters.`]
    : []
}
