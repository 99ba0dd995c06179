// Drafting bans: on a member, on one role or key, and on invitations.
import { KithError } from '../../../base/errors.js'
import { quote } from '../../../base/text.js'
import { typeOf, type KeyId } from '../../../core/keys.js'
import { banSlot, type Ban, type BanDetails, type BanTarget } from '../../../core/kinds/ban.js'
import { keysOf } from '../../../core/kinds/charter.js'
import { enrolmentId } from '../../../core/kinds/enrolment.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { invitationId } from '../../../core/kinds/invitation.js'
import { trimmedToFit } from '../../../core/team/bans.js'
import { claimedUses, isOpen, type LiveInvitation } from '../../../core/team/invitations.js'
import type { Team } from '../../../core/team/team.js'
import { parseRole } from '../../access/index.js'
import { matchKeys } from '../../names/index.js'
import { parsePattern } from './name-pattern.js'
import type { Draft } from './steps.js'

export interface RemoveOptions {
  /** End only this role. */
  role?: string | undefined
  /** End only this key, given whole or by fingerprint. */
  key?: string | undefined
  /** Leave open an invitation that the name came in by, though they may still have its token. */
  keepInvitation?: boolean | undefined
}

const usesSoFar = (invitations: readonly LiveInvitation[]): string[] =>
  invitations.flatMap(({ enrolments }) => enrolments.map(enrolmentId))

/**
 * A ban, with what this node knows at present: the target's SSH keys, for `revoked-keys`, and the uses so far
 * of any invitation that it ends, which stay valid. `lost` says that the key may be in other hands.
 */
export function banOf(
  { charter: { team }, roster, world }: Team,
  target: BanTarget,
  name: string,
  lost = false,
): Ban & { details: BanDetails } {
  const profile = target.key && world.profileOf(target.key)
  const sshKeys =
    profile?.keys
      .filter(({ key, uses }) => typeOf(key) === 'ssh' && uses.some((use) => use !== 'host'))
      .map(({ key }) => key) ?? []
  const ended = roster.invitations.filter(
    ({ id, terms }) =>
      id === target.invitation || (terms.witness === target.key && target.role === undefined),
  )
  return {
    type: 'ban',
    slot: banSlot(team, target),
    details: trimmedToFit({ team, target, name, lost, sshKeys, keeps: usesSoFar(ended) }),
  }
}

/**
 * The keys under a name that a removal should ban: those with a role or a vote for one, and those that are
 * revoked or rotated.
 */
export function keysUnder({ roster }: Team, name: string, role?: string): KeyId[] {
  const roles = [
    ...roster.assignments,
    ...roster.lapses.filter(({ cause }) => cause !== 'banned'),
    ...roster.openGrants.map(({ subject }) => subject),
  ]
  const keys = roles
    .filter((one) => one.name === name && (role ?? one.role) === one.role)
    .map(({ key }) => key)
  // A revoked or rotated key stays among the lapses even after it is banned, and needs no second ban.
  const isEnded = (key: KeyId): boolean =>
    roster.bans.on({ key }).length > 0 &&
    !roster.assignments.some((one) => one.key === key) &&
    !roster.openGrants.some(({ subject }) => subject.key === key)
  return [...new Set(keys)].filter((key) => !isEnded(key))
}

export function draftRemoval(team: Team, nameText: string, options: RemoveOptions): Draft {
  const name = parsePattern(nameText)
  const role = options.role === undefined ? undefined : parseRole(options.role)
  if (role !== undefined && options.key !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: '--role and --key were both given',
      hint: 'remove a role or a key, one at a time',
    })
  }
  const contents =
    options.key !== undefined
      ? keyBans(team, name, options.key)
      : role !== undefined && role !== MEMBER
        ? keysUnder(team, name, role).map((key) => banOf(team, { key, role }, name))
        : memberBans(team, name, options.keepInvitation ?? false)
  if (contents.length > 0) return { contents, needsConfirmation: true }

  // Removing someone again is no error, since that is how one asks which hosts have confirmed.
  const isDone = team.roster.bans.all.some(
    ({ details }) => details?.name === name && (details.target.role ?? role) === role,
  )
  if (isDone && options.key === undefined) return { contents, warnings: [`${name} had been removed already`] }
  const lacks =
    options.key === undefined ? (role === undefined ? 'no role' : `no role ${role}`) : 'no such key'
  throw new KithError('UNKNOWN_NAME', {
    message: `${quote(name)} has ${lacks} in the team`,
    hint: 'see who has what with "kith team status"',
  })
}

