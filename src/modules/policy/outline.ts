// What the page says of people and hosts, beyond `team status`.
import { durationText, formatTime } from '../../base/time.js'
import { typeOf } from '../../core/keys.js'
import { isAnyOf } from '../../core/policy/request-answers.js'
import { termsOf } from '../../core/policy/request-terms.js'
import { policyOf } from '../../core/policy/state.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import { wordsOf } from '../../core/team/node-words.js'
import { endOf, isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { accessOf, leaseEnds, policyStandingsOf } from '../access/index.js'
import { sitesOf } from './sites.js'

export interface Outline {
  /** The time that expiry goes by. */
  now: string
  /** Each key that may log in, once for each role that lets it. */
  loginKeys: {
    name: string
    type: string
    fingerprint: string
    role: string
    options: string
    expires: string | null
  }[]
  /** The roles that this node's identity may ask for. */
  requestable: { role: string; longest: string; approvers: string[]; approvals: number }[]
  hosts: {
    key: string
    /** When it last said what it has written. A connection alone does not count. */
    reportedAt: string | null
    /** If it has not confirmed the policy: the rest of a sentence that begins with its name. */
    whyBehind: string | null
  }[]
  /** The team has no policy, and some host keeps a file that follows one. */
  lacksPolicy: boolean
  /** The leases of which half has gone. */
  leasesDue: { host: string; endsAt: string }[]
}

export function outlineOf(team: Team, hostList: HostList): Outline {
  const mine = team.roster.assignments.filter(({ key }) => key === team.me).filter(isInForceAt(team.nowMs))
  const roles = new Set(policyOf(team).policies.flatMap((policy) => policy.roles.map(({ role }) => role)))
  return {
    now: formatTime(team.nowMs),
    loginKeys: accessOf(team).people.logins.map((login) => {
      const { name, sshKey, role, options } = login
      const expires = endOf(login) === Infinity ? null : formatTime(endOf(login))
      return { name, type: typeOf(sshKey), fingerprint: fingerprintOf(sshKey), role, options, expires }
    }),
    requestable: [...roles].sort().flatMap((role) => {
      const terms = termsOf(team, role)
      if (!terms || !mine.some(isAnyOf(terms.by))) return []
      const { longestMs, approvers, approvals } = terms
      return { role, longest: durationText(longestMs), approvers: [...approvers], approvals }
    }),
    hosts: policyStandingsOf(team, hostList).map(({ host, state, why }) => {
      const { confirmation, report, receipt } = wordsOf(team, host.nodeKeys[0], host.identities)
      const reportedMs = (confirmation ?? report ?? receipt)?.sequence
      return {
        key: keyText(host.identity),
        reportedAt: reportedMs === undefined ? null : formatTime(reportedMs),
        whyBehind: state === 'waiting' ? (why ?? null) : null,
      }
    }),
    lacksPolicy:
      policyOf(team).status === 'none' &&
      sitesOf(team, hostList).some(({ files }) => files.some(({ handedAs }) => handedAs !== null)),
    leasesDue: leaseEnds(team, hostList).flatMap(({ host, endsAt, isDue }) =>
      isDue ? { host, endsAt: formatTime(endsAt) } : [],
    ),
  }
}
