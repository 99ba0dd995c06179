// Drafting votes for roles.
import { KithError } from '../../../base/errors.js'
import { parseExpiry } from '../../../base/time.js'
import type { Keyring } from '../../../core/keyring/keyring.js'
import { typeOf, type KeyId, type Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Grant, Role } from '../../../core/kinds/grant.js'
import { isFleetMark } from '../../../core/kinds/host-marks.js'
import { parseHostname, parseName } from '../../../core/names.js'
import { usesToState } from '../../../core/stand-ins.js'
import { citesOf } from '../../../core/team/bans.js'
import { leaversOf } from '../../../core/team/leavers.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { parseOptions, parseRoles } from '../../access/index.js'
import {
  chooseKeys,
  isTrusted,
  notTrusted,
  parseUse,
  type ChosenKey,
  type KeyInput,
  type KeyPiece,
} from '../../names/index.js'
import { namesByKey, requireGrantable } from './grant-checks.js'
import { everyBanKnown, removalsLiftedBy } from './readmissions.js'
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
  /** Further names for its host keys in known_hosts, as `host`, `host:port` or `[address]:port`. */
  hostnames?: readonly string[] | undefined
  source?: string | undefined
  /** If `keys` is several files, where each ends. */
  pieces?: readonly KeyPiece[] | undefined
}

/** A vote for a role that cites every ban on it, which is how someone is let back in. */
export function grantOf(team: Team, role: Omit<Role, 'cites'>): Grant {
  return voteFor(team, { ...role, cites: citesOf(everyBanKnown(team).toBeCitedBy(role)) })
}

/**
 * A vote for a role that lifts no more than the role cites already, and no ban that this node has not heard of
 * and so cannot show. It names each copy and echo too, since the first release goes by ids alone. A host
 * that replaces another, or is ephemeral, stays so.
 */
export function voteFor(team: Team, role: Role): Grant {
  const { key, name, options, uses, hostnames, expiresAt } = role
  const bans = everyBanKnown(team)
  const lifted = bans.toBeCitedBy(role).filter((ban) => bans.isCitedIn(role.cites, ban))
  return {
    type: 'grant',
    team: team.charter.team,
    charter: bodyId(team.charter),
    key,
    name,
    role: role.role,
    options,
    uses,
    hostnames,
    expiresAt,
    cites: [...citesOf(lifted), ...role.cites.filter(isFleetMark)],
  }
}

export function draftGrants(team: Team, keyring: Keyring, nameText: string, given: GrantOptions): Draft {
  const name = parseName(nameText)
  const warnings: string[] = []
  const hostnames = [...new Set(given.hostnames?.map(parseHostname))].sort()
  const terms = {
    name,
    hostnames,
    options: parseOptions(given.options),
    expiresAt: parseExpiry(given.expires, team.nowMs),
  }
  const { keys, onHearsay = false } =
    given.keys === undefined
      ? keysKnownAs(team, keyring, name, given.uses?.map(parseUse))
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
  if (removalsLiftedBy(team, grants).length > 0)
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

/**
 * The keys to grant to when the user gives only a name. It takes the first of these that has any: the name's
 * keys in the team, its trusted keys if I have vouched for one, the keys that it had when it last left, and
 * keys trusted on others' word. `onHearsay` means that the user should confirm them.
 */
function keysKnownAs(
  team: Team,
  keyring: Keyring,
  name: string,
  uses: Use[] | undefined,
): { keys: ChosenKey[]; onHearsay?: boolean } {
  const usable = (some: readonly ChosenKey[]): ChosenKey[] => [
    ...new Map(
      some.map(({ key, uses: own }) => [
        `${key} ${own.join()}`,
        { key, uses: uses?.length ? usesToState(key, uses.toSorted()) : own },
      ]),
    ).values(),
  ]
  const isCurrent = (one: { name: string; key: KeyId }): boolean =>
    one.name === name && team.world.successorsOf(one.key).length === 0
  const assigned = team.roster.assignments.filter(isInForceAt(team.nowMs)).filter(isCurrent)
  // If the name has both granted and enrolled keys, ask first: a witness could have enrolled a key of its own
  // under the name of someone who has only SSH keys.
  const granted = new Set(assigned.filter(({ basis }) => basis !== 'invitation').map(({ key }) => key))
  if (assigned.length > 0)
    return {
      keys: usable(assigned),
      onHearsay: granted.size > 0 && assigned.some(({ key }) => !granted.has(key)),
    }
  const trusted = keyring
    .rate(name)
    .filter((rating) => isTrusted(rating) && rating.source === rating.key && typeOf(rating.key) !== 'spki')
    .filter(({ key }) => team.world.personsOf(key).length === 0)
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
