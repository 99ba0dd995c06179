import { listOf } from '../../../base/text.js'
import type { BanDetails } from '../../../core/kinds/ban.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { givesRole, planOf } from '../../access/index.js'
import type { Draft } from './steps.js'

/** Adds to a removal a warning for each way in that it leaves open, though every host would confirm it. */
export function withLeftovers(team: Team, draft: Draft): Draft {
  const bans = draft.contents.flatMap((one) => (one.type === 'ban' && one.details ? [one.details] : []))
  const warnings = bans.flatMap((ban) => [...sharedKeys(team, ban), ...namesakes(team, ban)])
  return { ...draft, warnings: [...new Set([...(draft.warnings ?? []), ...warnings])] }
}

/** A ban on an identity never affects another member, even one who lists the same SSH key. */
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
      .filter((held) => held.name !== name && person(held.name) === person(name))
      .map((held) => held.name),
  )
  if (others.size === 0) return []
  return [
    `this leaves ${listOf([...others].sort().slice(0, 10), 'and')}; remove them too if that is the same person`,
  ]
}
