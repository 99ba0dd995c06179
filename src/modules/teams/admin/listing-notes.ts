// The sentence of `team why` about one key in a member's profile.
import { listOf } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { KeyOwners, planOf, type Objection } from '../../access/index.js'
import { keyLabel } from './effects.js'

const PROVE = 'Whoever holds it can run "kith key add KEY --prove".'

export function listingNote(team: Team, identity: KeyId, sshKey: KeyId): string {
  const { roster, world, nowMs } = team
  const { logins, contested } = planOf(team)
  const subject = `The key ${keyLabel(sshKey)} in their profile`
  const login = logins.find((one) => one.key === identity && one.sshKey === sshKey)
  if (login) {
    const { names = [], removedNames = [] } = contested.find((one) => one.sshKey === sshKey) ?? {}
    const others = [...names, ...removedNames].filter((name) => name !== login.name)
    const doubt = others.length > 0 ? ` It is also known as a key of ${listOf(others, 'and')}. ${PROVE}` : ''
    return `${subject} logs in with those roles.${doubt}`
  }
  const role = roster.assignments.find((one) => one.key === identity && isInForceAt(nowMs)(one))
  const objection = role && new KeyOwners(roster, world).objectionTo(role, sshKey, 'login')
  return `${subject} does not share those roles: ${reasonFor(objection)}`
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
