// Answers from the journals that this node holds, after it has tried to fetch what they lack.
import { KithError } from '../../base/errors.js'
import { lazily } from '../../base/lazily.js'
import { LIMITS } from '../../base/limits.js'
import { slipFor } from '../../base/nearest.js'
import { compareText, quote } from '../../base/text.js'
import { formatTime, parsePast } from '../../base/time.js'
import { parseName } from '../../core/names.js'
import { matchesPattern } from '../../core/team/invitations.js'
import { reasonsIn, type ReasonLookup } from '../../core/team/reasons.js'
import { renamed } from '../../core/team/renames.js'
import type { Team } from '../../core/team/team.js'
import { keyText } from '../../formats/keys/key-text.js'
import { parsePattern, presentNameOf } from '../teams/index.js'
import { fingerprintOfHash } from './file-lines.js'
import type { Span } from './gaps.js'
import { HAPPENINGS, type Cause, type Line } from './notes.js'
import { mayReadJournals } from './protocol.js'
import type { HostStay, JournalHost, Reading } from './reading.js'
import type { AccessHistory, ChangeCause, HistoryOptions, JournalGap, PastLogin } from './views.js'
import { holdersIn } from './whois.js'

export async function historyOf(reading: Reading, options: HistoryOptions): Promise<AccessHistory> {
  const span = spanOf(options, reading.now())
  const name = options.name === undefined ? undefined : parseName(options.name)
  const { team, hosts, warnings } = await hostsAskedAbout(reading, options.host)

  // A key that a host found outside its block may be one that only this node knows the owner of.
  const holders = lazily(() => holdersIn(team))
  const nameOf = ({ name: noted, key }: Line): string | undefined => noted ?? [...holders().get(key)][0]?.name
  const isWanted = (line: Line): boolean =>
    name === undefined ||
    namesOf(team, nameOf(line), line.since, () => holders().get(line.key)).includes(name)
  const unnamed = new Map<string, JournalGap>()
  const isAsked = ({ account, host, place }: HostStay): boolean => {
    if (options.account === undefined || account !== undefined)
      return (options.account ?? account) === account
    const text = `${host} could not tell which account ${place.path} was for, so its keys are left out`
    unnamed.set(text, { host, reason: 'no-account', text })
    return false
  }
  const { stays, gaps } = await reading.stays(team, hosts, { ...span, isWanted }, isAsked)
  const describe = describerOf(reasonsIn(team))
  const logins = stays.map((stay) => pastLogin(stay, nameOf(stay.line), span, describe)).sort(inOrder)
  if (name !== undefined) warnings.push(...nameWarnings(team, name, logins.length, holders))
  return {
    since: formatTime(span.from),
    until: formatTime(span.to),
    logins,
    gaps: [...gaps, ...unnamed.values()],
    warnings,
  }
}

export async function hostsAskedAbout(
  reading: Reading,
  given: string | undefined,
): Promise<{ team: Team; hosts: JournalHost[]; warnings: string[] }> {
  const pattern = given === undefined ? '*' : parsePattern(given)
  const { team, warnings } = await reading.catchUp()
  if (!mayReadJournals(team, team.me) && !reading.holdsAny(team)) {
    throw new KithError('NOT_ADMIN', {
      message: "only admins, and members with the role auditor, can read hosts' journals",
      hint: 'ask one of them, or ask for that role',
    })
  }
  const hosts = reading.hostsOf(team).filter((host) => matchesPattern(pattern, host.name))
  if (hosts.length === 0 && given !== undefined)
    throw new KithError('NOT_FOUND', {
      message: `no host fits ${quote(pattern)}`,
      hint: 'see them with "kith host list"',
    })
  return { team, hosts, warnings }
}

/** No rows for a mistyped name, or only the early ones for a former name, would pass for an answer. */
export function nameWarnings(
  team: Team,
  name: string,
  rows: number,
  holdersOf: () => ReturnType<typeof holdersIn>,
): string[] {
  const present = presentNameOf(team, name)
  if (present !== undefined)
    return [`${present} was once called ${name}; ask for ${present} to see their later logins too`]
  if (rows > 0) return []
  const holders = holdersOf()
  const names = new Set([...holders.keys()].flatMap((key) => Array.from(holders.get(key), (one) => one.name)))
  if (names.has(name)) return []
  const slip = slipFor(name, names)
  return [`the team knows nobody called ${name}${slip ? `; there is ${slip}` : ''}`]
}

