// The checks of `invite --replace` and `invite --ephemeral` that need no roster.
import { KithError } from '../../../base/errors.js'
import { DAY_MS, parseDuration, SECOND_MS } from '../../../base/time.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { isName } from '../../../core/names.js'
import { releaseOf } from '../../../core/team/node-words.js'
import type { Team } from '../../../core/team/team.js'

export interface FleetOptions {
  /** Whoever joins by it is a host from then on, so that a removal waits for it. */
  host?: boolean | undefined
  /** With `host`: a rebuilt machine takes the name from the host that has it, once it has used the token. */
  replace?: boolean | undefined
  /** With `host`: after this long in silence, such as `1h`, its logins have ended and it leaves the list. */
  ephemeral?: string | undefined
}

const usage = (message: string, hint: string): KithError => new KithError('BAD_USAGE', { message, hint })

/** Gives the length of the lease, if the token is for ephemeral hosts. */
export function checkFleetOptions(
  { name, uses }: Pick<Terms, 'name' | 'uses'>,
  { host, replace, ephemeral }: FleetOptions,
): number | undefined {
  if (!host && (replace === true || ephemeral !== undefined))
    throw usage('--replace and --ephemeral are for hosts', 'add --host')
  if (replace && (!isName(name) || uses !== 1))
    throw usage(
      '--replace is for one exact name and one use',
      'give the name of one host, and leave out --uses',
    )
  if (ephemeral === undefined) return undefined
  const leaseMs = parseDuration(ephemeral)
  // sshd counts in whole seconds.
  if (leaseMs >= 2 * SECOND_MS && leaseMs <= 365 * DAY_MS) return leaseMs
  throw usage('--ephemeral takes from 2 seconds to a year', 'give a duration such as 1h')
}

/** On the first release a witness would refuse the name, and renew no lease. */
export function requireAbleWitness(team: Team, { key, name }: { key: Team['me']; name: string }): void {
  if (key === team.me || releaseOf(team, key).abilities.includes('fleets')) return
  throw new KithError('REFUSED', {
    message: `${name} may be on an earlier release, which cannot be the witness of such a token`,
    hint: 'upgrade Kith there, or name another witness with --via',
  })
}
