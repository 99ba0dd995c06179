// Who logs in where, now or at a past moment. It all comes from the lists that `kith access list` prints.
import { setImmediate } from 'node:timers/promises'
import { inSlices } from '../../base/async.js'
import { MultiMap } from '../../base/multimap.js'
import { SELF } from '../../core/policy/policy.js'
import { matchesPattern } from '../../core/team/invitations.js'
import type { Caller } from '../../node/caller.js'
import type { AccessHistory, Login, PastLogin } from '../../node/index.js'
import { csvOfLogins, csvOfPastLogins, requestText, saidOf } from '../shared/login-tables.js'
import { compareNames } from './attention.js'
import { Grid, type Entry, type Row, type Selection } from './grid.js'
import { isDay, spanOf, type Journals } from './journals.js'
import { Recent, type News } from './recent.js'
import { fingerprintsIn } from './search.js'
import type { Survey, SurveyedHost } from './survey.js'
import type {
  Answer,
  GridView,
  HostPage,
  HostState,
  KeyLine,
  Mark,
  MarkKind,
  PersonView,
} from './team-views.js'

/** The access view's filters, as they stand in its address. */
export type AccessQuery = Partial<
  Record<'q' | 'role' | 'host' | 'account' | 'only' | 'at' | 'row' | 'column', string>
>

interface Built {
  readonly grid: Grid
  readonly warnings: string[]
}

export interface AccessDeps {
  readonly node: Caller
  readonly news: News
  readonly stopping: AbortSignal
  readonly survey: Recent<Survey>
  readonly journals: Journals
  readonly now: () => number
}

const ROWS_AT_ONCE = 500

export class Access {
  readonly #present: Recent<Built>
  /** The same for the keys that were last searched for. */
  #ofKeys: { fingerprints: string; built: Recent<Built> } | undefined
  readonly #past = new WeakMap<AccessHistory, Promise<Built>>()

  constructor(private readonly deps: AccessDeps) {
    this.#present = new Recent(deps.news, deps.stopping, () => this.#build([]))
  }

