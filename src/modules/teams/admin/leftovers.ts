import { listOf } from '../../../base/text.js'
import type { BanDetails } from '../../../core/kinds/ban.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { givesRole, planOf, type SurvivingLogin } from '../../access/index.js'
import { personIn } from './merging.js'
import type { RemoveOptions } from './removing.js'
import type { Draft } from './steps.js'
import { removedBy } from './surviving-logins.js'

/**
 * Warns of two ways in which a removed person may still log in: by a key that another member also has, and
 * under a similar name.
 */
export function withLeftoverWarnings(team: Team, draft: Draft, name: string, options: RemoveOptions): Draft {
  const bans = draft.contents.flatMap((one) => (one.type === 'ban' && one.details ? [one.details] : []))
  // A ban on an SSH key itself ends it under every name.
  const isBanned = ({ fingerprint }: SurvivingLogin): boolean =>
    bans.some(({ target }) => target.key !== undefined && fingerprintOf(target.key) === fingerprint)
  const shared = removedBy(team, name, options, bans)
    .survivorsUnder(team.roster)
    .filter((login) => login.name !== name && !isBanned(login))
    .map(
      ({ name: other, fingerprint: key }) =>
        `${name} lists or had the key ${key}, which still logs in as ${other}'s; "kith team remove ${other} --key ${key}" ends that, but anyone can list any key, so ask ${other} first`,
    )
  const warnings = [
    ...shared,
    ...refusedHostKeys(team, name, options),
    ...bans.flatMap((ban) => namesakes(team, ban)),
  ]
  return { ...draft, warnings: [...new Set([...(draft.warnings ?? []), ...warnings])] }
}

/** Whoever only wants Kith off a server does not expect to lose their way in to it. */
function refusedHostKeys(team: Team, name: string, { role = MEMBER, key }: RemoveOptions): string[] {
  const isWhole = role === MEMBER && key === undefined
  if (!isWhole || !planOf(team).hostKeys.some((one) => one.name === name)) return []
  return [
    `after "kith ssh setup", members' ssh will refuse ${name}'s host keys as revoked; if people still log in there, leave it a member, and only run "kith host retire ${name}"`,
  ]
}

/** `team import` names keys by their comments, so one person may be both ben and ben@laptop. */
function namesakes({ roster, nowMs }: Team, { name, target, lost }: BanDetails): string[] {
  if (lost || !target.key) return []
  const others = new Set(
    roster.assignments
      .filter(isInForceAt(nowMs))
      .filter(givesRole(target.role ?? MEMBER))
      .filter((role) => role.name !== name && personIn(role.name) === personIn(name))
      .map((role) => role.name),
  )
  if (others.size === 0) return []
  return [
    `this leaves ${listOf([...others].sort().slice(0, 10), 'and')}; remove them too if that is the same person`,
  ]
}
