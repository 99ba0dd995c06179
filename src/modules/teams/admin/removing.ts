// Drafting removals: of a member, of one role, key or device, and of invitations.
import { KithError } from '../../../base/errors.js'
import { listOf, quote } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { isBanOnName } from '../../../core/kinds/ban.js'
import { keysOf } from '../../../core/kinds/charter.js'
import { MEMBER, type Role } from '../../../core/kinds/grant.js'
import { invitationId } from '../../../core/kinds/invitation.js'
import { isName } from '../../../core/names.js'
import { isLiveAt, requestsOf } from '../../../core/policy/requests.js'
import { everyDeviceKeyOf } from '../../../core/team/devices.js'
import { claimedUses, isOpen, type LiveInvitation } from '../../../core/team/invitations.js'
import { endsAccess } from '../../../core/team/pardons.js'
import { isResignation, markOf, withoutMark } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { parseRole } from '../../access/index.js'
import { matchKeys } from '../../names/index.js'
import { banOf, banOnName, marked, newMark, type NewBan } from './ban-drafts.js'
import { keyLabel } from './effects.js'
import { keysEverNamed } from './ever-named.js'
import { invitationsLeftBehind, rolesLeftBehind } from './left-behind.js'
import { parsePattern } from './name-pattern.js'
import { devicesToBan, survivingSigners } from './removing-devices.js'
import type { Draft } from './steps.js'
import type { TeamEffect } from './views.js'

export interface RemoveOptions {
  /** End only this role. */
  role?: string | undefined
  /** End only this key, given whole or by fingerprint. */
  key?: string | undefined
  /** End only this device, given by its label or its `kith1…` key. */
  device?: string | undefined
  /** Leave open an invitation that the name came in by, though they may still have its token. */
  keepInvitation?: boolean | undefined
}

/**
 * The keys with a seat, a role or a vote for one. A witness can enrol any key under any name, so none of these
 * is banned just because it has turned up under a name that is being removed.
 */
export function keysInUse({ charter, roster }: Team): Set<KeyId> {
  const roles = [...roster.assignments, ...roster.openGrants.map(({ subject }) => subject)]
  return new Set([...charter.seats.flatMap(keysOf), ...roles.map(({ key }) => key)])
}

const isSameHolder =
  (one: Role) =>
  ({ key, name }: Role): boolean =>
    key === one.key && name === one.name

/**
 * The keys under a name that a removal should ban: those with a role or a vote for one, and those that are
 * revoked or rotated, or whose role a change of charter has left behind.
 */
export function keysUnder(team: Team, name: string, role?: string): KeyId[] {
  const { roster } = team
  const inUse = keysInUse(team)
  const roles = [
    ...roster.assignments,
    ...roster.lapses.filter(({ cause }) => cause !== 'banned'),
    ...roster.openGrants.map(({ subject }) => subject),
    ...rolesLeftBehind(team)
      .map((offer) => offer.role)
      .filter((one) => !inUse.has(one.key) || roster.assignments.some(isSameHolder(one))),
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

/**
 * Every removal but that of one key bans the name as well, and so ends keys that this node has not heard of. It
 * does so again when it is run again, since others may have let the name back in meanwhile.
 */
export function draftRemoval(team: Team, nameText: string, options: RemoveOptions): Draft {
  const name = parsePattern(nameText)
  const given = options.role === undefined ? undefined : parseRole(options.role)
  if (given !== undefined && options.key !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: '--role and --key were both given',
      hint: 'remove a role or a key, one at a time',
    })
  }
  if (options.device !== undefined) return draftDeviceRemoval(team, name, options.device, options)
  const role = given === MEMBER ? undefined : given
  const bans =
    options.key !== undefined
      ? keyBans(team, name, options.key)
      : role !== undefined
        ? roleBans(team, name, role)
        : memberBans(team, name, options.keepInvitation ?? false)
  // Removing someone again is no error, since that is how one asks which hosts have confirmed.
  const isRepeat = bans.length === 0 && options.key === undefined && wasRemoved(team, name, role)
  // Nor is removing a name that a recovery has left with nothing, for the same reason.
  const isWhole = options.key === undefined && role === undefined
  const past = bans.length === 0 && !isRepeat && isWhole ? keysEverNamed(team, name) : []
  const inUse = keysInUse(team)
  bans.push(...past.filter((key) => !inUse.has(key)).map((key) => banOf(team, { key }, name)))
  if (bans.length === 0 && past.length === 0 && !isRepeat) {
    const lacks =
      options.key !== undefined ? 'no such key' : role === undefined ? 'no role' : `no role ${role}`
    throw new KithError('UNKNOWN_NAME', {
      message: `${quote(name)} has ${lacks} in the team`,
      hint: 'see who has what with "kith team status"',
    })
  }
  const gone = role === undefined ? 'had been removed already' : `does not have the role ${role} now`
  const warnings = isRepeat ? [`${name} ${gone}`] : []
  // With no mark, only the uses that a ban lists stand. Whoever withdraws a token may doubt its witness.
  if (!isName(name)) return { contents: bans, warnings, needsConfirmation: !isRepeat }

  const closedTokens = team.roster.bans.onName(name).some((ban) => markOf(ban)?.purpose === 'removal')
  const keepsTokens = options.keepInvitation === true || (isRepeat && !closedTokens)
  const mark = newMark(team, keepsTokens ? 'removal-keeping-tokens' : 'removal')
  const all =
    options.key === undefined
      ? [banOnName(team, name, role), ...bans, ...earlierBans(team, name, role, bans)]
      : bans
  if (isWhole) warnings.push(...proposalsToSeat(team, name))
  return { contents: all.map((ban) => marked(ban, mark)), warnings, needsConfirmation: !isRepeat }
}