/** Bans one key of a name, as lost. It may be a granted key, or one that the member lists in a profile. */
function keyBans(team: Team, name: string, wanted: string): Ban[] {
  const current = keysUnder(team, name)
  const listed = current.flatMap((key) => team.world.profileOf(key)?.keys.map((one) => one.key) ?? [])
  const ended = team.roster.lapses.filter((lapse) => lapse.name === name).map(({ key }) => key)
  const keys = matchKeys(wanted, [...new Set([...current, ...listed, ...ended])])
  for (const key of keys) refuseSeat(team, (seat) => seat.key === key)
  return keys.map((key) => banOf(team, { key }, name, true))
}

/**
 * The keys that have had a name, have no role under any name, and that no admin has banned. None can log in,
 * but each could come back, and its SSH keys are not in `revoked-keys`.
 *
 * - Dee's last role was taken, or has expired. She may still have the token that she joined by.
 * - Dee joined by a token, and has rotated. Her first key would get its roles back once her second is banned.
 * - Dee has resigned. She could sign the resignation again, with another date or with more uses to keep.
 */
function formerKeysUnder({ charter, roster, facts }: Team, name: string): KeyId[] {
  const enrolled = roster.invitations.flatMap(({ terms }) => claimedUses(terms, facts))
  // A witness can enrol any key under any name, so a key that is in use is never taken on its word.
  const inUse = new Set([
    ...charter.seats.flatMap(keysOf),
    ...[...roster.assignments, ...roster.openGrants.map(({ subject }) => subject)].map(({ key }) => key),
  ])
  return [...roster.lapses, ...roster.checkpoint.leavers, ...enrolled]
    .filter((one) => one.name === name && !inUse.has(one.key))
    .map(({ key }) => key)
    .filter((key) => roster.bans.on({ key }).every(({ by }) => by === key))
}

/**
 * Bans the keys under a name, present and former, the invitations for that name, and the open invitations
 * that those keys joined by.
 */
function memberBans(team: Team, name: string, keepInvitation: boolean): Ban[] {
  const { roster, facts, nowMs } = team
  const keys = [...new Set([...keysUnder(team, name), ...formerKeysUnder(team, name)])]
  refuseSeat(team, (seat) => seat.name === name || keys.includes(seat.key))
  // Whoever came in by a token with uses left could come in again with a new key.
  const wasUsedByThem = ({ terms }: LiveInvitation): boolean =>
    !keepInvitation &&
    facts
      .by(terms.witnessNode, 'enrolment')
      .some(({ content }) => content.token === terms.token && keys.includes(content.key))
  const invitations = [
    ...roster.invitations
      .filter((one) => isOpen(one, nowMs) && (one.terms.name === name || wasUsedByThem(one)))
      .map(({ terms }) => terms),
    ...roster.openInvitations.map(({ subject }) => subject).filter((terms) => terms.name === name),
  ]
  return [
    ...keys.map((key) => banOf(team, { key }, name)),
    ...invitations.map((terms) => banOf(team, { invitation: invitationId(terms) }, terms.name)),
  ]
}

function refuseSeat({ charter }: Team, matches: (seat: Team['charter']['seats'][number]) => boolean): void {
  const seat = charter.seats.find(matches)
  if (!seat) return
  throw new KithError('IS_ADMIN', {
    message: `${seat.name} is an admin, and no ban touches a seat`,
    hint: `run "kith team admin remove ${seat.name}" first; --role and --key end a role or an SSH key meanwhile`,
  })
}
