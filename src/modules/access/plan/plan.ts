// The one answer to who may log in. Files, receipts, previews and "team why" all read it.
import { compareText } from '../../../base/text.js'
import type { KeyId, Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { hashOf } from '../../../core/kinds/hash.js'
import type { World } from '../../../core/team/facts.js'
import { endOf, isInForceAt } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import { coveredKeys, givesRole, type CoveredKey } from './covered-keys.js'
import { keysToRefuse, removedKeys, type RemovedKey } from './removed-keys.js'

/** All that the answer depends on. */
export interface AccessInputs {
  readonly roster: Roster
  /** Members' profiles, and which keys are revoked. */
  readonly world: World
  readonly nowMs: number
}

export interface AccessPlan {
  /** Each key that may log in, once for each role that lets it. */
  readonly logins: readonly CoveredKey[]
  /** The keys by which members that are servers are known. */
  readonly hostKeys: readonly CoveredKey[]
  /** Keys that were taken away. One may still be in `logins`, if someone else has it or it was granted again. */
  readonly removed: readonly RemovedKey[]
  /** For sshd's RevokedKeys. */
  readonly refused: readonly KeyId[]
  /** A hash that two nodes share when they agree on access. A host puts it in its receipt. */
  readonly digest: string
  /** With the same roster and world, the plan is the same from `fromMs` until a role expires at `untilMs`. */
  readonly fromMs: number
  readonly untilMs: number
}

export function accessPlan({ roster, world, nowMs }: AccessInputs): AccessPlan {
  const present = roster.assignments.filter(isInForceAt(nowMs))
  const covered = (use: Use): CoveredKey[] => coveredKeys(present, roster.bans, world, use)
  const [logins, hostKeys, removed] = [covered('login'), covered('host'), removedKeys(roster, world)]
  return {
    logins,
    hostKeys,
    removed,
    refused: keysToRefuse(removed, [...logins, ...hostKeys, ...covered('sign')]),
    digest: digestOf(roster, world),
    fromMs: nowMs,
    untilMs: present.reduce((soonestMs, assignment) => Math.min(soonestMs, endOf(assignment)), Infinity),
  }
}

/**
 * The lines of an authorized_keys file for a role: one for each key and set of options, with its latest
 * expiry. sshd takes the first line that fits, so those without options come first. For example, Ana and
 * Ben both list one key, and only Ben's role has `restrict`. Ana is not restricted by that.
 */
export function loginsWithRole({ logins }: AccessPlan, role: string): CoveredKey[] {
  const longest = new Map<string, CoveredKey>()
  for (const login of logins.filter(givesRole(role))) {
    const line = `${login.sshKey} ${login.options}`
    if (endOf(login) > endOf(longest.get(line) ?? { expiresAt: -1 })) longest.set(line, login)
  }
  return [...longest.values()].sort(
    (a, b) =>
      Number(a.options !== '') - Number(b.options !== '') ||
      compareText(a.name, b.name) ||
      compareText(a.sshKey, b.sshKey) ||
      compareText(a.options, b.options),
  )
}

/** Expired roles count too, so that nodes whose clocks differ still agree. sshd enforces each line's expiry. */
function digestOf({ charter, assignments, bans }: Roster, world: World): string {
  const rows = coveredKeys(assignments, bans, world, 'login').map(
    ({ sshKey, name, role, options, expiresAt }) => [sshKey, name, role, options, expiresAt ?? null],
  )
  return hashOf('state', [bodyId(charter), bans.all.map(({ id }) => id), rows])
}