/** It is banned as lost, so that nothing it has signed counts, whatever the date. */
function draftDeviceRemoval(team: Team, name: string, text: string, { role, key }: RemoveOptions): Draft {
  if (role !== undefined || key !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: `--device and ${role === undefined ? '--key' : '--role'} were both given`,
      hint: 'remove a device, a role or a key, one at a time',
    })
  }
  const { devices, warnings } = devicesToBan(team, name, text)
  refuseSeat(team, (seat) => devices.some((device) => device.key === seat.key))
  const isRepeat = devices.every((device) => team.roster.bans.on({ key: device.key }).length > 0)
  const mark = newMark(team, 'removal-keeping-tokens')
  const bans = devices.map((device) => marked(banOf(team, { key: device.key }, name, true), mark))
  const effects = devices.map(({ key: its, label }, at): TeamEffect => {
    const keys = bans[at]?.details.sshKeys.map(keyLabel) ?? []
    const text = `${name} loses the device ${label}${keys.length > 0 ? `, with ${listOf(keys, 'and')}` : ''}`
    return { effect: 'loses', of: 'device', name, role: null, fingerprint: fingerprintOf(its), text }
  })
  return {
    contents: bans,
    effects: isRepeat ? [] : effects,
    warnings: [
      ...(isRepeat ? [`${name}'s ${text} had been removed already`] : warnings),
      ...survivingSigners(team, name, devices),
    ],
    needsConfirmation: !isRepeat,
    decides: devices.map((device) => device.key),
  }
}

/**
 * The bans of earlier removals on this name's keys, to be signed again. A node of the first release goes by
 * keys alone: its hosts need them if the earlier signer loses their seat, and its admins lift a removal by
 * citing one. They are copied, since a removed person can list any key in their profile.
 */
function earlierBans(team: Team, name: string, role: string | undefined, fresh: readonly NewBan[]): NewBan[] {
  const { charter, roster } = team
  const inUse = keysInUse(team)
  const isFree = (key: KeyId): boolean =>
    role === undefined
      ? !inUse.has(key)
      : !roster.assignments.some((one) => one.key === key && one.role === role)
  const bySlot = new Map<string, NewBan>()
  for (const ban of roster.bans.all.toSorted((a, b) => a.at - b.at)) {
    const { slot, details } = ban
    if (details?.name !== name || details.target.role !== role || details.lost) continue
    if (
      !details.target.key ||
      !isFree(details.target.key) ||
      isBanOnName(ban) ||
      isResignation(charter.team, ban)
    )
      continue
    bySlot.set(slot, { type: 'ban', slot, details: withoutMark(details) })
  }
  for (const { slot } of fresh) bySlot.delete(slot)
  return [...bySlot.values()]
}

