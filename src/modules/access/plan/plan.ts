// The one answer to who may log in. Files, receipts, previews and "team why" all read it.
import { compareText } from '../../../base/text.js'
import type { KeyId, Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { hashOf } from '../../../core/kinds/hash.js'
import { endingOfDevice } from '../../../core/team/devices.js'
import type { World } from '../../../core/team/facts.js'
import { endOf, isInForceAt } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import { contestedKeys, withoutImposedLines, type ContestedKey } from './contested-keys.js'
import { coverableKeys, coveredAt, givesRole, type CoveredKey, type RoleChoice } from './covered-keys.js'
import { coveredByFirstRelease, digestByFirstRelease } from './first-release.js'
import { KeyOwners } from './key-owners.js'
import { keysToRefuse, refusableKeys, removedKeys, type RemovedKey } from './removed-keys.js'

/** All that the answer depends on. */
export interface AccessInputs {
  readonly roster: Roster
  /** Members' profiles and proofs, and which keys are revoked. */
  readonly world: World
  readonly nowMs: number
}

export interface AccessPlan {
  /** Those of the roster. By the first release's rules, only `logins`, `hostKeys` and `digest` are that release's. */
  readonly rules: Roster['rules']
  /** Each key that may log in, once for each role that lets it. */
  readonly logins: readonly CoveredKey[]
  /** The keys by which members that are servers are known. */
  readonly hostKeys: readonly CoveredKey[]
  /** Keys that were taken away. One may still be in `logins`, if someone else has it or it was granted again. */
  readonly removed: readonly RemovedKey[]
  /** Unproved keys that a member lists, and that another name lists too or was removed with. */
  readonly contested: readonly ContestedKey[]
  /** For sshd's RevokedKeys. */
  readonly refused: readonly KeyId[]
  /** A hash that two nodes share when they agree on access. A host puts it in its receipt. */
  readonly digest: string
  /** With the same roster and world, the plan is the same from `fromMs` until a role expires at `untilMs`. */
  readonly fromMs: number
  readonly untilMs: number
}

export function accessPlan({ roster, world, nowMs }: AccessInputs): AccessPlan {
  const { rules, assignments, bans } = roster
  const present = assignments.filter(isInForceAt(nowMs))
  const owners = new KeyOwners(roster, world)
  const coverable = (use: Use): CoveredKey[] => coverableKeys(assignments, owners, world, use)
  const covered = (use: Use): CoveredKey[] =>
    rules === 'present' ? coveredAt(coverable(use), nowMs) : coveredByFirstRelease(present, bans, world, use)
  const [logins, hostKeys, removed] = [covered('login'), covered('host'), removedKeys(roster, world)]
  const inUse = [...logins, ...hostKeys, ...covered('sign')]
  return {
    rules,
    logins,
    hostKeys,
    removed,
    contested: contestedKeys(inUse, removed),
    refused: keysToRefuse(removed, inUse),
    digest:
      rules === 'present' ? digestOf(roster, world, coverable, removed) : digestByFirstRelease(roster, world),
    fromMs: nowMs,
    untilMs: present.reduce((soonestMs, assignment) => Math.min(soonestMs, endOf(assignment)), Infinity),
  }
}

/**
 * The lines of an authorized_keys file for a role: one for each key and set of options, with its latest
 * expiry. sshd takes the first line that fits, so those without options come first. For example, Ana and
 * Ben both list one key, and only Ben's role has `restrict`. Ana is not restricted by that.
 *
 * With `named`, the file is for those names alone.
 */
export function loginsWithRole(
  { rules, logins }: AccessPlan,
  role: RoleChoice,
  named: readonly string[] = [],
): CoveredKey[] {
  const wanted = logins
    .filter(givesRole(role))
    .filter(({ name }) => named.length === 0 || named.includes(name))
  const longest = new Map<string, CoveredKey>()
  for (const login of rules === 'present' ? withoutImposedLines(wanted) : wanted) {
    const line = `${login.sshKey} ${login.options}`
    const other = longest.get(line)
    if (!other || endOf(login) > endOf(other)) longest.set(line, login)
  }
  return [...longest.values()].sort(
    (a, b) =>
      Number(a.options !== '') - Number(b.options !== '') ||
      compareText(a.name, b.name) ||
      compareText(a.sshKey, b.sshKey) ||
      compareText(a.options, b.options),
  )
}

/**
 * Covers all that decides authorized_keys and RevokedKeys, at any time. Expired roles count too, so that nodes
 * whose clocks differ still agree. sshd enforces each line's expiry.
 */
function digestOf(
  roster: Roster,
  world: World,
  coverable: (use: Use) => CoveredKey[],
  removed: readonly RemovedKey[],
): string {
  const { charter, bans, assignments } = roster
  // A host must show that it knows of a device's end even if the device lists no key, since it could list one later.
  const endedDevices = [...new Set(assignments.map(({ key }) => key))].flatMap((person) =>
    world
      .devicesOf(person)
      .flatMap((device) => (endingOfDevice({ roster, world }, device) ? device.key : [])),
  )
  const refusable = new Set(refusableKeys(removed))
  // A key for signing or for a host matters only in that it can keep itself out of RevokedKeys.
  const sparing = [...coverable('host'), ...coverable('sign')].filter(({ sshKey }) => refusable.has(sshKey))
  const rowOf = ({ sshKey, claim, name, role, options, expiresAt }: CoveredKey): unknown[] => [
    sshKey,
    claim,
    name,
    role,
    options,
    expiresAt ?? null,
  ]
  return hashOf('state/2', [
    bodyId(charter),
    bans.all.map(({ id }) => id),
    coverable('login').map(rowOf),
    [...refusable],
    sparing.map(rowOf),
    ...endedDevices,
  ])
}
