// Trying statements on a copy of the team, to show their effects before anything is signed.
import { randomBytes } from 'node:crypto'
import { toBinary } from '../../../base/bytes.js'
import { KithError } from '../../../base/errors.js'
import { MultiMap } from '../../../base/multimap.js'
import { listOf } from '../../../base/text.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Charter, Seat } from '../../../core/kinds/charter.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import type { Checkpoint, KeptBan } from '../../../core/kinds/part.js'
import { isVote } from '../../../core/kinds/table.js'
import { seatOf } from '../../../core/team/charters.js'
import { TeamFacts, type World } from '../../../core/team/facts.js'
import { bansToKeep, unsettledBans } from '../../../core/team/kept-bans.js'
import { endsAccess, pardonsSince } from '../../../core/team/pardons.js'
import { standingRejections } from '../../../core/team/rejections.js'
import { renamed, renamesSince, type Rename } from '../../../core/team/renames.js'
import { isInForceAt } from '../../../core/team/roles.js'
import { rosterKeeping } from '../../../core/team/roster-views.js'
import { rosterOf, type Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { roleVoteId, termsVoteId } from '../../../core/team/vote-ids.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { adminName, banText } from './admin-names.js'
import { differences, type Difference } from './differences.js'
import { effectsOf, keyLabel } from './effects.js'
import { policyEffects } from './policy-effects.js'
import { removalsLiftedBy, removalsLiftedByTerms, withBansOf } from './readmissions.js'
import { changeBetween } from './seat-changes.js'
import { loginsLeftToThief } from './thief-logins.js'
import type { TeamEffect } from './views.js'

export interface Preview {
  readonly effects: TeamEffect[]
  /** It lets back in someone whom another admin removed, which the signer may not have known of. */
  readonly overrulesOthers: boolean
  readonly warnings: string[]
  /** Those of `warnings` that are about an admin's lost or stolen keys. */
  readonly lostKeyWarnings: string[]
}

/**
 * What these statements would change if a quorum signed them. Pass another `world` to ask what a revocation
 * would change.
 */
export function previewOf(
  team: Team,
  signer: KeyId,
  contents: readonly TeamContent[],
  world: World = team.world,
): Preview {
  return compare(team, signer, rostersAround(team, signer, contents, world), world)
}

/** The same from what `teamAfter` gave, less who logs in where. For a large team it saves much time. */
export const previewOfPeopleAndRules = (team: Team, signer: KeyId, after: Team): Preview =>
  compare(team, signer, [team.roster, after.roster, after.facts], team.world, false)

function compare(
  team: Team,
  signer: KeyId,
  [before, after, facts]: ReturnType<typeof rostersAround>,
  world: World,
  withLogins = true,
): Preview {
  const renames = after.charter === team.charter ? [] : renamesSince(before.checkpoint, after.checkpoint)
  // Compared under their new names, those who are renamed show only what else happens to them.
  const changes = differences(
    [underNewNames(before, renames), team.world],
    [after, world],
    team.nowMs,
  ).filter((one) => !(one.of === 'ban' && one.gained && one.isRename))
  const isNewCharter = after.charter !== team.charter
  // "Dee loses the role" says more than "a ban on Dee is made", so a new ban is listed only if there is
  // nothing else to list, or the charter changes.
  const all = effectsOf(changes, soleKeysAmong(changes, before, after, renames))
  const besidesNewBans = all.filter(({ of, effect }) => of !== 'ban' || effect === 'loses')
  const lifted = removalsLiftedIn(team, changes, isNewCharter ? after.checkpoint : undefined)
  const effects = [
    ...renames.map((rename) => renameEffect(rename, before, team.nowMs)),
    ...(besidesNewBans.length > 0 && !isNewCharter ? besidesNewBans : all),
    ...policyEffects(
      { ...team, roster: before },
      { ...team, charter: after.charter, roster: after, facts, world },
      withLogins,
    ),
    ...readmissionEffects(team, lifted),
    ...pardonsSince(before.checkpoint, after.checkpoint).map((pardon) => pardonEffect(team, pardon, after)),
  ]
  const mySeat = seatOf(team.charter, signer)
  const lostKeyWarnings = isNewCharter ? loginsLeftToThief(team, after) : []
  return {
    effects: [...new Map(effects.map((effect) => [effect.text, effect])).values()],
    overrulesOthers: lifted.some(({ by }) => seatOf(team.charter, by) !== mySeat),
    warnings: isNewCharter ? [...leftBehindWarnings(team, after), ...lostKeyWarnings] : [],
    lostKeyWarnings,
  }
}

export const effectsOfSigning = (...args: Parameters<typeof previewOf>): TeamEffect[] =>
  previewOf(...args).effects

function underNewNames(roster: Roster, renames: readonly Rename[]): Roster {
  if (renames.length === 0) return roster
  const all = <T extends { name: string }>(some: readonly T[]): T[] =>
    some.map((one) => renamed(one, renames))
  const { charter, checkpoint, assignments, lapses } = roster
  return {
    ...roster,
    charter: { ...charter, seats: all(charter.seats) },
    checkpoint: { ...checkpoint, leavers: all(checkpoint.leavers) },
    assignments: all(assignments),
    lapses: all(lapses),
  }
}

function renameEffect({ from, to }: Rename, before: Roster, nowMs: number): TeamEffect {
  const isMerge = before.assignments.filter(isInForceAt(nowMs)).some(({ name }) => name === to)
  return {
    effect: 'gains',
    of: 'name',
    name: to,
    role: null,
    fingerprint: null,
    text: isMerge ? `${from} is merged into ${to}, and its keys become ${to}'s` : `${from} is renamed ${to}`,
  }
}

function keysShownFor(one: Difference): KeyId[] {
  if (one.of === 'role') return [one.role.key]
  if (one.of === 'seat') return [one.seat.key]
  return one.of === 'invitation' ? [one.terms.witness, one.terms.witnessNode, one.terms.token] : []
}

/**
 * Of the keys in these changes, those that a name alone identifies: the team has it under that name already, and
 * the name has no other.
 */
function soleKeysAmong(
  changes: readonly Difference[],
  before: Roster,
  after: Roster,
  renames: readonly Rename[],
): Map<KeyId, string> {
  const holdersIn = ({ charter, assignments }: Roster): Pick<Seat, 'key' | 'name'>[] => [
    ...charter.seats,
    ...assignments,
  ]
  const changed = new Set(changes.flatMap(keysShownFor))
  const earlier = holdersIn(before).map((one) => renamed(one, renames))
  const known = earlier.filter(({ key }) => changed.has(key))
  const theirNames = new Set(known.map(({ name }) => name))
  const [keys, names] = [new MultiMap<string, KeyId>(), new MultiMap<KeyId, string>()]
  for (const { key, name } of [...earlier, ...holdersIn(after), ...after.checkpoint.roles]) {
    if (!changed.has(key) && !theirNames.has(name)) continue
    keys.add(name, key)
    names.add(key, name)
  }
  const sole = known.filter(
    ({ key, name }) => isIdentity(key) && keys.get(name).size === 1 && names.get(key).size === 1,
  )
  return new Map(sole.map(({ key, name }) => [key, name]))
}

/** The team as it would be if a quorum signed these statements, none of which is a charter. */
export function teamAfter(team: Team, signer: KeyId, contents: readonly TeamContent[]): Team {
  const [, roster, facts] = rostersAround(team, signer, contents, team.world)
  return { ...team, roster, facts }
}

/** The rosters to compare. Before a pardon, the pardoned key's bans count, since some nodes may be keeping them. */
function rostersAround(
  team: Team,
  signer: KeyId,
  contents: readonly TeamContent[],
  world: World,
): [before: Roster, after: Roster, factsAfter: TeamFacts] {
  const trial = new TeamFacts(team.facts)
  const everySeat = team.charter.seats.map(({ key, spare }) => (world.isRevoked(key) && spare ? spare : key))
  for (const content of contents) {
    for (const issuer of isVote(content) ? everySeat : [signer]) {
      trial.set({ id: toBinary(randomBytes(32)), issuer, sequence: team.nowMs, content }, true)
    }
  }
  const charter = contents.find((content): content is Charter => content.type === 'charter') ?? team.charter
  const { keptBans } = team.roster
  const roster = rosterOf(charter, trial, world, { kept: charter === team.charter ? keptBans : [] })
  if (!roster) {
    throw new KithError('TEAM_NOT_READY', {
      message: 'the checkpoint of the proposed charter has not all arrived',
      hint: 'keep the daemon connected to the admin who proposed it, and try again',
    })
  }
  if (charter === team.charter) return [team.roster, roster, trial]
  const pardoned = new Set(pardonsSince(team.roster.checkpoint, roster.checkpoint).map(({ by }) => by))
  const keptElsewhere = unsettledBans(team).filter(({ by }) => pardoned.has(by))
  const kept = bansToKeep(team.roster, keptBans, roster)
  return [
    rosterKeeping(
      team,
      [...keptBans, ...keptElsewhere].map(({ id }) => id),
    ),
    (kept.length > 0 ? rosterOf(charter, trial, world, { kept }) : undefined) ?? roster,
    trial,
  ]
}

/** A checkpoint can lift a removal with no change to show, by carrying both the ban and a role that cites it. */
function removalsLiftedIn(
  team: Team,
  changes: readonly Difference[],
  carried: Checkpoint | undefined,
): KeptBan[] {
  const [gains, bans] = [changes.filter(({ gained }) => gained), withBansOf(team, carried)]
  const roles = carried?.roles ?? gains.flatMap((one) => (one.of === 'role' ? [one.role] : []))
  return [
    ...removalsLiftedBy(team, roles, bans),
    ...gains.flatMap((one) => (one.of === 'invitation' ? removalsLiftedByTerms(team, one.terms, bans) : [])),
  ]
}

/** One line for each admin's removal of a name, however often it was run. */
function readmissionEffects(team: Team, lifted: readonly KeptBan[]): TeamEffect[] {
  const runs = new MultiMap<string, KeptBan>()
  for (const ban of lifted.toSorted((a, b) => b.at - a.at))
    runs.add(JSON.stringify([ban.by, ban.details?.name, ban.details?.target.role]), ban)
  return [...runs.keys()].flatMap((group) => {
    const all = [...runs.get(group)]
    return all.slice(0, 1).map((latest): TeamEffect => {
      const { name = 'an unknown key', target } = latest.details ?? {}
      const role = target?.role ?? null
      const times = all.length > 1 ? `, the last of ${all.length} times` : ''
      const text = `${name} is let back in${role === null ? '' : ` as ${role}`}, after being ${banText(team, latest)}${times}`
      return { effect: 'gains', of: 'readmission', name, role, fingerprint: null, text }
    })
  })
}

function pardonEffect(team: Team, { by }: KeptBan, { bans }: Roster): TeamEffect {
  const name = adminName(team, by) ?? keyLabel(by)
  const staying = bans.all.flatMap((ban) =>
    ban.by === by && endsAccess(ban) ? (ban.details?.name ?? []) : [],
  )
  const except =
    staying.length > 0
      ? `, except those that this charter keeps, on ${listOf([...new Set(staying)].sort(), 'and')}`
      : ''
  const text = `every ban by ${name} (${keyLabel(by)}) is undone, even one not yet heard of${except}`
  return { effect: 'loses', of: 'pardon', name, role: null, fingerprint: fingerprintOf(by), text }
}

/** Names what this node knows of, and a new charter does not carry. */
function leftBehindWarnings(team: Team, after: Roster): string[] {
  const { charter, charters, roster, nowMs } = team
  const others = charters.proposalsAfter(charter).filter((next) => bodyId(next) !== bodyId(after.charter))
  const isOpen = (vote: string): boolean => standingRejections(team, vote).length === 0
  const waiting = new Set([
    ...roster.openGrants
      .filter(({ subject }) => isInForceAt(nowMs)(subject) && isOpen(roleVoteId(subject)))
      .map(({ subject }) => subject.name),
    ...roster.openInvitations
      .filter(({ subject }) => subject.expiresAt > nowMs && isOpen(termsVoteId(subject)))
      .map(({ subject }) => subject.name),
    ...others.flatMap((next) => changeBetween(charter, next).come.map(({ name }) => name)),
  ])
  const removed = new Set(after.keptBans.filter(endsAccess).flatMap(({ details }) => details?.name ?? []))
  return [
    ...(waiting.size > 0
      ? [
          `the votes that wait for ${listOf([...waiting].sort(), 'and')} will lapse; "kith team pending" then offers them again`,
        ]
      : []),
    ...(removed.size > 0
      ? [
          `this charter leaves out the removal of ${listOf([...removed].sort(), 'and')}, which only nodes that have it will keep; approve it again in "kith team pending" afterwards`,
        ]
      : []),
  ]
}
