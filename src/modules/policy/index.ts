// The policy as admins see it: what a file would change, the team as a file, and who can log in where.
export { POLICY_OPERATIONS } from './operations.js'
export type { Outline } from './outline.js'
export { planOnly, readPolicyFile } from './planning.js'
export { Policies, type ApplyOptions } from './policies.js'
export type {
  CheckResult,
  Login,
  LoginAnswer,
  LoginChange,
  LoginFilter,
  LoginList,
  OutsideHost,
  PolicyApplied,
  PolicyFileOptions,
  PolicyPlan,
} from './views.js'
