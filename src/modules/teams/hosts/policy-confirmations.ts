// Whether an `access apply` is confirmed. What it takes away is judged as a removal is.
// Another admin's vote may have made the change, or an earlier run. So the team just before this run is not enough to
// go by: every removed key counts, and so does what the previous policy gave.
import { previousPolicies } from '../../../core/policy/state.js'
import type { Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import {
  accessOf,
  planOf,
  policyStandingsOf,
  type Confirmations,
  type HostPolicy,
  type PolicyAccess,
} from '../../access/index.js'
import type { Removed } from '../admin/surviving-logins.js'
import { verdictOn, type Hearing, type Verdict } from './confirmations.js'

export interface PolicyConfirmations extends Confirmations {
  /** The hosts that enforce only roles. They are never in `confirmed`, and are in `waiting` until they have those. */
  outside: string[]
  connectionNotes: readonly string[]
}

/** @param before The team as it was before the change. */
export function policyVerdict(team: Team, before: Team, hearing: Hearing): Verdict & PolicyConfirmations {
  const verdict = verdictOn(removedSince(before, team), team, hearing)
  const hosts = policyStandingsOf(team, hearing.hostList)
  const earlier = [accessOf(before), ...previousPolicies(team).map((policy) => accessOf(team, policy))]
  const told = new Set(verdict.reasons.map(({ name, text }) => `${name} ${text}`))
  const reasons = hosts
    .flatMap((one): Confirmations['reasons'] => {
      const { name } = one.host
      if (one.state === 'waiting') return [{ name, reason: 'policy', text: one.why ?? '' }]
      return lostButOutside(one, earlier, accessOf(team)).map((text) => ({ name, reason: 'stray', text }))
    })
    .filter(({ name, text }) => !told.has(`${name} ${text}`))
  const waiting = new Set([...verdict.waiting, ...reasons.map(({ name }) => name)])
  const namesOf = (state: HostPolicy['state']): string[] =>
    hosts.filter((one) => one.state === state).map(({ host }) => host.name)
  return {
    ...verdict,
    confirmed: namesOf('confirmed').filter((name) => !waiting.has(name)),
    waiting: [...waiting],
    outside: namesOf('outside'),
    reasons: [...verdict.reasons, ...reasons],
    isPending: verdict.isPending || reasons.some(({ reason }) => reason === 'policy'),
  }
}

/** The keys that have lost a role since then, or have been removed at any time. */
function removedSince(before: Team, team: Team): Removed {
  const idOf = ({ name, role, sshKey }: { name: string; role: string; sshKey: string }): string =>
    `${name} ${role} ${sshKey}`
  const present = new Set(planOf(team).logins.map(idOf))
  const lost = new Map(
    planOf({ ...before, nowMs: team.nowMs }).logins.flatMap((one) =>
      present.has(idOf(one)) ? [] : [[idOf(one), one] as const],
    ),
  )
  return {
    fingerprints: new Set(
      [...lost.values(), ...planOf(team).removed].map(({ sshKey }) => fingerprintOf(sshKey)),
    ),
    survivorsUnder: (roster: Roster) =>
      (lost.size === 0 ? [] : planOf({ ...team, roster }).logins)
        .filter((login) => lost.has(idOf(login)))
        .map(({ name, sshKey }) => ({ name, fingerprint: fingerprintOf(sshKey) })),
  }
}

/** Lines outside a host's blocks that still let in a key which the change has taken from that account. */
function lostButOutside(
  { name: host, files }: HostPolicy,
  earlier: readonly PolicyAccess[],
  present: PolicyAccess,
): string[] {
  return files.flatMap(({ account, follows, accountIs, outside }) => {
    if (!host || account === null || follows !== 'policy' || outside.length === 0) return []
    const [was, is] = [earlier, [present]].map((some) => {
      const logins = some.flatMap((one) =>
        one.loginsAt(host, account, { isPersonal: accountIs === 'personal' }),
      )
      return new Set(logins.map(({ sshKey }) => fingerprintOf(sshKey)))
    })
    return outside
      .filter(({ fingerprint }) => was?.has(fingerprint) && !is?.has(fingerprint))
      .map(({ fingerprint, file, line }) => `still lets in ${fingerprint}, by line ${line} of ${file}`)
  })
}
