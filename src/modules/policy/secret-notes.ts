// Warnings about a policy's rules for secrets, where they would do less than their author expects.
import { someOf } from '../../base/text.js'
import type { Policy } from '../../core/policy/policy.js'
import type { SecretAccess } from '../../core/secrets/access.js'
import { matchesPattern } from '../../core/team/invitations.js'
import type { HostList } from '../../core/team/listed-hosts.js'

export function secretWarnings(policy: Policy, access: SecretAccess, { hosts }: HostList): string[] {
  const without = (right: 'read' | 'write'): string[] =>
    access.patterns.filter((pattern) => access.who(right, pattern).size === 0)
  const leftOut = (policy.secrets ?? []).flatMap(({ names: [name = ''], read }) => {
    const groups = policy.groups.filter((group) => read.groups.includes(group.name))
    const patterns = [...read.hosts, ...groups.flatMap((group) => group.hosts)]
    const readers = access.who('read', name)
    return hosts
      .filter((host) => host.joinedAt === 0 && !readers.has(host.identity))
      .filter((host) =>
        patterns.some((pattern) => pattern !== host.name && matchesPattern(pattern, host.name)),
      )
      .map((host) => host.name)
  })
  const notes = [
    [without('read'), 'no member who runs Kith could read these secrets'],
    [without('write'), 'no member who runs Kith could write these secrets'],
    [
      [...new Set(leftOut)],
      'a pattern gives no secrets to a host that joined by no token for hosts, so name these in full',
    ],
  ] as const
  return notes.flatMap(([words, text]) => (words.length > 0 ? `${text}: ${someOf(words)}` : []))
}
