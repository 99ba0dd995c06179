// Ana removes Ben, and writes a new value, which she does not seal to him. A server gets the value before the
// removal. To that server Ben is a reader who lacks the key, and it must not give it to him. So each version
// says what its writer had heard, and a node that has heard less leaves those whom that concerns to others.
import { LIMITS } from '../../base/limits.js'
import { bodyId } from '../kinds/body-id.js'
import { hostMarkOf } from '../kinds/host-marks.js'
import type { KeptBan } from '../kinds/part.js'
import { tagOf, type Heard, type Secret } from '../kinds/secret.js'
import { isIdentity, type KeyId } from '../keys.js'
import { policyOf } from '../policy/state.js'
import { endingOfDevice } from '../team/devices.js'
import { endsAccess } from '../team/pardons.js'
import { perRoster } from '../team/per-roster.js'
import { renamesLeadingTo } from '../team/renames.js'
import type { Team } from '../team/team.js'
import type { User } from './access.js'

export const banTag = ({ id }: KeptBan): string => id.slice(0, 16)

/** Stands for the name on a ban that may concern anyone: one on a token, or one that cannot be read. */
const ANYONE = tagOf('*')

const mayEndReader = (ban: KeptBan): boolean =>
  endsAccess(ban) || (ban.details !== undefined && hostMarkOf(ban.details.target) === 'retired')

function nameTagOf(ban: KeptBan): string {
  const { details } = ban
  return !details || (endsAccess(ban) && details.target.key === undefined) ? ANYONE : tagOf(details.name)
}

export function heardBy(team: Team): Heard {
  const { assignments, bans, checkpoint, lapses } = team.roster
  const carried = new Set(checkpoint.bans.map(({ id }) => id))
  const ofRoles = (isRevoked: boolean): KeyId[] =>
    lapses.flatMap(({ key, cause }) =>
      isIdentity(key) && cause !== 'banned' && isRevoked === (cause === 'revoked') ? key : [],
    )
  const devices = assignments
    .flatMap(({ key }) => team.world.devicesOf(key))
    .flatMap((device) => (endingOfDevice(team, device) ? device.key : []))
  // Those that may be in the wrong hands come first, in case the list is cut short.
  const ended = new Set([...ofRoles(true), ...devices, ...ofRoles(false)])
  return {
    charter: bodyId(team.charter),
    policies: policyOf(team).heads.map(({ id }) => id),
    bans: bans.all
      .filter((ban) => mayEndReader(ban) && !carried.has(ban.id))
      .sort((a, b) => b.at - a.at)
      .slice(0, LIMITS.secretHeard)
      .map((ban) => ({ id: banTag(ban), name: nameTagOf(ban) })),
    ended: [...ended].slice(0, LIMITS.secretHeard).map(tagOf),
  }
}

const knownIn = perRoster((team) => {
  const { heads, replaced } = policyOf(team)
  return {
    charters: team.charters.ancestry(team.charter),
    policies: new Set([...heads.map(({ id }) => id), ...replaced]),
    bans: new Set(team.roster.bans.all.map(banTag)),
  }
})

/** Gives a test of whether this node knows enough to seal a version's key to someone whom it takes for a reader. */
export function mayBeGiven(team: Team, { heard, at }: Secret): (reader: User) => boolean {
  const known = knownIn(team)
  const lacking = new Set(heard.bans.flatMap(({ id, name }) => (known.bans.has(id) ? [] : name)))
  const isBehind =
    policyOf(team).status !== 'in-force' ||
    !known.charters.has(heard.charter) ||
    heard.policies.some((id) => !known.policies.has(id)) ||
    lacking.has(ANYONE) ||
    // The list is cut short, so whoever lacks some of it may lack more.
    (lacking.size > 0 && heard.bans.length >= LIMITS.secretHeard)
  const ended = new Set(heard.ended)
  return ({ key, person, name, until }) => {
    // This node's clock may be slow, so a role must also last beyond the writer's date.
    if (isBehind || until <= at || ended.has(tagOf(key)) || ended.has(tagOf(person))) return false
    const formerNames = renamesLeadingTo(name, team.roster.bans.renames).map(({ from }) => from)
    return [name, ...formerNames].every((one) => !lacking.has(tagOf(one)))
  }
}
