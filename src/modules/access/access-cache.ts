import { Groups } from '../../base/groups.js'
import { approvalOf, matterId } from '../../core/kinds/decision-marks.js'
import type { Role } from '../../core/kinds/grant.js'
import { ends, type Removal } from '../../core/policy/people.js'
import type { Policy } from '../../core/policy/policy.js'
import { requestedRoles, type RequestedRole } from '../../core/policy/requests.js'
import { policyOf } from '../../core/policy/state.js'
import { decisionsIn } from '../../core/team/decisions.js'
import { isNameSigned } from '../../core/team/given-names.js'
import { renamed, renamesIn, renamesLeadingTo } from '../../core/team/renames.js'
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
  const leaving = new Groups<string, Removal>()
  const renames = renamesIn(team.roster.checkpoint.bans)
  for (const { at, removals } of policyOf(team).due) {
    const since = renames.filter((rename) => rename.at > at)
    for (const removal of removals.map((one) => renamed(one, since)))
      if (!removal.isReplaced) leaving.toggle(removal.name, removal, true)
  }
  const stays = (role: Role): boolean => ![...leaving.get(role.name)].some((removal) => ends(removal, role))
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
