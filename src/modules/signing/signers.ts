import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { identityFormOf, type KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import type { Team } from '../../core/team/team.js'
import { parseRole, whyOnlyNarrowing, type KeyFiles } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { hasSupport, isTrusted, maySign, pastKeysOf } from '../names/index.js'
import { former, present, refused, type SignerStanding } from './standing.js'
import { TeamSigners } from './team-signers.js'

export interface SignersDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly keyFiles: KeyFiles
}

/** Says whose signatures are good, and for a key that has ended, until when they were. */
export class Signers {
  constructor(private readonly deps: SignersDeps) {}

  /** In a team only its members sign. With no team, every trusted name does. */
  standings(keys: readonly KeyId[], roleText?: string): SignerStanding[] {
    const { ledger, teamState, keyFiles } = this.deps
    const role = roleText === undefined ? undefined : parseRole(roleText)
    keyFiles.requireSound()
    if (role === undefined && teamState.id === undefined)
      return keys.map((key) => standingInWeb(ledger.keyring, key))
    const signers = this.#signersOf(teamState.require(), role)
    return keys.map((key) => signers.standingOf(key))
  }

  /** A key's standing if it ended while it was safe, by the web of trust or by the team. */
  formerSigner(key: KeyId): SignerStanding | undefined {
    const { ledger, teamState } = this.deps
    const { team } = teamState
    const inTeam = team && new TeamSigners(team, ledger.keyring.facts, teamState.membership.hostList)
    return [standingInWeb(ledger.keyring, key), inTeam?.standingOf(key)].find((one) => one?.until)
  }

  #signersOf(team: Team, role: string | undefined): TeamSigners {
    const { ledger, teamState } = this.deps
    const { assignments, lapses } = team.roster
    const gap = whyOnlyNarrowing(team)
    if (gap !== undefined)
      throw new KithError('TEAM_NOT_READY', { message: gap, hint: 'run "kith sync", and try again' })
    if ((role ?? MEMBER) !== MEMBER && ![...assignments, ...lapses].some((one) => one.role === role)) {
      throw new KithError('BAD_USAGE', {
        message: `nobody in ${team.charter.name} has the role ${quote(role ?? '')}`,
        hint: 'see the roles with "kith team status"',
      })
    }
    return new TeamSigners(team, ledger.keyring.facts, teamState.membership.hostList, role)
  }
}

function standingInWeb(keyring: Keyring, key: KeyId): SignerStanding {
  // A name with no support is not reported, since anyone can claim any name.
  const ratings = keyring.rateKey(key).filter(hasSupport)
  const accepted = ratings.find((rating) => isTrusted(rating) && maySign(rating))
  if (accepted) return present(accepted.name)

  const retirers = [...keyring.facts.retirers.get(key)].flatMap((identity) => keyring.rateKey(identity))
  const past = [...ratings, ...retirers]
    .flatMap((rating) => pastKeysOf(keyring, rating))
    .find((one) => one.key === key || one.key === identityFormOf(key))
  if (past) return former(past.name, past.until, `${past.name} retired the key`)

  const [best] = ratings
  if (!best) return refused(undefined, 'nobody whose word counts here vouches for the key')
  const fault = isTrusted(best) ? 'not for signing' : `its status is ${best.status}`
  return refused(best.name, `the key is known as ${best.name}'s, but ${fault}`)
}