  async screen(query: AccessQuery): Promise<GridView> {
    const fingerprints = fingerprintsIn(query.q ?? '')
    const history = await this.#historyFor(query)
    const { grid, warnings } = await (history ? this.#then(history, fingerprints) : this.#now(fingerprints))
    const survey = await this.deps.survey.get()
    const indexIn = (text = ''): number => (/^\d{1,9}$/.test(text) ? Number(text) : 0)
    const from = { row: indexIn(query.row), column: indexIn(query.column) }
    const screen = grid.screen(rowsOf(grid, survey, history !== undefined), selectionOf(query, survey), from)
    return { ...screen, at: history?.since ?? null, isWholeDay: isDay(query.at ?? ''), warnings }
  }

  /** Every line that the filters leave, on every screen. */
  async csv(query: AccessQuery): Promise<AsyncGenerator<string>> {
    const survey = await this.deps.survey.get()
    const { hasName, hasHost, hasMark } = selectionOf(query, survey)
    const hasKey = keyFilter(fingerprintsIn(query.q ?? ''))
    const isWanted = (login: Login | PastLogin, entry: Entry): boolean =>
      hasKey(login) && hasHost(login.host) && hasName(entry.name) && hasMark(entry, entry.name)
    const history = await this.#historyFor(query)
    if (history)
      return csvOfPastLogins(paced(inParts(history.logins), (one) => isWanted(one, pastEntry(one))))
    const entryOf = entryMaker(survey)
    return csvOfLogins(
      paced(this.deps.node.call('access-by-host').byHost, (one) => isWanted(one, entryOf(one))),
    )
  }

  /** Why one cell is as it is: for each account, what `kith access can` says, or what the journal does. */
  async why(name: string, host: string, query: AccessQuery): Promise<Answer[]> {
    const { node } = this.deps
    const history = await this.#historyFor(query)
    if (history) {
      const lines = history.logins.filter((one) => one.host === host && (one.name ?? '') === name)
      return lines.map((one) => ({
        account: one.account,
        allowed: true,
        certain: one.known,
        reasons: pastReasons(one),
      }))
    }
    const answers = name === '' ? [] : node.call('access-on-host', { name, host })
    // Nobody can be asked about who has no name, nor an account that the host could not name.
    const unasked = answers.some(({ allowed }) => allowed)
      ? []
      : [...node.call('access-by-host', { host }).byHost]
          .flat()
          .filter((one) => (one.name ?? '') === name && (name === '' || one.account === null))
          .map((one) => ({
            ...{ account: one.account, allowed: true, certain: one.confirmed },
            reasons: [`the key ${one.fingerprint} is let in by ${sourceOf(one)}`],
          }))
    return [...unasked, ...answers].sort((a, b) => Number(b.allowed) - Number(a.allowed))
  }

  async placesOf(name: string): Promise<PersonView['places']> {
    const places = new Map<string, PersonView['places'][number]>()
    for (const { hosts, state, cells } of (await this.#present.get()).grid.columns()) {
      const marks = cells.get(name)
      if (!marks) continue
      const gist = JSON.stringify([state, marks])
      places.set(gist, { state, marks: [...marks], hosts: [...(places.get(gist)?.hosts ?? []), ...hosts] })
    }
    return [...places.values()].map((place) => ({ ...place, hosts: place.hosts.sort(compareNames) }))
  }

  linesOn(host: string, survey: Survey): Omit<HostPage, 'machines'> {
    const { byHost, warnings } = this.deps.node.call('access-by-host', { host })
    const entryOf = entryMaker(survey)
    const files = survey.hosts.flatMap((one) => (one.name === host ? one.files : []))
    const accounts = new Map(files.map(({ account }): [string | null, KeyLine[]] => [account, []]))
    for (const login of [...byHost].flat()) {
      const { name, account, fingerprint, options, expiresAt } = login
      const line = {
        name,
        fingerprint,
        kind: entryOf(login).kind,
        by: sourceOf(login),
        isOutside: login.via === 'outside',
      }
      const lines = accounts.get(account) ?? []
      lines.push({ ...line, options: options ?? '', expires: expiresAt })
      accounts.set(account, lines)
    }
    return {
      accounts: Array.from(accounts, ([account, lines]) => ({ account, lines })),
      warnings: warnings(),
    }
  }

  #now(fingerprints: readonly string[]): Promise<Built> {
    if (fingerprints.length === 0) return this.#present.get()
    if (this.#ofKeys?.fingerprints !== fingerprints.join()) {
      const built = new Recent(this.deps.news, this.deps.stopping, () => this.#build(fingerprints))
      this.#ofKeys = { fingerprints: fingerprints.join(), built }
    }
    return this.#ofKeys.built.get()
  }

  async #build(fingerprints: readonly string[]): Promise<Built> {
    const { node, stopping } = this.deps
    const survey = await this.deps.survey.get()
    await setImmediate()
    const { byHost, warnings } = node.call('access-by-host')
    const [grid, entryOf, hasKey] = [new Grid(), entryMaker(survey), keyFilter(fingerprints)]
    const hosts = worstByName(survey.hosts)
    const empty = new Set(hosts.keys())
    const add = (name: string, logins: readonly Login[]): void => {
      const host = hosts.get(name)
      // The survey may be a moment older than the list.
      const isUnsure = !host || (host.tone === 'good' && logins.some(({ confirmed }) => !confirmed))
      const leavers = host ? leaversOn(host, fingerprints) : []
      // The first release does not say whom it lets in, and an empty green column would pass for "nobody".
      const state = isUnsure ? BEHIND : host.tone === 'good' && host.files.length === 0 ? UNTOLD : host
      grid.add(name, state, [...logins.filter(hasKey).map(entryOf), ...leavers])
      empty.delete(name)
    }
    await inSlices(byHost, (logins) => logins[0] && add(logins[0].host, logins), stopping)
    for (const name of empty) add(name, [])
    await setImmediate()
    return { grid, warnings: warnings() }
  }

  #then(history: AccessHistory, fingerprints: readonly string[]): Promise<Built> {
    if (fingerprints.length > 0) return this.#buildPast(history, fingerprints)
    const built = this.#past.get(history) ?? this.#buildPast(history, [])
    this.#past.set(history, built)
    return built
  }

