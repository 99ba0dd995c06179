import { compareText } from '../../base/text.js'
import { isIdentity, typeOf, type KeyId, type Use } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { MEMBER, type Role } from '../../core/kinds/grant.js'
import { hashOf } from '../../core/kinds/hash.js'
import type { World } from '../../core/team/facts.js'
import { endOf, isInForceAt, type RoleAssignment } from '../../core/team/roles.js'
import type { Roster } from '../../core/team/roster.js'

/** An SSH key that a role lets in. */
export interface Login extends RoleAssignment {
  readonly sshKey: KeyId
}

export const givesRole =
  (role: string) =>
  (assignment: Role): boolean =>
    role === MEMBER || assignment.role === role

/**
 * The SSH keys of one use that each assignment covers. An identity's role covers those in its profile,
 * except a key that has been granted or banned by itself: listing a key must not widen or revive it.
 */
export function coveredKeys({ assignments, bans }: Roster, world: World, nowMs: number, use: Use): Login[] {
  const present = assignments.filter(isInForceAt(nowMs))
  const direct = new Set(present.filter(({ uses }) => uses.includes(use)).map(({ key }) => key))
  return present.flatMap((assignment) => {
    if (!isIdentity(assignment.key))
      return assignment.uses.includes(use) ? [{ ...assignment, sshKey: assignment.key }] : []
    return (world.profileOf(assignment.key)?.keys ?? [])
      .filter(({ key, uses }) => uses.includes(use) && !direct.has(key) && !world.isRevoked(key))
      .filter(({ key }) => bans.bearingOn(key, assignment.role).length === 0)
      .map(({ key }) => ({ ...assignment, sshKey: key }))
  })
}

/**
 * Who may log in with a role, one entry for each key and set of options. sshd takes the first line
 * that fits, so the unrestricted come first: listing someone's key must not restrict them.
 */
export function loginsFor(roster: Roster, world: World, nowMs: number, role: string): Login[] {
  const best = new Map<string, Login>()
  for (const login of coveredKeys(roster, world, nowMs, 'login').filter(givesRole(role))) {
    const topic = `${login.sshKey} ${login.options}`
    if (endOf(login) > endOf(best.get(topic) ?? { expiresAt: -1 })) best.set(topic, login)
  }
  return [...best.values()].sort(
    (a, b) =>
      Number(a.options !== '') - Number(b.options !== '') ||
      compareText(a.name, b.name) ||
      compareText(a.sshKey, b.sshKey) ||
      compareText(a.options, b.options),
  )
}

/** An SSH key that has been taken away: for everything, or for one role. */
export interface Removal {
  readonly sshKey: KeyId
  readonly role: string | undefined
}

/** The SSH keys that bans name, and the login keys of members whose identity is revoked. */
export function removalsOf({ bans, lapses }: Roster, world: World): Removal[] {
  const banned = bans.all.flatMap(({ details }) =>
    details?.target.key
      ? [details.target.key, ...details.sshKeys].map((sshKey) => ({ sshKey, role: details.target.role }))
      : [],
  )
  const stolen = lapses
    .filter(({ cause }) => cause === 'revoked')
    .flatMap(({ key }) => [
      key,
      ...(world
        .profileOf(key)
        ?.keys.filter(({ uses }) => uses.includes('login'))
        .map((one) => one.key) ?? []),
    ])
    .map((sshKey) => ({ sshKey, role: undefined }))
  return [...banned, ...stolen].filter(({ sshKey }) => typeOf(sshKey) === 'ssh')
}

/** For sshd's RevokedKeys. Never a key that a present member holds, whoever else listed it. */
export function revokedKeysOf(roster: Roster, world: World, nowMs: number): KeyId[] {
  const held = new Set(
    (['login', 'sign', 'host'] as const)
      .flatMap((use) => coveredKeys(roster, world, nowMs, use))
      .map(({ sshKey }) => sshKey),
  )
  const removed = removalsOf(roster, world).filter(
    ({ sshKey, role }) => role === undefined && !held.has(sshKey),
  )
  return [...new Set(removed.map(({ sshKey }) => sshKey))].sort()
}

/** Names all that decides who may log in. Expiry is in the files themselves, so the time is no part of it. */
export function stateDigest(roster: Roster, world: World): string {
  const logins = coveredKeys(roster, world, -Infinity, 'login')
  const rows = logins.map(({ sshKey, name, role, options, expiresAt }) => [
    sshKey,
    name,
    role,
    options,
    expiresAt ?? null,
  ])
  return hashOf('state', [bodyId(roster.charter), roster.bans.all.map(({ id }) => id), rows])
}
