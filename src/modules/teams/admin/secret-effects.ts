// What a step does to who reads and writes team secrets, in words.
import { listOf, someOf } from '../../../base/text.js'
import type { SecretRule } from '../../../core/policy/policy.js'
import { policyOf } from '../../../core/policy/state.js'
import { SecretAccess } from '../../../core/secrets/access.js'
import { secretChanges } from '../../../core/secrets/changes.js'
import { listedHosts } from '../../../core/team/listed-hosts.js'
import { renamed, renamesSince } from '../../../core/team/renames.js'
import type { Team } from '../../../core/team/team.js'
import type { TeamEffect } from './views.js'

export function describeSecretRule(rule: SecretRule): string[] {
  return (['read', 'write'] as const).flatMap((right) => {
    const { roles, people, groups, hosts } = rule[right]
    const who = [
      ...roles.map((role) => `the role ${role}`),
      ...people,
      ...groups.map((group) => `the group ${group}`),
      ...hosts,
    ]
    return who.length > 0
      ? `a rule that lets ${listOf(who, 'and')} ${right} the secrets ${listOf(rule.names, 'and')}`
      : []
  })
}

const accessIn = (team: Team): SecretAccess =>
  new SecretAccess(team, listedHosts({ ...team, agreedSuccessorsOf: (key) => team.world.successorsOf(key) }))

export function secretEffects(before: Team, after: Team): TeamEffect[] {
  if (![before, after].some((team) => policyOf(team).policies.some(({ secrets }) => secrets?.length)))
    return []
  const renames = renamesSince(before.roster.checkpoint, after.roster.checkpoint)
  return secretChanges(accessIn(before), accessIn(after), (name) => renamed({ name }, renames).name).map(
    ({ change, right, names, secrets }) => ({
      ...{ effect: change, of: 'secret', name: names[0] ?? '', role: null, fingerprint: null },
      text: `${someOf(names)} ${names.length === 1 ? change : change.slice(0, -1)} the right to ${right} the secrets ${someOf(secrets)}`,
    }),
  )
}
