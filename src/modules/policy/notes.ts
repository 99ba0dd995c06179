// What to tell a user about the policy's state, and about the hosts that it does not reach.
import { KithError } from '../../base/errors.js'
import { someOf } from '../../base/text.js'
import { SELF } from '../../core/policy/policy.js'
import { policyOf, type PolicyStatus } from '../../core/policy/state.js'
import type { Team } from '../../core/team/team.js'
import type { HostName, PolicyAccess } from '../access/index.js'
import { incompletePolicyError } from '../teams/index.js'
import { handsOver, type Site } from './sites.js'
import type { OutsideHost } from './views.js'

const UNSETTLED: Partial<Record<PolicyStatus, string>> = {
  incomplete:
    'the policy has not all arrived here, so hosts may answer otherwise; try again once this node has synced',
  unreadable: 'the policy needs a later release to read, so hosts may answer otherwise; upgrade Kith here',
  lapsed: 'the policy has lost its quorum, so hosts add nobody by it; see "kith team pending"',
}

export const isSettled = (team: Team): boolean => UNSETTLED[policyOf(team).status] === undefined

export function statusWarnings(team: Team): string[] {
  const { status, policies } = policyOf(team)
  const split = 'more than one policy binds the team, and a login needs all of them; apply the file again'
  return [UNSETTLED[status] ?? [], policies.length > 1 ? split : []].flat()
}

/** A file made from part of a policy would drop the rest. */
export function requireReadable(team: Team): void {
  const { status } = policyOf(team)
  if (status === 'incomplete') throw incompletePolicyError(team)
  if (status !== 'unreadable') return
  throw new KithError('TEAM_NOT_READY', {
    message: 'the policy in force needs a later release to read',
    hint: 'upgrade Kith on this machine',
  })
}

export const firstReleaseText = (hosts: readonly string[]): string =>
  `outside the policy, on the first release: ${someOf(hosts)}; that release goes by roles alone, and does not say whom it lets in`

/** Undefined if the policy decides all that it names there. With `@self`, one account of a person's will do. */
export function outsideOf(
  site: Site,
  access: PolicyAccess,
  name: HostName = site.name,
): OutsideHost | undefined {
  const hasPersonal =
    site.unasked !== undefined ||
    site.files.some(({ follows, accountIs }) => follows === 'policy' && accountIs === 'personal')
  const accounts = access
    .accountsOn(name)
    .filter((account) => (account === SELF ? !hasPersonal : !handsOver(site, account)))
  const isOutside = accounts.length > 0 || !site.files.some(({ follows }) => follows === 'policy')
  return isOutside ? { host: name.name, accounts, firstRelease: site.isFirstRelease } : undefined
}

/** One sentence for each set of hosts that are outside the policy in the same way. */
export function outsideTexts(outside: readonly OutsideHost[]): string[] {
  const byWay = new Map<string, OutsideHost[]>()
  for (const one of outside) {
    const way = one.firstRelease ? 'first release' : one.accounts.join()
    if (byWay.get(way)?.push(one) === undefined) byWay.set(way, [one])
  }
  return Array.from(byWay.values(), (alike) => {
    const [hosts, { accounts = [], firstRelease } = {}] = [alike.map(({ host }) => host), alike[0]]
    if (firstRelease) return firstReleaseText(hosts)
    const what = accounts.length > 0 ? someOf(accounts) : 'every account'
    return `outside the policy: ${what} on ${someOf(hosts)}; a host hands an account over with "kith output add authorized-keys PATH --account NAME", or with "kith host setup"`
  })
}
