// The team as the page sees it at one moment. Every view of the team is cut from one of these.
import { setImmediate } from 'node:timers/promises'
import { inSlices } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { printable } from '../../base/text.js'
import { HOUR_MS } from '../../base/time.js'
import type { Confirmations, HostProblem, TeamHost } from '../../modules/access/index.js'
import type { Outline } from '../../modules/policy/index.js'
import type { OpenRemovals, TeamStatus } from '../../modules/teams/index.js'
import type { Caller } from '../../node/caller.js'
import type { HostDetail, HostState, Progress, RequestView, WaitingView } from './team-views.js'

/** A host signs a receipt every hour. */
const SILENCE_MS = 2 * HOUR_MS

export interface SurveyedHost extends Omit<HostDetail, 'missed'>, Pick<TeamHost, 'stillSees'> {
  isBehind: boolean
  /** The removals whose keys may still be in its files. */
  mayLack: OpenRemovals['removals']
}

export interface Survey {
  readonly status: TeamStatus
  readonly outline: Outline
  readonly hosts: readonly SurveyedHost[]
  readonly removals: readonly OpenRemovals[]
  readonly waiting: WaitingView[]
  readonly waitingTotal: number
  readonly requests: RequestView[]
}

export async function surveyOf(node: Caller, stopping: AbortSignal): Promise<Survey> {
  /** Lets sockets and timers run before the next part. */
  const next = async <T>(part: () => T): Promise<T> => {
    await setImmediate()
    stopping.throwIfAborted()
    return part()
  }
  await node.hearHosts()
  const status = node.call('team-status')
  const outline = await next(() => node.call('access-outline'))
  const requests = await next(() => node.call('access-requests'))
  const items = await next(() => node.call('team-waiting'))
  const waiting: WaitingView[] = []
  const describe = (item: (typeof items)[number]): unknown =>
    waiting.push({ ...item.describe(), isMine: item.isMine })
  await inSlices(items.slice(0, LIMITS.pageWaiting), describe, stopping)
  // These come last. A removal that is signed meanwhile then counts against hosts that were current a moment ago.
  const removals = await next(() => node.call('team-removals'))
  const hosts = hostsIn(status, outline, removals)
  return { status, outline, hosts, removals, waiting, waitingTotal: items.length, requests }
}

/** Time alone mends these. */
const isLate = ({ reason }: HostProblem): boolean =>
  ['behind', 'silent', 'witness', 'ending'].includes(reason)

/**
 * A report says whether a host has the present state, and not which earlier one it has. Nor does a report that is
 * newer than a removal prove much: the removal may have been signed offline, or the host's clock may be ahead.
 */
export function mayLackRemoval(
  { failing, isBehind, reportedAt }: { failing: boolean; isBehind: boolean; reportedAt: string | null },
  at: string,
): boolean {
  if (failing || reportedAt === null) return true
  return Date.parse(reportedAt) - Date.parse(at) < (isBehind ? LIMITS.pageLateRemovalMs : 0)
}

function hostsIn(status: TeamStatus, outline: Outline, open: readonly OpenRemovals[]): SurveyedHost[] {
  const outlines = new Map(outline.hosts.map((host) => [host.key, host]))
  const [owed, reasons] = [new MultiMap<string, OpenRemovals>(), new MultiMap<string, HostProblem>()]
  for (const alike of open) {
    for (const name of alike.waiting) owed.add(name, alike)
    for (const reason of alike.reasons) reasons.add(reason.name, reason)
  }
  return status.hosts.map((host) => {
    const { name, key, version, accounts, lastSeen, files, warnings, stillSees, endsConnections } = host
    const { reportedAt = null, whyBehind = null } = outlines.get(key) ?? {}
    const owes = [...owed.get(name)].flatMap(({ removals }) => removals)
    const survivors = [...owed.get(name)].flatMap(({ stillLogsIn }) => stillLogsIn)
    const problems = [...host.problems, ...reasons.get(name)]
    const isBehind = !host.current || whyBehind !== null
    const has = (reason: HostProblem['reason']): boolean => problems.some((one) => one.reason === reason)
    const states: [applies: boolean, HostState['tone'], string][] = [
      [stillSees.length > 0 || has('stray') || has('logs-in'), 'bad', 'lets in a removed key'],
      [survivors.length > 0, 'bad', 'may let in a removed key'],
      [host.failing, 'bad', 'cannot write'],
      [has('connection'), 'bad', 'removed, still connected'],
      [!problems.every(isLate), 'bad', 'cannot confirm'],
      [owes.some(({ at }) => at > (reportedAt ?? '')), 'bad', 'behind on a removal'],
      [reportedAt === null, 'warn', 'has not reported'],
      [isBehind, 'warn', 'behind'],
      [owes.length > 0, 'warn', 'removal not confirmed'],
      [Date.parse(outline.now) - Date.parse(lastSeen) > SILENCE_MS, 'warn', 'not heard from'],
    ]
    const [, tone = 'good', label = 'current'] = states.find(([applies]) => applies) ?? []
    const texts = [
      ...host.strays.map(strayText),
      ...survivors.map((one) => `may let in ${one.fingerprint}, which ${one.name} still has`),
      ...problems.flatMap(({ reason, text }) => (reason === 'stray' ? [] : text)),
      ...(whyBehind === null ? [] : [whyBehind]),
    ]
    return {
      ...{ name, key, tone, label, version, accounts, lastSeen, reportedAt, files, warnings, stillSees },
      ...{ endsConnections, isBehind, isMember: host.member, leavesAt: host.leavesAt ?? null },
      problems: [...new Set(texts)],
      mayLack: owes.filter(({ at }) => mayLackRemoval({ failing: host.failing, isBehind, reportedAt }, at)),
      owes: owes.sort((a, b) => Date.parse(b.at) - Date.parse(a.at)),
    }
  })
}

function strayText({ fingerprint, file, line }: TeamHost['strays'][number]): string {
  const where = file === null ? "a line outside Kith's block" : `line ${line ?? 0} of ${printable(file)}`
  return `still lets in the removed key ${fingerprint}, by ${where}; delete that line`
}

export function progressOf(
  verdict: Pick<Confirmations, 'waiting' | 'reasons' | 'stillLogsIn'> & { confirmed: number },
  hosts: readonly Pick<TeamHost, 'name' | 'lastSeen'>[],
): Progress {
  const seen = new Map(hosts.map(({ name, lastSeen }) => [name, lastSeen]))
  const reasons = new MultiMap<string, HostProblem>()
  for (const reason of verdict.reasons) reasons.add(reason.name, reason)
  const waiting = verdict.waiting.map((name) => {
    const own = [...reasons.get(name)]
    return {
      name,
      texts: own.map(({ text }) => text),
      isFault: !own.every(isLate),
      lastSeen: seen.get(name) ?? null,
    }
  })
  waiting.sort((a, b) => Number(b.isFault) - Number(a.isFault))
  return { confirmed: verdict.confirmed, waiting, stillLogsIn: verdict.stillLogsIn }
}
