import { approvalOf, matterId } from '../../core/kinds/decision-marks.js'
import type { Role } from '../../core/kinds/grant.js'
import type { Policy } from '../../core/policy/policy.js'
import { requestedRoles, type RequestedRole } from '../../core/policy/requests.js'
import { isDueToEnd, policyOf } from '../../core/policy/state.js'
import { decisionsIn } from '../../core/team/decisions.js'
import { isNameSigned } from '../../core/team/given-names.js'
import { renamesIn, renamesLeadingTo } from '../../core/team/renames.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { planOf } from './plan-cache.js'
import type { AccessPlan } from './plan/plan.js'
import { PolicyAccess } from './plan/policy-access.js'
import type { People } from './plan/rulebook.js'
import { requestedLogins } from './requested-logins.js'

const known = new WeakMap<AccessPlan, { requested: readonly RequestedRole[]; access: PolicyAccess }>()

/**
 * Who logs in where by the policy in force, worked out once for each plan and whenever a request starts or ends.
 * With `policy`, as if that one alone were in force. Unless `policyOf(team)` is `in-force`, hosts may let in fewer than this says.
 */
export function accessOf(team: Team, policy?: Policy): PolicyAccess {
  const [plan, requested] = [planOf(team), requestedRoles(team)]
  const last = known.get(plan)
  const isSame =
    last?.requested.length === requested.length && requested.every((role, i) => role === last.requested[i])
  const access = isSame
    ? last.access
    : new PolicyAccess(policyOf(team).policies, peopleOf(team, plan, requested))
  known.set(plan, { requested, access })
  return policy ? new PolicyAccess([policy], access.people) : access
}

function peopleOf(team: Team, { logins }: AccessPlan, requested: readonly RequestedRole[]): People {
  const agreed = new Set(decisionsIn(team).flatMap(({ id, standing }) => (standing === 'agreed' ? [id] : [])))
  const signed = new WeakMap<object, boolean>()
  const renames = renamesIn(team.roster.checkpoint.bans)
  const isLeaving = isDueToEnd(team)
  const stays = (role: Role): boolean => !isLeaving(role)
  return {
    holders: [...team.roster.assignments.filter(isInForceAt(team.nowMs)), ...requested].filter(stays),
    logins: [...logins, ...requestedLogins(team, requested)].filter(stays),
    fingerprintOf,
    isNameSigned(holder) {
      if (!signed.has(holder)) signed.set(holder, isNameSigned(team, holder))
      return signed.get(holder) === true
    },
    isApproved: ({ name, sshKey }) =>
      [name, ...renamesLeadingTo(name, renames).map(({ from }) => from)].some((one) =>
        agreed.has(matterId(team.charter.team, approvalOf(one, sshKey))),
      ),
  }
}
