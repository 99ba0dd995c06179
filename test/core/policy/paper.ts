// Policies over people on paper: plain values with no statements behind them, so that a rule can be tried in isolation.
import { sshFormOf } from '../../../src/core/keys.js'
import type { AllowRule, Policy } from '../../../src/core/policy/policy.js'
import { assumedHost } from '../../../src/core/team/given-names.js'
import type { CoveredKey } from '../../../src/modules/access/plan/covered-keys.js'
import { PolicyAccess, type HostTerms } from '../../../src/modules/access/plan/policy-access.js'
import type { People } from '../../../src/modules/access/plan/rulebook.js'
import { sshKey } from '../../support/people.js'
import { key, role } from '../team/rules/desk.js'
import { policyWith, rule } from './support.js'

export const web = assumedHost('web-1')

/** A key that its owner has proved. Unless `more` says otherwise, the role is ops. */
export const login = (name: string, more: Partial<CoveredKey> = {}) =>
  ({ ...role(name), sshKey: sshFormOf(key(name)), claim: 'proved', ...more }) as CoveredKey

/** The same with a real key, for rules that look inside it. */
export const realLogin = (name: string, more: Partial<CoveredKey> = {}) =>
  login(name, { sshKey: sshKey(name), ...more })

/** A policy whose rules are for ops, as deploy, everywhere, unless they say otherwise. */
export const forOps = (...rules: Partial<AllowRule>[]) =>
  policyWith(rules.map((more) => rule({ roles: ['ops'], ...more })))

/** Unless `more` says otherwise, every name is signed and no key is approved. */
export const accessBy = (policies: Policy[], logins: CoveredKey[], more: Partial<People> = {}) =>
  new PolicyAccess(policies, {
    ...{ holders: logins, logins, isNameSigned: () => true, isApproved: () => false },
    ...{ fingerprintOf: () => 'SHA256:abc', ...more },
  })

/** The lines of an account on web-1, such as `ben no-pty`. */
export const linesOf = (access: PolicyAccess, account = 'deploy', terms?: HostTerms) =>
  access.loginsAt(web, account, terms).map(({ name, options }) => `${name} ${options}`.trim())