/**
 * The name on a line, and each that its holder has been given since. A host goes on writing the old name until it
 * hears of a rename, and someone else may take that name. So after a rename's date, the key says whose line it is.
 */
export function namesOf(
  { roster }: Team,
  name: string | undefined,
  since: number,
  holdersOfKey: () => Iterable<{ readonly name: string }>,
): (string | undefined)[] {
  const [names, { renames }] = [[name], roster.bans]
  for (const [place, { from, to, at }] of renames.entries()) {
    if (from !== names.at(-1)) continue
    const present = renamed({ name: to }, renames.slice(place + 1)).name
    if (at >= since || [...holdersOfKey()].some((one) => one.name === to || one.name === present))
      names.push(to)
  }
  return names
}

function spanOf({ at, since, until }: HistoryOptions, nowMs: number): Span {
  if (at !== undefined && since === undefined && until === undefined)
    return { from: parsePast(at, nowMs), to: parsePast(at, nowMs) }
  const refuse = (message: string): KithError =>
    new KithError('BAD_USAGE', {
      message,
      hint: 'give --at for one moment, or --since and perhaps --until for a span',
    })
  if (at !== undefined || since === undefined)
    throw refuse('that is neither one moment nor a span with a start')
  const span = { from: parsePast(since, nowMs), to: until === undefined ? nowMs : parsePast(until, nowMs) }
  if (span.from > span.to) throw refuse('the span ends before it starts')
  return span
}

function pastLogin(
  stay: HostStay,
  name: string | undefined,
  { to }: Span,
  describe: (cause: Cause) => ChangeCause,
): PastLogin {
  const { host, account, line, place, since, until, endedBy, isKnown } = stay
  return {
    name: name ?? null,
    host,
    account: account ?? null,
    fingerprint: fingerprintOfHash(line.key),
    expiresAt: line.expiresAt === undefined ? null : formatTime(line.expiresAt),
    options: line.options,
    role: line.role ?? null,
    file: place.path,
    outside: !place.isBlock,
    since: formatTime(since),
    until: until > to ? null : formatTime(until),
    known: isKnown,
    causes: line.causes.map(describe),
    endedBy: until > to ? [] : endedBy.map(describe),
  }
}

const inOrder = (a: PastLogin, b: PastLogin): number =>
  Number(a.name === null) - Number(b.name === null) ||
  compareText(a.name ?? '', b.name ?? '') ||
  compareText(a.host, b.host) ||
  compareText(a.account ?? '', b.account ?? '') ||
  compareText(a.since, b.since) ||
  compareText(a.fingerprint, b.fingerprint)

/** What the signer of each kind of statement did. */
const DEEDS: Record<string, string> = {
  grant: 'granted',
  invitation: 'invited',
  enrolment: 'taken in',
  profile: 'keys listed',
  devices: 'devices listed',
  'device-removal': 'device removed',
  ban: 'removed',
  revoke: 'identity revoked',
  rotate: 'identity rotated',
  charter: 'charter signed',
  policy: 'policy signed',
  'key-approval': 'key approved',
  request: 'requested',
  approval: 'approved',
  'request-end': 'request ended',
}

/** A removal is fetched ahead of its reason, so a host may have noted it without. This node's own store fills that in. */
function describerOf(reasonFor: ReasonLookup): (cause: Cause) => ChangeCause {
  const described = new WeakMap<Cause, ChangeCause>()
  const wordsIn = (table: Record<string, string>, kind: string): string =>
    (Object.hasOwn(table, kind) && table[kind]) || kind
  const describe = ({ kind, id, by, signer, at, reason: noted }: Cause): ChangeCause => {
    const reason = (id !== undefined && by ? reasonFor(by, id) : undefined) ?? noted
    const deed = by ? `${wordsIn(DEEDS, kind)} by ${signer ?? keyText(by)}` : wordsIn(HAPPENINGS, kind)
    return {
      kind,
      id: id ?? null,
      signer: signer ?? null,
      key: by ? keyText(by) : null,
      signedAt: at === undefined ? null : formatTime(at),
      reason: reason ?? null,
      text: reason === undefined ? deed : `${deed} (${quote(reason, LIMITS.reasonLength)})`,
    }
  }
  return (cause) => {
    const one = described.get(cause) ?? describe(cause)
    described.set(cause, one)
    return one
  }
}
