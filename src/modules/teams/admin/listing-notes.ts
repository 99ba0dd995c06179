// What `team why` says about the keys in a member's profile.
import { listOf } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import type { Device } from '../../../core/keyring/devices.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { actsFor, endingOfDevice } from '../../../core/team/devices.js'
import { laterKeysOf } from '../../../core/team/ended-keys.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { accessOf, KeyOwners, planOf, type Objection } from '../../access/index.js'
import { banText } from './admin-names.js'
import { keyLabel } from './effects.js'
import { mergeCommand, whyNotMergeable } from './merging.js'

const PROVE = 'Whoever holds it can run "kith key add KEY --prove".'

export function listingNote(team: Team, identity: KeyId, sshKey: KeyId, where = 'in their profile'): string {
  const { roster, world, nowMs } = team
  const { logins, contested } = planOf(team)
  const subject = `The key ${keyLabel(sshKey)} ${where}`
  const login = logins.find((one) => one.key === identity && one.sshKey === sshKey)
  if (login) {
    const { names = [], removedNames = [] } = contested.find((one) => one.sshKey === sshKey) ?? {}
    const others = [...names, ...removedNames].filter((name) => name !== login.name)
    const doubt = others.length > 0 ? ` It is also known as a key of ${listOf(others, 'and')}. ${PROVE}` : ''
    const own = logins.filter((one) => one.name === login.name && one.sshKey === sshKey)
    const roles = [...new Set(own.map(({ role }) => role))].sort()
    const named = `the ${roles.length > 1 ? 'roles' : 'role'} ${listOf(roles, 'and')}`
    const refusals = keyRuleWarnings(team, login.name, [sshKey])
    return refusals.length > 0
      ? `${subject} has ${named}, but ${listOf(refusals, 'and')}.${doubt}`
      : `${subject} logs in with ${named}.${doubt}`
  }
  const role = roster.assignments.find((one) => one.key === identity && isInForceAt(nowMs)(one))
  const objection = role && new KeyOwners(roster, world).objectionTo(role, sshKey, 'login')
  const merge =
    role && objection?.cause === 'granted' && whyNotMergeable(team, objection.name, role.name) === undefined
      ? ` If they are one person, an admin runs "${mergeCommand(objection.name, role.name)}".`
      : ''
  const grant =
    role && !objection
      ? rolesNotPassedOn(team, role.name, [role.name])
          .map((text) => ` So ${text}.`)
          .join('')
      : ''
  return `${subject} does not share those roles: ${reasonFor(objection)}${merge}${grant}`
}

export function deviceNotes(team: Team, identity: KeyId, device: Device): string[] {
  const { key, label, removal } = device
  const subject = `Their device ${label} (${keyLabel(key)})`
  const [ban] = team.roster.bans.on({ key })
  const endings = {
    removed: `was removed by them at ${formatTime(removal?.at ?? 0)}`,
    banned: `was ${ban ? banText(team, ban) : 'removed'}`,
    revoked: 'has been revoked',
    retired: 'has rotated its key, which only a first device may',
  }
  const ending = endingOfDevice(team, device)
  if (ending) return [`${subject} ${endings[ending]}, so no key that it lists counts.`]
  const listed = team.world.profileOf(key)?.keys.filter(({ uses }) => uses.includes('login')) ?? []
  return [
    `${subject} shares those roles${listed.length > 0 ? '' : ', and lists no login key'}.`,
    ...listed.map((one) => listingNote(team, identity, one.key, `on ${label}`)),
  ]
}

/** Says which of a person's keys the policy's key rules keep out, and why. A file for a role takes no notice of those. */
export function keyRuleWarnings(team: Team, name: string, sshKeys: readonly KeyId[]): string[] {
  const access = accessOf(team)
  const texts = planOf(team)
    .logins.filter((login) => login.name === name && sshKeys.includes(login.sshKey))
    .flatMap((login) => access.whyRefused(login)?.text ?? [])
  return Array.from(new Set(texts), (text) => `by the policy, ${text}`)
}

