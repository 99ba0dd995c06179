// What a new charter keeps of the work of an admin key that loses its seat, and what it undoes.
import { KithError } from '../../../base/errors.js'
import { quote } from '../../../base/text.js'
import { parsePast } from '../../../base/time.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { TeamFact } from '../../../core/kinds/content.js'
import type { Checkpoint, KeptBan } from '../../../core/kinds/part.js'
import { checkpointOf } from '../../../core/team/checkpoint.js'
import { withSeals } from '../../../core/team/decisions.js'
import { TeamFacts, type World } from '../../../core/team/facts.js'
import { unsettledBans } from '../../../core/team/kept-bans.js'
import { isPardon, pardonOf } from '../../../core/team/pardons.js'
import { dateOf, isResignation, markOf, removalOf } from '../../../core/team/removals.js'
import { rosterOf, type Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { keptOnTheirDates, lettersIn, namesOn, undoneWhateverTheDate } from './handover-warnings.js'
import { parsePattern } from './name-pattern.js'
import type { Doubt } from './stolen-seats.js'
import { stolenWork, unrevoked } from './stolen-work.js'

export interface UndoOptions {
  /** Undo the bans that the key has made since the last charter. */
  undoBans?: boolean | undefined
  /**
   * When the key may first have been in other hands: a date, or a duration before now. Its bans, grants,
   * invitations and seats from then on are undone. Earlier ones stay, even if the key has been revoked.
   */
  since?: Date | string | undefined
  /** Names whose removal stays, although it would be undone. */
  keepBans?: readonly string[] | undefined
}

interface Handover {
  readonly checkpoint: Checkpoint
  readonly warnings: readonly string[]
}

/** The checkpoint for the next charter, and warnings of what stays that these keys had a hand in. */
export function handoverFrom(team: Team, doubt: Doubt, options: UndoOptions): Handover {
  const { keys, planted } = doubt
  const { charter, roster, world, nowMs } = team
  const sinceMs = options.since === undefined ? undefined : parsePast(options.since, nowMs)
  if (!options.undoBans && sinceMs === undefined && (options.keepBans ?? []).length === 0) {
    const carried = new Set(roster.checkpoint.bans.map(({ id }) => id))
    const bans = roster.bans.all.filter(({ id, by }) => keys.includes(by) && !carried.has(id))
    const kept = `the departing key's bans on ${namesOn(bans)} are kept; if it was stolen, sign with --since WHEN to undo those from then on`
    const warnings = [...(bans.length > 0 ? [kept] : []), ...lettersIn(team, keys, roster)]
    return { checkpoint: withSeals(checkpointOf(roster, world, nowMs), team), warnings }
  }

  const theirs = [...roster.bans.all, ...unsettledBans(team)].filter(
    (ban) => keys.includes(ban.by) && !isPardon(ban) && !isResignation(charter.team, ban),
  )
  const undone = bansToUndo(team, theirs, { ...doubt, sinceMs }, options.keepBans ?? [])
  const basis = rosterUndoing(team, doubt, undone, sinceMs)
  const asThen = sinceMs === undefined ? world : beforeTheft(team, doubt)
  const whole = withSeals(checkpointOf(basis, asThen, nowMs), { ...team, roster: basis, world: asThen })
  const stolen = stolenWork(team, (key, atMs) => keys.includes(key) && atMs >= (sinceMs ?? Infinity), planted)
  const invitations = whole.invitations.filter(({ terms }) => !stolen.hasInvitation(terms))
  const roles = whole.roles
    .filter((role) => !stolen.hasRole(role))
    .map((role) => {
      // Another admin's echo of an undone ban goes on counting, so each role that comes back must cite it.
      const echoes = roster.bans.toBeCitedBy(role).filter((ban) => markOf(ban)?.purpose === 'echo')
      return { ...role, cites: [...new Set([...role.cites, ...echoes.map(({ id }) => id)])] }
    })
  const pardons = keys.map((key) => pardonOf(charter.team, key, bodyId(charter), sinceMs))
  const carried = [...undone].filter(({ id }) => roster.checkpoint.bans.some((ban) => ban.id === id))
  const offered =
    carried.length > 0
      ? [
          `a charter has dropped the roles of ${namesOn(carried)} since; "kith team pending" will offer them again`,
        ]
      : []
  const warnings =
    sinceMs === undefined
      ? [...undoneWhateverTheDate([...undone]), ...lettersIn(team, keys, basis)]
      : keptOnTheirDates(team, doubt, basis, stolen.hasRole)
  return {
    checkpoint: { ...whole, roles, invitations, bans: [...whole.bans, ...pardons] },
    warnings: [...warnings, ...offered],
  }
}

/** What a stolen key signed before the theft stays, even if it has been revoked since. */
const beforeTheft = ({ world }: Team, { keys, planted }: Doubt): World =>
  unrevoked(
    world,
    keys.filter((key) => !planted?.has(key)),
  )

function bansToUndo(
  { roster }: Team,
  theirs: readonly KeptBan[],
  { sinceMs, planted }: Doubt & { sinceMs: number | undefined },
  keepTexts: readonly string[],
): Set<KeptBan> {
  const staying = new Set(
    keepTexts.map(parsePattern).flatMap((name) => {
      const bans = theirs.filter(({ details }) => details?.name === name)
      if (bans.length > 0) return bans.map(removalOf)
      throw new KithError('UNKNOWN_NAME', {
        message: `this node has no ban on ${quote(name)} by that key, so there is none to keep`,
        hint: theirs.length > 0 ? `its bans are on ${namesOn(theirs)}` : 'leave out --keep-ban',
      })
    }),
  )
  const carried = new Set(roster.checkpoint.bans.map(({ id }) => id))
  const isInDoubt = (ban: KeptBan): boolean =>
    sinceMs === undefined ? !carried.has(ban.id) : dateOf(ban) >= sinceMs || planted?.has(ban.by) === true
  return new Set(theirs.filter((ban) => isInDoubt(ban) && !staying.has(removalOf(ban))))
}

/** The roster without the undone bans and their echoes and, given a date, without the keys' later votes. */
function rosterUndoing(
  team: Team,
  doubt: Doubt,
  undone: ReadonlySet<KeptBan>,
  sinceMs: number | undefined,
): Roster {
  const { charter, roster, facts } = team
  const { keys, planted } = doubt
  const [ids, removals] = [new Set([...undone].map(({ id }) => id)), new Set([...undone].map(removalOf))]
  const options = {
    kept: [...roster.keptBans, ...unsettledBans(team).filter(({ by }) => keys.includes(by))],
    isUndone: (ban: KeptBan) =>
      ids.has(ban.id) || (markOf(ban)?.purpose === 'echo' && removals.has(removalOf(ban))),
  }
  if (sinceMs === undefined) return rosterOf(charter, facts, team.world, options) ?? roster

  // Whoever has an admin's laptop has its node key too, and so can enrol people as a witness.
  const world = beforeTheft(team, doubt)
  const invitations = rosterOf(charter, facts, world, options)?.invitations ?? []
  const nodes = invitations.flatMap(({ terms }) => (keys.includes(terms.witness) ? terms.witnessNode : []))
  const isThiefs = ({ issuer, sequence, content }: TeamFact): boolean =>
    content.type === 'enrolment'
      ? nodes.includes(issuer) && content.at >= sinceMs
      : (content.type === 'grant' || content.type === 'invitation') &&
        keys.includes(issuer) &&
        (sequence >= sinceMs || planted?.has(issuer) === true)
  return rosterOf(charter, new TeamFacts(facts, isThiefs), world, options) ?? roster
}
