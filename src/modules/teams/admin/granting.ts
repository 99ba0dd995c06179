import { KithError } from '../../../base/errors.js'
import { listOf } from '../../../base/text.js'
import { formatTime, parseExpiry } from '../../../base/time.js'
import type { Keyring } from '../../../core/keyring/keyring.js'
import { isIdentity, typeOf, type KeyId, type Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { MEMBER, type Grant, type Role } from '../../../core/kinds/grant.js'
import { parseName } from '../../../core/names.js'
import { leaversOf } from '../../../core/team/leavers.js'
import { endOf, isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { parseOptions, parseRoles } from '../../access/index.js'
import {
  chooseKeys,
  isTrusted,
  notTrusted,
  parseUse,
  type ChosenKey,
  type KeyInput,
} from '../../names/index.js'
import { keyLabel } from './effects.js'
import type { Draft } from './steps.js'

export interface GrantOptions {
  /** By default, the keys that the name has in the team, or else those trusted under it. */
  keys?: KeyInput | undefined
  /** `member` by default. */
  roles?: readonly string[] | undefined
  expires?: Date | string | undefined
  /** For authorized_keys, such as `from="10.0.0.0/8",no-pty`. */
  options?: string | undefined
  uses?: readonly Use[] | undefined
  /** Further names for its host keys in known_hosts, as `host` or `host:port`. */
  hostnames?: readonly string[] | undefined
  source?: string | undefined
}

/** A vote for a role. It cites every ban on it, which is how someone is let back in. */
export function grantOf({ charter, roster }: Team, role: Omit<Role, 'cites'>): Grant {
  const { key, name, options, uses, hostnames, expiresAt } = role
  const cites = roster.bans.bearingOn(key, role.role).map(({ id }) => id)
  return {
    type: 'grant',
    team: charter.team,
    charter: bodyId(charter),
    key,
    name,
    role: role.role,
    options,
    uses,
    hostnames,
    expiresAt,
    cites,
  }
}

export function draftGrants(team: Team, keyring: Keyring, nameText: string, given: GrantOptions): Draft {
  const name = parseName(nameText)
  const warnings: string[] = []
  const hostnames = [
    ...new Set(given.hostnames?.map((text) => parseName(text.replace(/^\[([^\]]+)\](:\d+)$/, '$1$2')))),
  ].sort()
  const terms = {
    name,
    hostnames,
    options: parseOptions(given.options),
    expiresAt: parseExpiry(given.expires, team.nowMs),
  }
  const { keys, onHearsay = false } =
    given.keys === undefined
      ? keysGoingBy(team, keyring, name, given.uses?.map(parseUse))
      : {
          keys: chooseKeys(given.keys, name, {
            ...given,
            refuseOptions: given.options === undefined,
            onWarning: (warning) => warnings.push(warning),
          }),
        }
  if (onHearsay) warnings.push(`you have not checked ${name}'s key yourself: it is trusted on others' word`)

  const grants = keys.flatMap(({ key, uses }) =>
    parseRoles(given.roles).map((role) => grantOf(team, { ...terms, key, uses, role })),
  )
  const names = namesByKey(team)
  for (const grant of grants) requireGrantable(team, grant, names)
  if (grants.some(({ cites }) => cites.length > 0))
    warnings.push(`${name} was removed before, and gets back only what is granted now`)
  const hasKeyFor = (use: Use): boolean =>
    keys.some(
      ({ key, uses }) =>
        uses.includes(use) || team.world.profileOf(key)?.keys.some((one) => one.uses.includes(use)),
    )
  if (hostnames.length > 0 && !hasKeyFor('host'))
    warnings.push(`${name} has no host key yet; it adds one with "kith key add FILE --use host"`)
  return { contents: grants, warnings, needsConfirmation: onHearsay }
}

function keysGoingBy(
  team: Team,
  keyring: Keyring,
  name: string,
  uses: Use[] | undefined,
): { keys: ChosenKey[]; onHearsay?: boolean } {
  const usable = (some: readonly ChosenKey[]): ChosenKey[] => [
    ...new Map(
      some.map(({ key, uses: own }) => [
        `${key} ${own.join()}`,
        { key, uses: uses?.length && own.length ? uses.toSorted() : own },
      ]),
    ).values(),
  ]
  const isCurrent = (one: { name: string; key: KeyId }): boolean =>
    one.name === name && team.world.successorsOf(one.key).length === 0
  const held = team.roster.assignments.filter(isInForceAt(team.nowMs)).filter(isCurrent)
  // A witness could have enrolled a key under the name of someone who has only SSH keys.
  const given = new Set(held.filter(({ basis }) => basis !== 'invitation').map(({ key }) => key))
  if (held.length > 0)
    return { keys: usable(held), onHearsay: given.size > 0 && held.some(({ key }) => !given.has(key)) }
  const trusted = keyring
    .rate(name)
    .filter((rating) => isTrusted(rating) && rating.source === rating.key && typeOf(rating.key) !== 'spki')
  if (trusted.some(({ mine }) => mine)) return { keys: usable(trusted) }
  // A former member's keys come before hearsay: anyone can put a key forward for a name that has fallen free.
  const former = leaversOf(team.roster, team.world, team.nowMs).filter(isCurrent)
  const last = former.filter(({ until }) => former.every((other) => other.until <= until + 1000))
  if (last.length > 0) return { keys: usable(last) }
  if (trusted.length > 0) return { keys: usable(trusted), onHearsay: true }
  const { code, message } = notTrusted(keyring, name)
  throw new KithError(code, {
    message,
    hint: `give the key too, as "kith team add ${name} KEY", or use "kith invite ${name}"`,
  })
}

/** The names under which each key is granted, or listed in a member's profile. */
export function namesByKey({ roster, world, nowMs }: Team): Map<KeyId, { name: string; granted: boolean }[]> {
  const names = new Map<KeyId, { name: string; granted: boolean }[]>()
  const note = (key: KeyId, name: string, granted: boolean): unknown =>
    names.set(key, [...(names.get(key) ?? []), { name, granted }])
  for (const { key, name } of roster.assignments.filter(isInForceAt(nowMs))) {
    note(key, name, true)
    for (const listed of world.profileOf(key)?.keys ?? []) note(listed.key, name, false)
  }
  return names
}

export function requireGrantable(
  { roster, world, nowMs }: Team,
  grant: Grant,
  names: ReturnType<typeof namesByKey>,
): void {
  const { key, name, role } = grant
  const refuse = (message: string, hint: string): KithError =>
    new KithError('KEY_NOT_USABLE', { message, hint })
  if (world.isRevoked(key))
    throw refuse(`the key ${keyLabel(key)} is revoked`, 'ask its owner for their new key')
  if (world.successorsOf(key).length > 0)
    throw refuse(`the key ${keyLabel(key)} is retired`, 'ask its owner for their new key')
  const others = [
    ...new Set(names.get(key)?.flatMap((one) => (one.granted && one.name !== name ? [one.name] : []))),
  ]
  if (others.length > 0) {
    throw refuse(
      `the key ${keyLabel(key)} is held under the name ${listOf(others, 'and')}`,
      'use that name, or take the key from it first with "kith team remove"',
    )
  }

  const present = roster.assignments.filter(isInForceAt(nowMs)).filter((held) => held.name === name)
  const rival = present.find(
    (held) =>
      isIdentity(key) &&
      isIdentity(held.key) &&
      held.key !== key &&
      world.successorsOf(held.key).length === 0,
  )
  if (rival)
    throw refuse(
      `${name} is already the identity ${keyLabel(rival.key)}`,
      `choose another name, or run "kith team remove ${name}" first`,
    )

  // A grant only ever adds, so a narrower one would leave the wider in force and look as if it had not.
  const same = present.filter(
    (held) => held.key === key && held.role === role && held.hostnames.join() === grant.hostnames.join(),
  )
  const wider = same.find(
    (held) =>
      held.options !== grant.options ||
      endOf(held) > endOf(grant) ||
      held.uses.some((use) => !grant.uses.includes(use)),
  )
  if (!wider) return
  const until = wider.expiresAt === undefined ? 'with no expiry' : `until ${formatTime(wider.expiresAt)}`
  throw new KithError('ALREADY_EXISTS', {
    message: `${name} has the role ${role} already, ${wider.options === grant.options ? until : 'with other options'}, and a grant cannot narrow that`,
    hint: `run "kith team remove ${name}${role === MEMBER ? '' : ` --role ${role}`}" first, then grant it again`,
  })
}
