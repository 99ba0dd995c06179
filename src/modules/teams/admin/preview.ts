// Trying statements on a copy of the team, to show their effects before anything is signed.
import { randomBytes } from 'node:crypto'
import { toBinary } from '../../../base/bytes.js'
import { KithError } from '../../../base/errors.js'
import type { KeyId } from '../../../core/keys.js'
import type { Charter } from '../../../core/kinds/charter.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import { kindOf } from '../../../core/kinds/table.js'
import { TeamFacts, type World } from '../../../core/team/facts.js'
import { rosterOf } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { differences } from './differences.js'
import { effectsOf } from './effects.js'
import type { TeamEffect } from './views.js'

/**
 * What these statements would change if a quorum signed them. Pass another `world` to ask what a revocation
 * would change.
 */
export function effectsOfSigning(
  team: Team,
  signer: KeyId,
  contents: readonly TeamContent[],
  world: World = team.world,
): TeamEffect[] {
  const trial = new TeamFacts(team.facts)
  const everySeat = team.charter.seats.map(({ key, spare }) => (world.isRevoked(key) && spare ? spare : key))
  for (const content of contents) {
    for (const issuer of kindOf(content).isVote ? everySeat : [signer]) {
      trial.set({ id: toBinary(randomBytes(32)), issuer, sequence: team.nowMs, content }, true)
    }
  }
  const charter = contents.find((content): content is Charter => content.type === 'charter') ?? team.charter
  const roster = rosterOf(charter, trial, world)
  if (!roster) {
    throw new KithError('TEAM_NOT_READY', {
      message: 'the checkpoint of the proposed charter has not all arrived',
      hint: 'keep the daemon connected to the admin who proposed it, and try again',
    })
  }
  const effects = effectsOf(differences([team.roster, team.world], [roster, world], team.nowMs))
  // "Dee loses the role" says more than "a ban on Dee is made", so a new ban is listed only if there is
  // nothing else to list, or the charter changes.
  const besidesNewBans = effects.filter(({ of, effect }) => of !== 'ban' || effect === 'loses')
  return besidesNewBans.length > 0 && charter === team.charter ? besidesNewBans : effects
}
