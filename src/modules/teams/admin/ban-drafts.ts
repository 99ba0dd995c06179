// Making one ban.
import { randomBytes } from 'node:crypto'
import { banSlot, keyForName, type Ban, type BanDetails, type BanTarget } from '../../../core/kinds/ban.js'
import { enrolmentId } from '../../../core/kinds/enrolment.js'
import { trimmedToFit } from '../../../core/team/bans.js'
import { removalId, withMark, type Mark, type Purpose } from '../../../core/team/removals.js'
import { renamesIn } from '../../../core/team/renames.js'
import type { Team } from '../../../core/team/team.js'
import { keysToBanWith } from '../../access/index.js'

export type NewBan = Ban & { readonly details: BanDetails }

/**
 * A ban, with what this node knows at present: the target's SSH keys, for `revoked-keys`, and the uses so far
 * of any invitation that it ends, which stay valid. `lost` says that the key may be in other hands.
 */
export function banOf(
  { charter: { team }, roster, world }: Team,
  target: BanTarget,
  name: string,
  lost = false,
): NewBan {
  const sshKeys = target.key ? keysToBanWith(target.key, roster, world) : []
  const keeps = roster.invitations
    .filter(
      ({ id, terms }) =>
        id === target.invitation || (terms.witness === target.key && target.role === undefined),
    )
    .flatMap(({ enrolments }) => enrolments.map(enrolmentId))
  return {
    type: 'ban',
    slot: banSlot(team, target),
    details: trimmedToFit({ team, target, name, lost, sshKeys, keeps }),
  }
}

/**
 * A ban on a name, or on one role of it, whichever keys it has. It spares those known to have given the name up,
 * unless they did so after `decidedAtMs`.
 */
export function banOnName(team: Team, name: string, role?: string, decidedAtMs = Infinity): NewBan {
  const ban = banOf(team, { key: keyForName(team.charter.team, name), role }, name)
  const keeps = renamesIn(team.roster.checkpoint.bans).flatMap(({ id, from, at }) =>
    from === name && at <= decidedAtMs ? id : [],
  )
  return { ...ban, details: { ...ban.details, keeps } }
}

export function newMark({ nowMs }: Team, purpose: Purpose): Mark {
  return { purpose, removal: removalId(nowMs, randomBytes(16).toString('hex')) }
}

export function marked(ban: NewBan, mark: Mark): NewBan {
  return { ...ban, details: trimmedToFit(withMark(ban.details, mark)) }
}
