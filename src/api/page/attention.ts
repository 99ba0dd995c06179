// The overview: what needs someone's attention.
import { MultiMap } from '../../base/multimap.js'
import { compareText, listOf } from '../../base/text.js'
import { durationOf } from '../../base/time.js'
import type { NodeStatus } from '../../kernel/views.js'
import { progressOf, type Survey, type SurveyedHost } from './survey.js'
import type { Attention, Ending, HostRow } from './team-views.js'

const NO_POLICY =
  'the team has no policy yet, so the files that follow it let nobody in until an admin runs "kith access apply FILE"'

export function attentionOf(survey: Survey, node: NodeStatus, endingWithin: string): Attention {
  const { status, outline, hosts, waiting, waitingTotal, requests } = survey
  const people = status.members.filter(({ kind }) => kind === 'person')
  const withKey = new Set(outline.loginKeys.map(({ name }) => name))
  return {
    removals: removalsIn(survey),
    waiting,
    waitingTotal,
    running: requests.filter(({ state }) => state === 'approved'),
    alarms: alarmsOf(node, [...status.warnings, ...(outline.lacksPolicy ? [NO_POLICY] : [])]),
    hosts: hostRowsOf(hosts.filter(({ tone }) => tone !== 'good')),
    hostWarnings: warningsOf(hosts),
    endings: endingsIn(survey, durationOf(endingWithin) ?? 0),
    endingWithin,
    keyless: people.flatMap(({ name }) => (withKey.has(name) ? [] : name)),
    totals: {
      people: people.length,
      hosts: hosts.length,
      admins: status.admins.length,
      quorum: status.quorum,
    },
  }
}

export const removalsIn = ({ removals, hosts }: Survey): Attention['removals'] =>
  removals.map((alike) => ({ removals: alike.removals, ...progressOf(alike, hosts) }))

export function alarmsOf(
  { alarms, errors, warnings }: NodeStatus,
  ofTeam: readonly string[] = [],
): Attention['alarms'] {
  return [
    ...alarms.toReversed().map(({ message, at }) => ({ tone: 'bad' as const, text: message, at })),
    ...errors.map((text) => ({ tone: 'bad' as const, text, at: null })),
    ...Array.from(new Set([...warnings, ...ofTeam]), (text) => ({ tone: 'warn' as const, text, at: null })),
  ]
}

/** Each is told once, however many hosts give it. */
function warningsOf(hosts: readonly SurveyedHost[]): Attention['hostWarnings'] {
  const byText = new MultiMap<string, string>()
  for (const { name, warnings } of hosts) for (const text of warnings) byText.add(text, name)
  return Array.from(byText.keys(), (text) => ({ text, hosts: [...byText.get(text)].sort(compareNames) }))
}

const TONES = ['bad', 'warn', 'good']

/** The worst first. */
export const hostRowsOf = (hosts: readonly SurveyedHost[]): HostRow[] =>
  hosts
    .map(({ name, key, tone, label, version, accounts, lastSeen, problems }) => ({
      ...{ name, key, tone, label, version, accounts, lastSeen, problems },
    }))
    .sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone) || compareNames(a.name, b.name))

/** Puts web-2 before web-10. */
export const compareNames = new Intl.Collator('en', { numeric: true }).compare

function endingsIn({ status, outline, requests }: Survey, withinMs: number): Ending[] {
  const roles = status.members.flatMap(({ name, expiries }) => {
    const byEnd = new MultiMap<string, string>()
    for (const [role, at] of Object.entries(expiries)) if (at) byEnd.add(at, role)
    return Array.from(byEnd.keys(), (at): Ending => {
      // Every role gives `member` too, which need not be told of twice.
      const others = [...byEnd.get(at)].filter((role) => role !== 'member')
      return { of: 'role', name, role: listOf(others, 'and') || 'member', at }
    })
  })
  const all = [
    ...roles,
    ...requests.flatMap(({ state, name, role, endsAt }): Ending[] =>
      state === 'approved' ? [{ of: 'request', name, role, at: endsAt }] : [],
    ),
    ...status.invitations.map(({ name, expires }): Ending => ({
      of: 'invitation',
      name,
      role: null,
      at: expires,
    })),
  ]
  return [
    ...all.filter(({ at }) => Date.parse(at) <= Date.parse(outline.now) + withinMs),
    ...outline.leasesDue.map(({ host, endsAt }): Ending => ({
      of: 'lease',
      name: host,
      role: null,
      at: endsAt,
    })),
  ].sort((a, b) => compareText(a.at, b.at))
}
