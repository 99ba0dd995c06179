import { MEMBER } from '../../../core/kinds/grant.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { givesRole, parseRole, planOf, type SurvivingLogin } from '../../access/index.js'
import { matchKeys } from '../../names/index.js'
import type { RemoveOptions } from './removing.js'

/**
 * The logins that a removal was meant to end, and that the team still allows. No host can confirm the
 * removal while there is one, however current its files are.
 *
 * - Ben and Cy list the same SSH key, and Ben is removed. That key still logs in, as Cy.
 * - Dee gave Ben a second key, which Ana had not heard of when she removed him. It still logs in, as Ben.
 */
export function survivingLogins(team: Team, name: string, options: RemoveOptions): SurvivingLogin[] {
  const role = options.role === undefined ? MEMBER : parseRole(options.role)
  const all = team.roster.bans.all.flatMap(({ details }) => (details?.name === name ? [details] : []))
  const wanted =
    options.key === undefined
      ? undefined
      : matchKeys(
          options.key,
          all.flatMap(({ target }) => target.key ?? []),
        )
  const removed = new Set(
    all.flatMap(({ target: { key }, sshKeys }) =>
      key && (wanted?.includes(key) ?? true) ? [key, ...sshKeys] : [],
    ),
  )
  const surviving = planOf(team)
    .logins.filter(givesRole(role))
    .filter((login) => removed.has(login.sshKey) || (!wanted && login.name === name))
    .map((login) => ({ name: login.name, fingerprint: fingerprintOf(login.sshKey) }))
  return [...new Map(surviving.map((one) => [`${one.name} ${one.fingerprint}`, one])).values()]
}
