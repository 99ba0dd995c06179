// A team with a policy, without disks or a network.
import { EMPTY_POLICY, type AllowRule, type Policy } from '../../../src/core/policy/policy.js'
import { accessOf, assumedHost } from '../../../src/modules/access/index.js'
import { draftApply, type Application } from '../../../src/modules/teams/admin/applying.js'
import { draftApproval } from '../../../src/modules/teams/admin/pending.js'
import { Person, sshKey } from '../../support/people.js'
import { roleFor, Site } from '../team/support.js'

export const rule = (more: Partial<AllowRule> = {}): AllowRule => ({
  ...{ roles: [], people: [], groups: [], hosts: ['*'], accounts: ['deploy'], options: '' },
  ...{ leaseMs: undefined, ...more },
})

export const policyWith = (rules: AllowRule[], more: Partial<Policy> = {}): Policy => ({
  ...EMPTY_POLICY,
  rules,
  ...more,
})

/** A policy that lets each of these roles in as deploy, everywhere. */
export const letting = (...roles: string[]) => policyWith(roles.map((role) => rule({ roles: [role] })))

export const settings = (role: string, more = {}) => ({
  ...{ role, hardware: false, approveKeys: false, request: undefined, ...more },
})

/** Someone with no identity, and the one key `sshKey(name)`. */
export const keyRole = (name: string, role: string, more = {}) =>
  roleFor({ key: sshKey(name), name }, role, { uses: ['login'], ...more })

/** Olga has the role ops, Dan dev and Quin qa. */
export function staffed(admins: Person[], quorum = 1) {
  const site = Site.founded(admins, quorum)
  for (const [name, role] of Object.entries({ olga: 'ops', dan: 'dev', quin: 'qa' }))
    site.grants(admins.slice(0, quorum), keyRole(name, role))
  return site
}

export const drafted = (site: Site, admin: Person, policy: Policy, more: Partial<Application> = {}) =>
  draftApply(site.team, admin.key, { policy, grants: [], removals: [], readmit: [], ...more })

export const applies = (site: Site, admin: Person, policy: Policy, more?: Partial<Application>) =>
  site.signs([admin], drafted(site, admin, policy, more))

export const approves = (site: Site, admin: Person, what = 'policy') =>
  site.signs([admin], draftApproval(site.team, admin.key, what))

export const loginsAt = (site: Site, account = 'deploy', host = 'web-1') =>
  accessOf(site.team).loginsAt(assumedHost(host), account)

export const whoIsIn = (site: Site, account?: string, host?: string) =>
  [...new Set(loginsAt(site, account, host).map(({ name }) => name))].sort().join(' ')
