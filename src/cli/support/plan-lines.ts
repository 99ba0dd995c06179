// How the plan of a policy file is printed. A large team's must still fit a few screens, so lists are cut short.
import { MultiMap } from '../../base/multimap.js'
import { compareText, plural, printable, someOf } from '../../base/text.js'
import { SELF } from '../../core/policy/policy.js'
import type { CheckResult, LoginChange, OutsideHost, PolicyPlan } from '../../node/index.js'
import { colour, toJson, type Terminal } from './terminal.js'

/** Of the losses in one section, and again of its gains. */
const MOST_LINES = 25
const LONGEST_LINE = 300

interface Line {
  readonly change: 'gains' | 'loses'
  readonly text: string
}

const loginCount = (changes: readonly LoginChange[], change: LoginChange['change']): number =>
  changes
    .filter((one) => one.change === change && !one.partial)
    .reduce((sum, { names, hosts }) => sum + names.length * hosts.length, 0)

export function planLines(plan: PolicyPlan, showsAll: boolean): string[] {
  const { effects, logins, secrets, checks, missing, outside, risks } = plan
  const named = (names: readonly string[]): string => (showsAll ? names.join(', ') : someOf(names))
  const cut = (lines: readonly string[], indent = '  '): string[] => {
    const shown = showsAll ? lines : lines.slice(0, MOST_LINES)
    const more = lines.length - shown.length
    return [...shown, ...(more > 0 ? [`and ${plural(more, 'more line')}; --all shows them`] : [])].map(
      (line) => indent + line,
    )
  }
  const textOf = (text: string): string =>
    printable(
      showsAll || text.length <= LONGEST_LINE
        ? text
        : `${text.slice(0, LONGEST_LINE)}… (--all shows the rest)`,
    )
  const diff = (lines: readonly Line[]): string[] =>
    (['loses', 'gains'] as const).flatMap((change) => {
      const sign = change === 'loses' ? colour.red('-') : colour.green('+')
      return cut(lines.filter((line) => line.change === change).map(({ text }) => `${sign} ${text}`))
    })
  const loginLine = ({ change, partial, names, hosts, account }: LoginChange): Line => ({
    change,
    text: `${account} on ${named(hosts)}: ${partial ? 'a key or options of ' : ''}${named(names)}`,
  })
  const loginLines = (change: Line['change']): Line[] => {
    const some = logins.filter((one) => one.change === change)
    return (some.length > MOST_LINES && !showsAll ? linesByPerson(some) : undefined) ?? some.map(loginLine)
  }
  const ofEffects = (isOfPolicy: boolean): Line[] =>
    effects
      .filter(({ of }) => (of === 'policy') === isOfPolicy)
      .map(({ effect, text }) => ({ change: effect, text: textOf(text) }))
  const failed = checks.filter(({ holds }) => !holds)
  const sections: [string, string[]][] = [
    ['People', diff(ofEffects(false))],
    ['Policy', diff(ofEffects(true))],
    ['Logins', diff((['loses', 'gains'] as const).flatMap(loginLines))],
    [
      'Secrets',
      diff(
        secrets.map(({ change, right, names, secrets: some }) => ({
          change,
          text: `${right} ${named(some)}: ${named(names)}`,
        })),
      ),
    ],
    ['Not in the file, and staying', missing.length > 0 ? [`  ${named(missing)}`] : []],
    ['Outside the policy', cut(outsideLines(outside, named))],
    ['Take care', cut(risks.map((risk) => `${colour.yellow('!')} ${printable(risk)}`))],
    ['Checks that fail', cut(failed.map(failureText))],
  ]
  return [
    ...sections.flatMap(([heading, lines]) => (lines.length > 0 ? [colour.bold(heading), ...lines, ''] : [])),
    summaryOf(plan, failed.length),
  ]
}

/** Ten leavers of a large team fall into hundreds of groups. Undefined unless one line for each person is shorter. */
function linesByPerson(changes: readonly LoginChange[]): Line[] | undefined {
  const byName = new Map<string, Map<string, { hosts: number; first: LoginChange }>>()
  for (const one of changes) {
    for (const name of one.names) {
      const accounts = byName.get(name) ?? new Map<string, { hosts: number; first: LoginChange }>()
      const what = `${one.partial ? 'a key or options for ' : ''}${one.account}`
      const { hosts = 0, first = one } = accounts.get(what) ?? {}
      byName.set(name, accounts.set(what, { hosts: hosts + one.hosts.length, first }))
    }
    if (byName.size >= changes.length) return undefined
  }
  return [...byName]
    .sort(([a], [b]) => compareText(a, b))
    .map(([name, accounts]) => {
      const places = Array.from(
        accounts,
        ([what, { hosts, first }]) =>
          `${what} on ${hosts === 1 ? first.hosts.join() : plural(hosts, 'host')}`,
      )
      return { change: changes[0]?.change ?? 'loses', text: `${name}: ${someOf(places)}` }
    })
}

function outsideLines(
  outside: readonly OutsideHost[],
  named: (names: readonly string[]) => string,
): string[] {
  const hostsBy = new MultiMap<string, string>()
  for (const { host, accounts, firstRelease } of outside) {
    const kept = accounts.length > 0 ? `yet to hand over ${named(accounts)}` : 'no account handed over'
    hostsBy.add(firstRelease ? 'on the first release, which goes by roles alone' : kept, host)
  }
  return Array.from(hostsBy.keys(), (why) => `${named([...hostsBy.get(why)])}: ${why}`)
}

function failureText({ who, on, as, can, line, reasons }: CheckResult): string {
  const what = `${who} ${can ? 'must' : 'must not'} log in as ${as} on ${on}`
  return `${colour.red(`line ${line}:`)} ${what}, but ${printable(reasons.join('; '))}`
}

function summaryOf({ effects, logins, checks }: PolicyPlan, failed: number): string {
  const [gained, lost] = [loginCount(logins, 'gains'), loginCount(logins, 'loses')]
  const changes =
    effects.length + logins.length === 0
      ? 'Nothing changes.'
      : `${plural(gained, 'login')} gained, ${lost.toLocaleString('en-US')} lost.`
  if (checks.length === 0) return changes
  return `${changes} ${failed > 0 ? plural(failed, 'check fails', 'checks fail') : plural(checks.length, 'check holds', 'checks hold')}.`
}

/** Prints a plan as JSON, with a row in `changes` for each person, host and account. They may be millions. */
export async function writePlanJson(out: Terminal, plan: PolicyPlan): Promise<void> {
  await out.raw('{"changes":[')
  let separator = ''
  for (const { change, names, hosts, account } of plan.logins.filter(({ partial }) => !partial)) {
    for (const host of hosts) {
      const rows = names.map((name) => ({ name, host, account: account === SELF ? name : account, change }))
      await out.raw(separator + JSON.stringify(rows).slice(1, -1))
      separator = ','
    }
  }
  await out.raw(`],${toJson(plan).slice(1)}\n`)
}
