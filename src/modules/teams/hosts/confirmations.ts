// Whether a removal is confirmed: by the team's own rules, by each host, and by the witnesses that may know of more.
import { printable } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import type { Seat } from '../../../core/kinds/charter.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { heirOf } from '../../../core/team/facts.js'
import { enrolmentsBy, tokensAwaitingRolls, unsettledTokens } from '../../../core/team/host-witnesses.js'
import type { HostList } from '../../../core/team/listed-hosts.js'
import { wordsOf } from '../../../core/team/node-words.js'
import { rosterByFirstRelease, rosterKeeping } from '../../../core/team/roster-views.js'
import type { Team } from '../../../core/team/team.js'
import {
  planOf,
  standingsOf,
  type Confirmations,
  type HostProblem,
  type Standing,
} from '../../access/index.js'
import type { Removed } from '../admin/surviving-logins.js'

export interface Hearing {
  readonly hostList: HostList
  /** The names of those who may connect, and so can be heard. */
  readonly members: ReadonlyMap<KeyId, string>
  /** Whether this node has fetched all that a member's node has, or with no key some peer's, since the removal was signed. */
  hasSyncedWith(key?: KeyId): boolean
  /** The user has asked to wait for an answer. */
  readonly isWaiting?: boolean
}

export interface Verdict extends Confirmations {
  /** The witnesses that have yet to be heard. */
  readonly unheard: readonly KeyId[]
  /** More waiting could change it. A host that has found the key in some other file has given its answer. */
  readonly isPending: boolean
  /** Those of `notes` that are about connections, each as a sentence. */
  readonly connectionNotes: readonly string[]
}

const UNANSWERED: ReadonlySet<HostProblem['reason']> = new Set([
  'silent',
  'behind',
  'failing',
  'no-file',
  'logs-in',
  'root-service',
  'ending',
])

export function verdictOn(
  removed: Removed,
  team: Team,
  hearing: Hearing,
  standings = standingsOf(team, hearing.hostList),
): Verdict {
  const stillLogsIn = removed.survivorsUnder(team.roster)
  const hosts = standings.map((standing) => {
    const strays = standing.strays.filter(({ fingerprint }) => removed.fingerprints.has(fingerprint))
    const problems = [
      ...standing.problems,
      ...(stillLogsIn.length === 0 && standing.isCurrent ? loginsOn(standing, removed) : []),
      ...strays.map(strayProblem),
      ...blindSpotsOf(standing, removed),
      ...(standing.isCurrent ? standing.connections.holding(removed.fingerprints) : []),
    ]
    return {
      ...standing.host,
      strays,
      problems,
      warnings: standing.warnings,
      connections: standing.connections,
    }
  })
  const { unheard, gone } = witnessesOf(team, hearing)
  // A witness that is a host, and has not answered as one, is named once.
  const owing = new Set(hosts.flatMap((one) => (one.problems.some(isUnanswered) ? one.identities : [])))
  const admins = unheardAdmins(team, hearing)
  const reasons = [
    ...admins.map(({ name }) => ({ name, ...MAY_KNOW_HOSTS })),
    ...hosts.flatMap(({ name, problems }) => problems.map((problem) => ({ name, ...problem }))),
    ...unheard.filter(({ key }) => !owing.has(key)).map(witnessProblem),
  ]
  const isClear = ({ identity, problems }: (typeof hosts)[number]): boolean =>
    stillLogsIn.length + problems.length === 0 && !unheard.some(({ key }) => key === identity)
  const waiting = new Set(
    [...hosts.filter((host) => !isClear(host)), ...unheard, ...admins].map(({ name }) => name),
  )
  const staysOpenOn = hosts.filter(({ connections }) => !connections.areEnded).map(({ name }) => name)
  return {
    ...(staysOpenOn.length < hosts.length && { staysOpenOn }),
    connectionNotes: hosts.flatMap(({ name, connections }) =>
      connections.warnings.map((text) => `on ${name}: ${text}`),
    ),
    // A rebuilt host shares its name with the old machine. The name has confirmed only once both have.
    confirmed: hosts.map(({ name }) => name).filter((name) => !waiting.has(name)),
    waiting: [...waiting],
    stillSees: hosts
      .filter(({ strays }) => strays.length > 0)
      .map(({ name, strays }) => ({
        name,
        fingerprints: [...new Set(strays.map((one) => one.fingerprint))],
      })),
    stillLogsIn,
    reasons,
    notes: [...hosts.flatMap(({ name, warnings }) => warnings.map((text) => ({ name, text }))), ...gone],
    unheard: [...unheard, ...admins].map(({ key }) => key),
    isPending: unheard.length + admins.length > 0 || reasons.some(isUnanswered),
  }
}