  async #buildPast(
    { logins, gaps, warnings }: AccessHistory,
    fingerprints: readonly string[],
  ): Promise<Built> {
    const [grid, hasKey, byHost] = [new Grid(), keyFilter(fingerprints), new MultiMap<string, PastLogin>()]
    await inSlices(logins, (login) => byHost.add(login.host, login), this.deps.stopping)
    const unsure = new Set(gaps.map(({ host }) => host))
    const add = (host: string): void => {
      const own = [...byHost.get(host)]
      const state = !unsure.has(host) ? ON_RECORD : own.length > 0 ? PARTLY_ON_RECORD : NO_RECORD
      grid.add(host, state, own.filter(hasKey).map(pastEntry))
    }
    await inSlices(new Set([...byHost.keys(), ...unsure]), add, this.deps.stopping)
    return { grid, warnings: [...warnings, ...gaps.map(({ text }) => text)] }
  }

  /** The host and the account go into the question, since a whole fleet's past may be more than one answer holds. */
  async #historyFor({ at, host, account }: AccessQuery): Promise<AccessHistory | undefined> {
    if (!at) return undefined
    const named = account && account !== SELF ? account : undefined
    return this.deps.journals.history({
      ...spanOf(at, this.deps.now()),
      host: host?.trim() ? hostPattern(host) : undefined,
      account: named,
    })
  }
}

const BEHIND: HostState = { tone: 'warn', label: 'behind' }
const UNTOLD: HostState = { tone: 'warn', label: 'does not say whom' }
const ON_RECORD: HostState = { tone: 'good', label: 'on record' }
const PARTLY_ON_RECORD: HostState = { tone: 'warn', label: 'partly on record' }
const NO_RECORD: HostState = { tone: 'warn', label: 'no record' }

/** Two machines have one name while a rebuilt one takes over. */
function worstByName(hosts: readonly SurveyedHost[]): Map<string, SurveyedHost> {
  const inOrder = (['good', 'warn', 'bad'] as const).flatMap((tone) =>
    hosts.filter((host) => host.tone === tone),
  )
  return new Map(inOrder.map((host) => [host.name, host]))
}

/** The list has the team's present state, which says nothing of whom a host that is behind may still let in. */
const leaversOn = ({ mayLack }: SurveyedHost, wanted: readonly string[]): Entry[] =>
  mayLack
    .filter(({ fingerprints }) => wanted.length === 0 || wanted.some((one) => fingerprints.includes(one)))
    .map(({ name }) => ({ name, account: '', kind: 'maybe', limited: false }))

function entryMaker({ hosts, outline, removals }: Survey): (login: Login) => Entry {
  const strays = new Set(hosts.flatMap(({ name, stillSees }) => stillSees.map((key) => `${name} ${key}`)))
  const survivors = new Set(removals.flatMap(({ stillLogsIn }) => stillLogsIn.map((one) => one.fingerprint)))
  const kindOf = ({ host, fingerprint, via, expiresAt, leaseEndsAt, accountMissing }: Login): MarkKind => {
    if (survivors.has(fingerprint)) return 'removed'
    if (via === 'outside') return strays.has(`${host} ${fingerprint}`) ? 'removed' : 'outside'
    if (accountMissing || (leaseEndsAt !== null && leaseEndsAt <= outline.now)) return 'dormant'
    return expiresAt === null ? 'plain' : 'until'
  }
  return (login) => ({
    name: login.name ?? '',
    account: login.account ?? '',
    kind: kindOf(login),
    limited: Boolean(login.options),
  })
}

const pastEntry = ({ name, account, outside, expiresAt, until, options }: PastLogin): Entry => ({
  name: name ?? '',
  account: account ?? '',
  kind: outside ? 'outside' : (expiresAt ?? until) === null ? 'plain' : 'until',
  limited: options !== '',
})

function sourceOf(login: Login): string {
  const { via, rules, role, file, line } = login
  if (via === 'outside') return `line ${line ?? 0} of ${file ?? ''}`
  const by = via === 'policy' ? `rule ${rules.join(', ')}` : `the role ${role ?? ''}`
  return [login.device ? `${by}, from the device ${login.device}` : by, requestText(login)]
    .filter(Boolean)
    .join(': ')
}

