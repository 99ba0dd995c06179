// The lease of one account, as its own host has it.
import { formatTime } from '../../base/time.js'
import { isRunningOut, shortestLeaseIn } from '../../core/policy/leases.js'
import { SELF } from '../../core/policy/policy.js'
import type { HostName } from '../../core/team/given-names.js'
import type { HostTerms, PolicyAccess } from './plan/policy-access.js'

export type LeaseTerms = NonNullable<HostTerms['lease']>

/** The shortest lease among the rules for one account of a host. */
export function leaseAt(
  { books }: PolicyAccess,
  host: HostName,
  account: string,
  isPersonal: boolean,
): number | undefined {
  const accounts = isPersonal ? [account, SELF] : [account]
  return shortestLeaseIn(
    books.flatMap((book) => accounts.flatMap((one) => book.rulesOn(host).get(one) ?? [])),
  )
}

/** Undefined while more than half of the lease is left. */
export function leaseWarning(
  account: string,
  leaseMs: number,
  { fromMs, nowMs }: LeaseTerms,
): string | undefined {
  const endsAt = fromMs + leaseMs
  if (!isRunningOut(endsAt, leaseMs, nowMs)) return undefined
  return `leased logins as ${account} ${endsAt > nowMs ? 'end' : 'ended'} at ${formatTime(endsAt)}, for want of a heartbeat; let this host sync with a running admin's node`
}

/** A text that changes whenever these terms could give other lines or warnings. The time alone seldom does. */
export function gistOf({ policies }: PolicyAccess, { fromMs, nowMs, requestEnds = {} }: LeaseTerms): string {
  const leases = new Set(policies.flatMap(({ rules }) => rules.flatMap(({ leaseMs }) => leaseMs ?? [])))
  return JSON.stringify([
    fromMs,
    Array.from(leases, (leaseMs) => [
      isRunningOut(fromMs + leaseMs, leaseMs, nowMs),
      fromMs + leaseMs > nowMs,
    ]),
    Object.entries(requestEnds).filter(([, { endsAt }]) => endsAt > nowMs),
    Object.keys(requestEnds),
  ])
}
