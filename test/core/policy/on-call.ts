// A team whose policy lets `dev` ask for `oncall`, and `ops` approve. Ana is its admin.
import {
  EMPTY_POLICY,
  type AllowRule,
  type Policy,
  type RequestTerms,
} from '../../../src/core/policy/policy.js'
import { assumedHost } from '../../../src/core/team/given-names.js'
import { accessOf } from '../../../src/modules/access/index.js'
import type { HostTerms } from '../../../src/modules/access/plan/policy-access.js'
import { draftApply } from '../../../src/modules/teams/admin/applying.js'
import { draftRemoval, type RemoveOptions } from '../../../src/modules/teams/admin/removing.js'
import { sshKey, type Person } from '../../support/people.js'
import { cast, roleFor, Site } from '../team/support.js'

export const HOUR = 3_600_000
const { ana, ben, cy, dee } = cast

export const ruleFor = (role: string, account: string, leaseMs?: number): AllowRule => ({
  ...{ roles: [role], people: [], groups: [], hosts: ['*'], accounts: [account], options: '', leaseMs },
})

export function onCallPolicy(terms: Partial<RequestTerms> = {}, rules: AllowRule[] = []): Policy {
  const request = { by: ['dev'], approvers: ['ops'], approvals: 1, longestMs: 4 * HOUR, ...terms }
  return {
    ...EMPTY_POLICY,
    rules: [ruleFor('oncall', 'root'), ...rules],
    roles: [{ role: 'oncall', hardware: false, approveKeys: false, request }],
  }
}

export function applies(site: Site, policy: Policy, admin: Person = ana) {
  return site.signs(
    [admin],
    draftApply(site.team, admin.key, { policy, grants: [], removals: [], readmit: [] }),
  )
}

export const removes = (site: Site, name: string, options: RemoveOptions = {}) =>
  site.signs([ana], draftRemoval(site.team, name, options))

/** Ben and Dee have `ops`, and Cy has `dev`. Each lists one key. */
export function onCallTeam(policy = onCallPolicy(), admins = [ana]) {
  const site = Site.founded(admins, 1)
  for (const [who, role] of [
    [ben, 'ops'],
    [dee, 'ops'],
    [cy, 'dev'],
  ] as const) {
    site.grants([ana], roleFor(who, role))
    site.hears([who.lists([sshKey(who.name)])])
  }
  applies(site, policy)
  return site
}

export const linesFor = (site: Site, account: string, terms?: HostTerms) =>
  accessOf(site.team).loginsAt(assumedHost('db-1'), account, terms)
