// Trying statements on a copy of the team, to show their effects before anything is signed.
import { randomBytes } from 'node:crypto'
import { toBinary } from '../../../base/bytes.js'
import { KithError } from '../../../base/errors.js'
import { MultiMap } from '../../../base/multimap.js'
import { listOf } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Charter, Seat } from '../../../core/kinds/charter.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import type { Checkpoint, KeptBan } from '../../../core/kinds/part.js'
import { kindOf } from '../../../core/kinds/table.js'
import { seatOf } from '../../../core/team/charters.js'
import { TeamFacts, type World } from '../../../core/team/facts.js'
import { bansToKeep, unsettledBans } from '../../../core/team/kept-bans.js'
import { endsAccess, pardonsSince } from '../../../core/team/pardons.js'
import { isInForceAt } from '../../../core/team/roles.js'
import { rosterKeeping } from '../../../core/team/roster-views.js'
import { rosterOf, type Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { adminName, banText } from './admin-names.js'
import { differences, type Difference } from './differences.js'
import { effectsOf, keyLabel } from './effects.js'
import { removalsLiftedBy, removalsLiftedByTerms, withBansOf } from './readmissions.js'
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
  const [before, after] = rostersAround(team, signer, contents, world)
  const changes = differences([before, team.world], [after, world], team.nowMs)
  const isNewCharter = after.charter !== team.charter
  // "Dee loses the role" says more than "a ban on Dee is made", so a new ban is listed only if there is
  // nothing else to list, or the charter changes.
  const all = effectsOf(changes)
  const besidesNewBans = all.filter(({ of, effect }) => of !== 'ban' || effect === 'loses')
  const lifted = removalsLiftedIn(team, changes, isNewCharter ? after.checkpoint : undefined)
  const effects = [
    ...(besidesNewBans.length > 0 && !isNewCharter ? besidesNewBans : all),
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

/** The rosters to compare. Before a pardon, the pardoned key's bans count, since some nodes may be keeping them. */
function rostersAround(
  team: Team,
  signer: KeyId,
  contents: readonly TeamContent[],
  world: World,
): [before: Roster, after: Roster] {
  const trial = new TeamFacts(team.facts)
  const everySeat = team.charter.seats.map(({ key, spare }) => (world.isRevoked(key) && spare ? spare : key))
  for (const content of contents) {
    for (const issuer of kindOf(content).isVote ? everySeat : [signer]) {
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
  if (charter === team.charter) return [team.roster, roster]
  const pardoned = new Set(pardonsSince(team.roster.checkpoint, roster.checkpoint).map(({ by }) => by))
  const keptElsewhere = unsettledBans(team).filter(({ by }) => pardoned.has(by))
  const kept = bansToKeep(team.roster, keptBans, roster)
  return [
    rosterKeeping(
      team,
      [...keptBans, ...keptElsewhere].map(({ id }) => id),
    ),
    (kept.length > 0 ? rosterOf(charter, trial, world, { kept }) : undefined) ?? roster,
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
function leftBehindWarnings({ charter, charters, roster, nowMs }: Team, after: Roster): string[] {
  const others = charters.proposalsAfter(charter).filter((next) => bodyId(next) !== bodyId(after.charter))
  const waiting = new Set([
    ...roster.openGrants
      .filter(({ subject }) => isInForceAt(nowMs)(subject))
      .map(({ subject }) => subject.name),
    ...roster.openInvitations
      .filter(({ subject }) => subject.expiresAt > nowMs)
      .map(({ subject }) => subject.name),
    ...others.flatMap((next) =>
      next.seats.filter((seat) => !isSeatIn(charter, seat)).map(({ name }) => name),
    ),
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

const isSeatIn = ({ seats }: Charter, { key, spare }: Seat): boolean =>
  seats.some((seat) => seat.key === key && seat.spare === spare)