const MAY_KNOW_HOSTS: HostProblem = {
  reason: 'witness',
  text: 'has not answered, nor has any other node, so the team may have hosts that this node has not heard of',
}

/** An empty list of hosts proves nothing on a node that has heard from nobody, if other admins can add hosts. */
function unheardAdmins({ charter, me }: Team, hearing: Hearing): Seat[] {
  if (!hearing.isWaiting || hearing.hostList.hosts.length > 0 || hearing.hasSyncedWith()) return []
  return charter.seats.filter(({ key }) => key !== me)
}

const isUnanswered = ({ reason }: HostProblem): boolean => UNANSWERED.has(reason)

/** What a host still lets in by its own rules, though the team's rules do not. */
function loginsOn({ roster }: Standing, removed: Removed): HostProblem[] {
  const cause =
    roster.rules === 'first-release'
      ? 'its release needs a ban on the key itself; run the removal again'
      : 'it lacks a removal that a charter left out; see "kith team pending"'
  return removed.survivorsUnder(roster).map(({ name, fingerprint }) => ({
    reason: 'logs-in',
    text: `still lets in ${fingerprint} as ${name}, because ${cause}`,
  }))
}

function blindSpotsOf({ roster }: Standing, { banCommand }: Removed): HostProblem[] {
  if (roster.rules === 'present' || banCommand === undefined) return []
  const text = `may be on the first release, which never took the device's keys from Kith, but looks for them in other lines only once an admin has run "${banCommand}"`
  return [{ reason: 'needs-ban', text }]
}

function strayProblem({ fingerprint, file, line }: Standing['strays'][number]): HostProblem {
  const where = file === null ? "a line outside Kith's block" : `line ${line ?? 0} of ${printable(file)}`
  return { reason: 'stray', text: `still lets in ${fingerprint}, by ${where}` }
}

interface Witness {
  readonly key: KeyId
  readonly name: string
  /** What it alone may know. */
  readonly doubt: string
}

function witnessProblem({ name, doubt }: Witness): Confirmations['reasons'][number] {
  return { name, reason: 'witness', text: `has not answered, and ${doubt}` }
}

/** A witness that is neither a member nor a host cannot connect. It is not waited for, and gets a note. */
function witnessesOf(team: Team, hearing: Hearing): { unheard: Witness[]; gone: Confirmations['notes'] } {
  const { hostList, members } = hearing
  const unheard = new Map<KeyId, Witness>()
  const gone: Confirmations['notes'] = []
  const witnessOf = (terms: Terms): KeyId => heirOf(team, terms.witness) ?? terms.witness
  const doubts = new Map([
    ...tokensAwaitingRolls(team, hostList).map(
      (terms) => [terms, `it may still renew an ephemeral host of the token for ${terms.name}`] as const,
    ),
    ...unsettledTokens(team, hostList)
      .filter((terms) => witnessOf(terms) !== team.me && !isHeard(team, witnessOf(terms), terms, hearing))
      .map((terms) => [terms, `a server may have joined through it by the token for ${terms.name}`] as const),
  ])
  for (const [terms, doubt] of doubts) {
    const key = witnessOf(terms)
    if (key === team.me) continue
    const host = hostList.hosts.find(({ identity }) => identity === key)
    const name = host?.name ?? members.get(key) ?? members.get(terms.witness)
    if (name !== undefined) unheard.set(key, { key, name, doubt })
    else {
      const text =
        'the witness of this token has left the team, so a server that joined by it may not be listed'
      gone.push({ name: terms.name, text })
    }
  }
  return { unheard: [...unheard.values()], gone }
}

/** A report says how many enrolments to expect. A receipt does not, so a sync has to follow it. */
function isHeard(team: Team, key: KeyId, terms: Terms, hearing: Hearing): boolean {
  if (hearing.hasSyncedWith(key)) return true
  const node = team.world.nodeOf(key)
  const { report, receipt } = wordsOf(team, node, [key, terms.witness])
  if (report && node) {
    const { state, keptBans, enrolments } = report.content
    const { digest } = planOf({ ...team, roster: rosterKeeping(team, keptBans) })
    return state === digest && enrolmentsBy(team, node) >= enrolments
  }
  const { digest } = planOf({ ...team, roster: rosterByFirstRelease(team) })
  return receipt?.content.state === digest && hearing.hasSyncedWith()
}
