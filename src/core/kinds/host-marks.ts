// What admins say about hosts. It is said in invitations and bans, because every release carries those into a
// new charter. To the first release each mark is the id of a ban or an invitation that it has never seen.
import type { KeyId } from '../keys.js'
import { hashOf } from './hash.js'

/** In an invitation's `cites`, it says that whoever joins by it is a host. */
export const FOR_HOSTS = hashOf('for-hosts', [])

export const isForHosts = ({ cites }: { readonly cites: readonly string[] }): boolean =>
  cites.includes(FOR_HOSTS)

const MARKS = ['retired', 'acknowledged'] as const
export type HostMark = (typeof MARKS)[number]

/** The first half of a mark's id says which mark it is, and the second half what it is about. */
const PREFIXES = Object.fromEntries(
  MARKS.map((mark) => [mark, hashOf('host-mark', mark).slice(0, 32)]),
) as Record<HostMark, string>

const targetOf = (mark: HostMark, about: unknown): { invitation: string } => ({
  invitation: PREFIXES[mark] + hashOf('host-mark', about).slice(32),
})

/** A ban on this takes a host off the list. It names the identity, so a later host of that name is listed. */
export const retirementOf = (host: KeyId): { invitation: string } => targetOf('retired', [host])

/** A ban on this says that an admin knows of something on a host that Kith cannot check. */
export const acknowledgementOf = (host: KeyId, source: string): { invitation: string } =>
  targetOf('acknowledged', [host, source])

/** Which mark a ban's target is, if it is one. */
export const hostMarkOf = (target: { readonly invitation?: string | undefined }): HostMark | undefined =>
  MARKS.find((mark) => target.invitation?.startsWith(PREFIXES[mark]))
