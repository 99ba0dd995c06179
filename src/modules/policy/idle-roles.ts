// Warnings about roles that a policy file gives, and that would not do what its reader expects.
import { someOf } from '../../base/text.js'
import { isIdentity } from '../../core/keys.js'
import { MEMBER, type Role } from '../../core/kinds/grant.js'
import type { Policy } from '../../core/policy/policy.js'
import { isAnyOf } from '../../core/policy/request-answers.js'
import type { PolicyAccess } from '../access/index.js'

const namesOf = (some: readonly Role[]): Set<string> => new Set(some.map(({ name }) => name))

/** Names whoever has a role that a rule is for, and only keys that the key rules refuse for it. */
export function refusedKeyWarnings({ rules }: Policy, access: PolicyAccess): string[] {
  const [roles, people] = [
    new Set(rules.flatMap((one) => one.roles)),
    new Set(rules.flatMap((one) => one.people)),
  ]
  const idOf = ({ name, role }: Role): string => `${name} ${role}`
  const judged = access.people.logins
    .filter(
      ({ name, role, request }) =>
        request === undefined && (roles.has(role) || roles.has(MEMBER) || people.has(name)),
    )
    .map((login) => ({ login, refusal: access.whyRefused(login) }))
  // A key that only waits for approval is in "team pending".
  const served = new Set(
    judged.flatMap(({ login, refusal }) => (refusal?.reason === 'key-refused' ? [] : idOf(login))),
  )
  const refused = judged.filter(({ login }) => !served.has(idOf(login)))
  const names = [...namesOf(refused.map(({ login }) => login))]
  const why = refused[0]?.refusal?.text
  return why === undefined ? [] : [`the key rules leave ${someOf(names)} with no key for a role: ${why}`]
}

/** Names whoever is in the team and in a rule, and has no SSH key that the rule could let in. */
export function keylessWarnings({ rules }: Policy, { people }: PolicyAccess): string[] {
  const [members, withKey] = [namesOf(people.holders), namesOf(people.logins)]
  const named = new Set(rules.flatMap((rule) => rule.people))
  const keyless = [...named].filter((name) => members.has(name) && !withKey.has(name)).sort()
  if (keyless.length === 0) return []
  return [
    `no login key, so a rule that names them lets nobody in yet: ${someOf(keyless)}; they run "kith key add FILE", or give "keys" under [people]`,
  ]
}

/**
 * Asking and approving go by the roles of a Kith key. Cy has Kith, and `keys` gives `dev` to his SSH key alone, as
 * the export of an imported file does. He logs in as `dev`, and cannot ask for what `dev` may.
 */
export function requestWarnings({ roles }: Policy, { people }: PolicyAccess): string[] {
  const identities = people.holders.filter(({ key }) => isIdentity(key))
  const withKith = namesOf(identities)
  return roles.flatMap(({ role, request }) =>
    Object.entries({ 'ask for': request?.by ?? [], approve: request?.approvers ?? [] }).flatMap(
      ([deed, needed]) => {
        const able = namesOf(identities.filter(isAnyOf(needed)))
        const unable = [...namesOf(people.holders.filter(isAnyOf(needed)))]
          .filter((name) => withKith.has(name) && !able.has(name))
          .sort()
        return unable.length > 0
          ? `${someOf(unable)} cannot ${deed} ${role}, since only their SSH keys have the role that it takes; leave "keys" out of their entries, or add their kith1… keys`
          : []
      },
    ),
  )
}