/** Says why each of these keys still logs in, although it has left my profile. My own devices are left to the caller. */
export function remainingLogins(team: Team, sshKeys: readonly KeyId[]): string[] {
  const mine = actsFor(team, team.me)
  const texts = planOf(team)
    .logins.filter(({ key, sshKey }) => sshKeys.includes(sshKey) && !mine.includes(key))
    .map(({ name, key, sshKey, claim }) => {
      const [fault, end] = [
        `${keyLabel(sshKey)} still logs in`,
        `kith team remove ${name} --key ${keyLabel(sshKey)}`,
      ]
      if (claim === 'granted')
        return `${fault}, since an admin granted it to ${name}; an admin ends that with "${end}"`
      return laterKeysOf(key, team.world).includes(team.me)
        ? `${fault}, until an admin gives your roles to your new identity with "kith team add ${name}"`
        : `${fault}, since ${name} lists it too; an admin ends that with "${end}"`
    })
  return [...new Set(texts)]
}

/** Names those of the keys that an admin has granted for signing and not for logins, which no host would report. */
export function grantedSigners({ roster, nowMs }: Team, sshKeys: readonly KeyId[]): string[] {
  const granted = roster.assignments.filter(isInForceAt(nowMs)).filter(({ key }) => sshKeys.includes(key))
  const logsIn = new Set(granted.flatMap(({ key, uses }) => (uses.includes('login') ? key : [])))
  const texts = granted
    .filter(({ key, uses }) => uses.includes('sign') && !logsIn.has(key))
    .map(
      ({ name, key }) =>
        `${keyLabel(key)} still signs, since an admin granted it to ${name}; an admin ends that with "kith team remove ${name} --key ${keyLabel(key)}"`,
    )
  return [...new Set(texts)]
}

/** Names each role that a person has only for an SSH key, so that `kith key add` does not pass it on. */
export function rolesNotShared(
  { roster, nowMs }: Team,
  { name, key }: { name: string; key: KeyId },
): string[] {
  const held = roster.assignments.filter((one) => one.name === name && isInForceAt(nowMs)(one))
  const shared = new Set([MEMBER, ...held.flatMap((one) => (one.key === key ? one.role : []))])
  const others = held.filter(
    (one) => !isIdentity(one.key) && one.uses.includes('login') && !shared.has(one.role),
  )
  return [...new Map(others.map((one) => [one.role, one])).values()].map(
    ({ role, options }) =>
      `${name}'s identity lacks the role ${role}, so a key from "kith key add" does not get it; "kith team add ${name} ${keyLabel(key)} --role ${role}" grants it${options === '' ? '' : ', and needs --options to keep its limits'}`,
  )
}

/**
 * A key with a role of its own has only that, even if its owner lists it. This names each role that a person's
 * identity has, and that none of the SSH keys granted under `grantees` has.
 */
export function rolesNotPassedOn(
  { roster, nowMs }: Team,
  name: string,
  grantees: readonly string[],
): string[] {
  const inForce = roster.assignments.filter(isInForceAt(nowMs))
  const granted = inForce.filter((one) => grantees.includes(one.name) && !isIdentity(one.key))
  const own = inForce.flatMap((one) => (one.name === name && isIdentity(one.key) ? one.role : []))
  return [...new Set(own)]
    .filter((role) => role !== MEMBER && !granted.some((one) => one.role === role))
    .map(
      (role) =>
        `${name}'s granted keys lack the role ${role}, until an admin runs "kith team add ${name} KEY --role ${role}"`,
    )
}

function reasonFor(objection: Objection | undefined): string {
  switch (objection?.cause) {
    case undefined:
      return 'it has been granted by itself.'
    case 'revoked':
    case 'banned':
      return 'it has been removed by itself.'
    case 'restricted':
      return 'it has been granted by itself, with options that a listing must not lift.'
    case 'granted':
      return `it has been granted to ${objection.name}.`
    case 'proved':
      return `${objection.name} has proved that they hold it. ${PROVE}`
  }
}