const pastReasons = ({
  fingerprint,
  since,
  until,
  outside,
  file,
  causes,
  endedBy,
  options,
  known,
}: PastLogin): string[] =>
  [
    `the key ${fingerprint} was in ${file}${outside ? ", outside Kith's block," : ''} ${until === null ? `since ${since}` : `from ${since} to ${until}`}`,
    outside ? '' : saidOf(causes),
    endedBy.length > 0 ? `ended: ${saidOf(endedBy)}` : '',
    options && `with the options ${options}`,
    known ? '' : 'that is how it stood when the journal ended',
  ].filter((text) => text !== '')

/** Those who should not be there come first, and keys with no owner last. */
function rowsOf(grid: Grid, { status, outline }: Survey, isPast: boolean): Row[] {
  const withKey = new Set(outline.loginKeys.map(({ name }) => name))
  const members = status.members.filter(
    ({ name, kind }) => grid.names.has(name) || (kind === 'person' && !isPast),
  )
  const present = new Set(members.map(({ name }) => name))
  const former = [...grid.names].filter((name) => name !== '' && !present.has(name)).sort(compareNames)
  return [
    ...former.map((name): Row => ({
      name,
      note: isPast ? 'has left since' : 'not a member',
      tone: isPast ? null : 'bad',
    })),
    ...members
      .sort((a, b) => compareNames(a.name, b.name))
      .map(({ name, roles }): Row => {
        if (isPast) return { name, note: '', tone: null }
        if (!withKey.has(name)) return { name, note: 'no login key', tone: 'warn' }
        return { name, note: roles.filter((role) => role !== 'member').join(', '), tone: null }
      }),
    ...(grid.names.has('') ? [{ name: '', note: 'no owner', tone: 'warn' as const }] : []),
  ]
}

const keyFilter =
  (fingerprints: readonly string[]) =>
  ({ fingerprint }: { fingerprint: string }): boolean =>
    fingerprints.length === 0 || fingerprints.includes(fingerprint)

/** Text with no `*` is looked for anywhere in the name. */
function hostPattern(text: string): string {
  const pattern = text.trim().toLowerCase()
  return pattern.includes('*') ? pattern : `*${pattern}*`
}

const ODD: readonly MarkKind[] = ['removed', 'maybe', 'outside']

function selectionOf({ q = '', role, host = '', account, only }: AccessQuery, { status }: Survey): Selection {
  const isKey = fingerprintsIn(q).length > 0
  const text = isKey ? '' : q.trim().toLowerCase()
  const holders = new Set(
    status.members.flatMap(({ name, roles }) => (role && roles.includes(role.toLowerCase()) ? name : [])),
  )
  const pattern = host.trim() ? hostPattern(host) : '*'
  const isOn = (mark: Mark, name: string): boolean =>
    !account ||
    mark.kind === 'maybe' ||
    // An account that the host could not name may be the one that is asked about.
    (mark.account === '' && account !== SELF) ||
    (mark.account === SELF ? name : mark.account) === (account === SELF ? name : account)
  const narrowsMarks = isKey || Boolean(account) || Boolean(only)
  return {
    hasName: (name) => name.includes(text) && (!role || holders.has(name)),
    hasHost: (name) => matchesPattern(pattern, name),
    hasMark: (mark, name) =>
      isOn(mark, name) &&
      (only !== 'odd' || ODD.includes(mark.kind)) &&
      (only !== 'until' || mark.kind === 'until'),
    dropsEmptyRows: narrowsMarks || (pattern !== '*' && text === ''),
    dropsEmptyColumns: narrowsMarks || (pattern === '*' && (text !== '' || Boolean(role))),
  }
}

function* inParts<T>(items: readonly T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += ROWS_AT_ONCE)
    yield items.slice(start, start + ROWS_AT_ONCE)
}

/** Lets sockets and timers run between the parts. */
async function* paced<T>(parts: Iterable<T[]>, isWanted: (item: T) => boolean): AsyncGenerator<T[]> {
  for (const part of parts) {
    yield part.filter(isWanted)
    await setImmediate()
  }
}
