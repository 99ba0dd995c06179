// The one answer to who may log in. Files, receipts, previews and "team why" all read it.
import { lazily } from '../../../base/lazily.js'
import { compareText } from '../../../base/text.js'
import { encodeCbor, listHead } from '../../../core/cbor.js'
import type { KeyId, Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { hashOfEncoded, remembered } from '../../../core/kinds/hash.js'
import { endingOfDevice } from '../../../core/team/devices.js'
import type { World } from '../../../core/team/facts.js'
import { endOf, isInForceAt, type RoleAssignment } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import { contestedKeys, withoutImposedLines, type ContestedKey } from './contested-keys.js'
import {
  coverableKeys,
  coveredAt,
  givesRole,
  type CoveredKey,
  type KeysByUse,
  type RoleChoice,
} from './covered-keys.js'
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
  const { rules, assignments } = roster
  const present = assignments.filter(isInForceAt(nowMs))
  const removed = removedKeys(roster, world)
  const { covered, digest } =
    rules === 'present'
      ? byPresentRules({ roster, world, nowMs }, removed)
      : byFirstRelease(roster, world, present)
  const inUse = lazily(() => [...covered.login, ...covered.host, ...covered.sign])
  const contested = lazily(() => contestedKeys(inUse(), removed))
  const refused = lazily(() => keysToRefuse(removed, inUse()))
  // A preview needs only the logins, so the rest is worked out when it is asked for. None of that looks at `world`,
  // which may have changed by then.
  return {
    rules,
    logins: covered.login,
    hostKeys: covered.host,
    removed,
    get contested() {
      return contested()
    },
    get refused() {
      return refused()
    },
    get digest() {
      return digest()
    },
    fromMs: nowMs,
    untilMs: present.reduce((soonestMs, assignment) => Math.min(soonestMs, endOf(assignment)), Infinity),
  }
}

interface Coverage {
  readonly covered: KeysByUse
  readonly digest: () => string
}

function byPresentRules({ roster, world, nowMs }: AccessInputs, removed: readonly RemovedKey[]): Coverage {
  const owners = new KeyOwners(roster, world)
  const coverable = coverableKeys(roster.assignments, owners, world)
  // A host must show that it knows of a device's end even if the device lists no key, since it could list one later.
  const withDevices = roster.assignments
    .map(({ key }) => key)
    .filter((key) => world.devicesOf(key).length > 0)
  const endedDevices = [...new Set(withDevices)].flatMap((person) =>
    world
      .devicesOf(person)
      .flatMap((device) => (endingOfDevice({ roster, world }, device) ? device.key : [])),
  )
  const covered = (use: Use): CoveredKey[] => coveredAt(coverable[use], nowMs)
  return {
    covered: { login: covered('login'), host: covered('host'), sign: covered('sign') },
    digest: lazily(() => digestOf(roster, coverable, removed, endedDevices)),
  }
}

function byFirstRelease(roster: Roster, world: World, present: readonly RoleAssignment[]): Coverage {
  const { assignments, bans } = roster
  const covered = coveredByFirstRelease(present, bans, world)
  const atAnyTime =
    present.length === assignments.length ? covered : coveredByFirstRelease(assignments, bans, world)
  return { covered, digest: lazily(() => digestByFirstRelease(roster, atAnyTime.login)) }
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
    const line = login.options === '' ? login.sshKey : `${login.sshKey} ${login.options}`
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

const rowOf = remembered(({ sshKey, claim, name, role, options, expiresAt }: CoveredKey) =>
  encodeCbor([sshKey, claim, name, role, options, expiresAt ?? null]),
)

/**
 * Covers all that decides authorized_keys and RevokedKeys, at any time. Expired roles count too, so that nodes
 * whose clocks differ still agree. sshd enforces each line's expiry.
 */
function digestOf(
  { charter, bans }: Roster,
  coverable: KeysByUse,
  removed: readonly RemovedKey[],
  endedDevices: readonly KeyId[],
): string {
  const refusable = new Set(refusableKeys(removed))
  // A key for signing or for a host matters only in that it can keep itself out of RevokedKeys.
  const sparing = [...coverable.host, ...coverable.sign].filter(({ sshKey }) => refusable.has(sshKey))
  const rowsOf = (keys: readonly CoveredKey[]): Uint8Array[] => [listHead(keys.length), ...keys.map(rowOf)]
  const items = [
    [encodeCbor(bodyId(charter))],
    [encodeCbor(bans.all.map(({ id }) => id))],
    rowsOf(coverable.login),
    [encodeCbor([...refusable])],
    rowsOf(sparing),
    ...endedDevices.map((key) => [encodeCbor(key)]),
  ]
  return hashOfEncoded('state/2', [listHead(items.length), ...items.flat()])
}
