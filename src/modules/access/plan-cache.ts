import type { KeyId } from '../../core/keys.js'
import type { World } from '../../core/team/facts.js'
import type { Roster } from '../../core/team/roster.js'
import { accessPlan, type AccessInputs, type AccessPlan } from './plan/plan.js'

const plans = new WeakMap<Roster, { world: World; plan: AccessPlan }>()

/**
 * `accessPlan`, worked out once for each roster. That is safe because a node makes a new roster whenever a
 * member's profile changes or any key is revoked. The same plan is the same object, so callers can tell.
 */
export function planOf({ roster, world, nowMs }: AccessInputs): AccessPlan {
  const last = plans.get(roster)
  if (last?.world === world && nowMs >= last.plan.fromMs && nowMs < last.plan.untilMs) return last.plan
  const plan = accessPlan({ roster, world, nowMs })
  plans.set(roster, { world, plan })
  return plan
}

const gone = new WeakMap<AccessPlan, ReadonlySet<KeyId>>()

/** The SSH keys that have been removed, and have no login left in the team by any role. */
export function goneKeys(inputs: AccessInputs): ReadonlySet<KeyId> {
  const plan = planOf(inputs)
  const known = gone.get(plan)
  if (known) return known
  const keys = new Set(plan.removed.map(({ sshKey }) => sshKey))
  for (const { sshKey } of plan.logins) keys.delete(sshKey)
  gone.set(plan, keys)
  return keys
}
