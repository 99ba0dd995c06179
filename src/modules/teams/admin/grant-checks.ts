// What a command refuses to grant. These checks catch an admin's slips; who has a role is decided in core/team.
import { KithError } from '../../../base/errors.js'
import { listOf } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { MEMBER, type Grant, type Role } from '../../../core/kinds/grant.js'
import { deviceKeysOf } from '../../../core/team/devices.js'
import { isReplacedIn, replaces } from '../../../core/team/replacements.js'
import { endOf, isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { keyLabel } from './effects.js'
import { mergeCommand, whyNotMergeable } from './merging.js'

/** The names under which each key is granted, or listed in a member's profile. */
export function namesByKey({ roster, world, nowMs }: Team): Map<KeyId, { name: string; granted: boolean }[]> {
  const names = new Map<KeyId, { name: string; granted: boolean }[]>()
  const note = (key: KeyId, name: string, granted: boolean): unknown =>
    names.set(key, [...(names.get(key) ?? []), { name, granted }])
  for (const { key, name } of roster.assignments.filter(isInForceAt(nowMs))) {
    note(key, name, true)
    for (const one of deviceKeysOf({ roster, world }, key))
      for (const listed of world.profileOf(one)?.keys ?? []) note(listed.key, name, false)
  }
  return names
}

/** A filter for the same key's same role, where it allows anything that this grant does not. */
export const isWiderThan =
  (grant: Role) =>
  (other: Role): boolean =>
    other.key === grant.key &&
    other.role === grant.role &&
    other.hostnames.join() === grant.hostnames.join() &&
    (other.options !== grant.options ||
      endOf(other) > endOf(grant) ||
      other.uses.some((use) => !grant.uses.includes(use)))

/**
 * Refuses a grant to a key that is revoked, retired, a device's or granted under another name, a second identity under
 * one name, and a grant that is narrower than a role which the key has already.
 */
export function requireGrantable(team: Team, grant: Grant, names: ReturnType<typeof namesByKey>): void {
  const { roster, world, nowMs } = team
  const { key, name, role } = grant
  const refuse = (message: string, hint: string): KithError =>
    new KithError('KEY_NOT_USABLE', { message, hint })
  if (world.isRevoked(key))
    throw refuse(`the key ${keyLabel(key)} is revoked`, 'ask its owner for their new key')
  if (world.successorsOf(key).length > 0)
    throw refuse(`the key ${keyLabel(key)} is retired`, 'ask its owner for their new key')
  const [person] = world.personsOf(key)
  if (person && !roster.assignments.some((one) => one.key === key))
    throw refuse(
      `the key ${keyLabel(key)} is a device of ${keyLabel(person)}, and has whatever roles that key has`,
      "grant the role to that key, which is its owner's first",
    )
  if (isReplacedIn(roster)(grant))
    throw refuse(
      `the key ${keyLabel(key)} has been replaced as ${name}`,
      'join that machine again with a new home',
    )
  const others = [
    ...new Set(names.get(key)?.flatMap((one) => (one.granted && one.name !== name ? [one.name] : []))),
  ]
  const [other] = others
  if (other !== undefined) {
    throw refuse(
      `the key ${keyLabel(key)} is held under the name ${listOf(others, 'and')}`,
      whyNotMergeable(team, other, name) === undefined
        ? `use that name or, if they are one person, run "${mergeCommand(other, name)}"`
        : 'use that name, change it with "kith team rename", or take the key from it first with "kith team remove"',
    )
  }

  const present = roster.assignments.filter(isInForceAt(nowMs)).filter((one) => one.name === name)
  const rival = present.find(
    (one) =>
      isIdentity(key) &&
      isIdentity(one.key) &&
      one.key !== key &&
      world.successorsOf(one.key).length === 0 &&
      !replaces(grant, one),
  )
  if (rival)
    throw refuse(
      `${name} is already the identity ${keyLabel(rival.key)}`,
      `choose another name, or run "kith team remove ${name}" first`,
    )

  // A grant only adds. If Dee has `prod` with no expiry, granting it until Friday would seem to limit her,
  // and would not.
  const wider = present.find(isWiderThan(grant))
  if (!wider) return
  const until = wider.expiresAt === undefined ? 'with no expiry' : `until ${formatTime(wider.expiresAt)}`
  const terms =
    wider.options === grant.options
      ? `${until}, and a grant cannot narrow that`
      : 'with other options, and a grant cannot change those'
  throw new KithError('ALREADY_EXISTS', {
    message: `${name} has the role ${role} already, ${terms}`,
    hint: `run "kith team remove ${name}${role === MEMBER ? '' : ` --role ${role}`}" first, then grant it again`,
  })
}
