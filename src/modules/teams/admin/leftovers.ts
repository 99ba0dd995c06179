import { listOf } from '../../../base/text.js'
import type { BanDetails } from '../../../core/kinds/ban.js'
import type { Seat } from '../../../core/kinds/charter.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { givesRole, planOf } from '../../access/index.js'
import type { Draft } from './steps.js'

/**
 * Warns of two ways in which a removed person may still log in: by a key that another member also has, and
 * under a similar name.
 */
export function withLeftoverWarnings(team: Team, draft: Draft): Draft {
  const bans = draft.contents.flatMap((one) => (one.type === 'ban' && one.details ? [one.details] : []))
  const warnings = bans.flatMap((ban) => [...sharedKeys(team, ban), ...namesakes(team, ban)])
  return { ...draft, warnings: [...new Set([...(draft.warnings ?? []), ...warnings])] }
}

/** Ana and Ben both list one SSH key. Removing Ben leaves that key working, as Ana's. */
function sharedKeys({ roster, world, nowMs }: Team, { name, target, sshKeys }: BanDetails): string[] {
  return planOf({ roster, world, nowMs })
    .logins.filter(givesRole(target.role ?? MEMBER))
    .filter((login) => login.name !== name && sshKeys.includes(login.sshKey))
    .map(({ name: other, sshKey }) => {
      const key = fingerprintOf(sshKey)
      return `${name}'s key ${key} still logs in as ${other}'s; "kith team remove ${other} --key ${key}" ends that`
    })
}

/** `team import` names keys by their comments, so one person may be both ben and ben@laptop. */
function namesakes({ roster, nowMs }: Team, { name, target, lost }: BanDetails): string[] {
  if (lost || !target.key) return []
  const person = (text: string): string | undefined => text.split('@', 1)[0]
  const others = new Set(
    roster.assignments
      .filter(isInForceAt(nowMs))
      .filter(givesRole(target.role ?? MEMBER))
      .filter((role) => role.name !== name && person(role.name) === person(name))
      .map((role) => role.name),
  )
  if (others.size === 0) return []
  return [
    `this leaves ${listOf([...others].sort().slice(0, 10), 'and')}; remove them too if that is the same person`,
  ]
}

/**
 * Recovering a seat bans the lost identity, and so the SSH keys in its profile. A key that was granted or
 * imported under the admin's name stays. It may have been on the lost laptop, or on one that is safe.
 */
export function keysLeftToSeat(team: Team, { name }: Seat): string[] {
  const granted = planOf(team).logins.filter((login) => login.name === name && login.key === login.sshKey)
  return [...new Set(granted.map(({ sshKey }) => fingerprintOf(sshKey)))].map(
    (key) =>
      `the key ${key} was granted to ${name} by itself, and still logs in; if it was lost too, run "kith team remove ${name} --key ${key}"`,
  )
}
