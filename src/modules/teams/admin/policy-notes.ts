// The sentences of `team why` about the policy.
import { Groups } from '../../../base/groups.js'
import { listOf, someOf } from '../../../base/text.js'
import { SELF } from '../../../core/policy/policy.js'
import { policyOf } from '../../../core/policy/state.js'
import type { Team } from '../../../core/team/team.js'
import { hasExpired } from '../../../openssh/outside.js'
import { accessOf, type HostName } from '../../access/index.js'
import { accountText, hostsIn } from './policy-effects.js'

/** Where the policy lets someone in. Empty if they have no role, or the team no policy. */
export function policyNotes(team: Team, name: string): string[] {
  if (policyOf(team).status === 'none') return []
  const access = accessOf(team).narrowedTo(name)
  if (access.people.holders.length === 0) return []
  const byAccounts = new Groups<string, HostName>()
  for (const host of hostsIn(team)[0] ?? []) {
    const accounts = access
      .accountsOn(host)
      .filter((account) => account !== SELF || name !== 'root')
      .filter((account) =>
        access.loginsAt(host, account).some(({ options }) => !hasExpired(options, team.nowMs)),
      )
    if (accounts.length > 0) byAccounts.toggle(listOf(accounts.map(accountText), 'or'), host, true)
  }
  const notes = Array.from(byAccounts.keys(), (accounts) => {
    const hosts = Array.from(byAccounts.get(accounts), (host) => host.name)
    return `The policy lets ${name} log in as ${accounts} on ${someOf(hosts)}.`
  })
  return notes.length > 0
    ? notes
    : [`The policy lets ${name} log in on no listed host; "kith access can ${name} ACCOUNT@HOST" says why.`]
}