function wasRemoved({ roster }: Team, name: string, role: string | undefined): boolean {
  return (
    roster.bans.onName(name, role).length > 0 ||
    roster.bans.all.some(
      (ban) => endsAccess(ban) && ban.details?.name === name && (ban.details.target.role ?? role) === role,
    )
  )
}

/** No ban touches a seat, and an admin who has not heard of the removal could still approve one. */
function proposalsToSeat({ charter, charters }: Team, name: string): string[] {
  return charters
    .proposalsAfter(charter)
    .filter(({ seats }) => seats.some((seat) => seat.name === name))
    .slice(0, 1)
    .map(() => `a proposal to make ${name} an admin still waits; tell the other admins not to approve it`)
}

/**
 * Bans one role of the keys under a name, including a key that so far only a ban on the name keeps out, and one that
 * has asked for the role.
 */
function roleBans(team: Team, name: string, role: string): NewBan[] {
  const { bans, lapses } = team.roster
  const unlisted = lapses
    .filter((one) => one.name === name && one.role === role && bans.bearingOn(one.key, role).length === 0)
    .map(({ key }) => key)
  const requesters = requestsOf(team)
    .filter(isLiveAt(team.nowMs))
    .flatMap(({ fact: { issuer, content } }) =>
      content.name === name && content.role === role ? [issuer] : [],
    )
  return [...new Set([...keysUnder(team, name, role), ...unlisted, ...requesters])].map((key) =>
    banOf(team, { key, role }, name),
  )
}

/** Bans one key of a name, as lost. It may be a granted key, or one that the member lists or has retired on any device. */
function keyBans(team: Team, name: string, wanted: string): NewBan[] {
  const current = keysUnder(team, name)
  const listed = current
    .flatMap((key) => everyDeviceKeyOf(team.world, key))
    .flatMap((key) => [key, ...(team.world.profileOf(key)?.keys.map((one) => one.key) ?? [])])
  const retired = current
    .flatMap((key) => everyDeviceKeyOf(team.world, key))
    .flatMap((key) => team.world.retiredKeysOf(key))
  const ended = team.roster.lapses.filter((lapse) => lapse.name === name).map(({ key }) => key)
  const keys = matchKeys(wanted, [...new Set([...current, ...listed, ...retired, ...ended])])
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
function formerKeysUnder(team: Team, name: string): KeyId[] {
  const { roster, facts } = team
  const enrolled = roster.invitations.flatMap(({ terms }) => claimedUses(terms, facts))
  const inUse = keysInUse(team)
  return [...roster.lapses, ...roster.checkpoint.leavers, ...enrolled]
    .filter((one) => one.name === name && !inUse.has(one.key))
    .map(({ key }) => key)
    .filter((key) => roster.bans.on({ key }).every(({ by }) => by === key))
}

/**
 * Bans the keys under a name, present and former, the invitations for that name, and the open invitations
 * that those keys joined by.
 */
function memberBans(team: Team, name: string, keepInvitation: boolean): NewBan[] {
  const { roster, facts, nowMs } = team
  const keys = [...new Set([...keysUnder(team, name), ...formerKeysUnder(team, name)])]
  refuseSeat(team, (seat) => seat.name === name || keys.includes(seat.key))
  // Whoever came in by a token with uses left could come in again with a new key.
  const wasUsedByThem = ({ terms }: LiveInvitation): boolean =>
    !keepInvitation &&
    facts
      .by(terms.witnessNode, 'enrolment')
      .some(({ content }) => content.token === terms.token && keys.includes(content.key))
  // A token that a removal has closed takes any use that is dated before. Withdrawing it fixes the list.
  const isUnsealed = ({ id, terms, ended, usesLeft }: LiveInvitation): boolean =>
    terms.name === name &&
    !isName(name) &&
    ended &&
    usesLeft > 0 &&
    roster.bans.on({ invitation: id }).every(markOf)
  const invitations = [
    ...roster.invitations
      .filter((one) => (isOpen(one, nowMs) ? one.terms.name === name || wasUsedByThem(one) : isUnsealed(one)))
      .map(({ terms }) => terms),
    ...invitationsLeftBehind(team)
      .map(({ terms }) => terms)
      .filter((terms) => terms.name === name),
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
