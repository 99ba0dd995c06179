// What admins say about hosts. It is said in invitations and bans, because every release carries those into a
// new charter. To the first release each mark is the id of a ban or an invitation that it has never seen.
import type { KeyId } from '../keys.js'
import { hashOf } from './hash.js'

/** In an invitation's `cites`, it says that whoever joins by it is a host. */
export const FOR_HOSTS = hashOf('for-hosts', [])

export const isForHosts = ({ cites }: { readonly cites: readonly string[] }): boolean =>
  cites.includes(FOR_HOSTS)

/** In the same place: its name has SSH keys, as after an import, and whoever joins by it is their owner. */
export const BESIDE_KEYS = hashOf('beside-keys/1', [])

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

/** The same for a copied home. The ban's `keeps` give the date of the latest sighting that it covers. */
export const copyOf = (host: KeyId): { invitation: string } => targetOf('acknowledged', [host])

export const keepsForCopy = (atMs: number): string[] => [atMs.toString(16).padStart(32, '0')]

export const copyAcknowledgedIn = ([date = '0']: readonly string[]): number => Number.parseInt(date, 16)

const DEEDS: Record<HostMark, (name: string) => string> = {
  retired: (name) => `retired the host ${name}`,
  acknowledged: (name) => `acknowledged something that kept ${name} from confirming`,
}

/** What the signer of a mark did, as the rest of a sentence. */
export const deedOfMark = (mark: HostMark, name: string): string => DEEDS[mark](name)

/** Which mark a ban's target is, if it is one. */
export const hostMarkOf = (target: { readonly invitation?: string | undefined }): HostMark | undefined =>
  MARKS.find((mark) => target.invitation?.startsWith(PREFIXES[mark]))

interface Citing {
  readonly cites: readonly string[]
}

const REPLACES = hashOf('host-mark', 'replaces/1').slice(0, 32)

/** In the `cites` of an invitation, and of the roles that it gives: they take the name over from this key. */
export const replacementOf = (host: KeyId): string => REPLACES + hashOf('host-mark', [host]).slice(32)

export const isReplacement = (cite: string): boolean => cite.startsWith(REPLACES)

const EPHEMERAL = hashOf('host-mark', 'ephemeral/1').slice(0, 16)
const LEASE_END = EPHEMERAL.length + 12

/** Ties a roll to the one node and token that it may speak for: see roll.ts. */
export const rollIdOf = (witnessNode: KeyId, token: KeyId): string =>
  hashOf('roll', [witnessNode, token]).slice(LEASE_END)

/** In those same places: whoever joins by it is an ephemeral host. It has the length of the lease, and the roll's id. */
export const ephemeralMark = (leaseMs: number, witnessNode: KeyId, token: KeyId): string =>
  (EPHEMERAL + leaseMs.toString(16).padStart(12, '0')).slice(0, LEASE_END) + rollIdOf(witnessNode, token)

/** What the mark of an ephemeral host says, if there is one. */
export function ephemeralIn({ cites }: Citing): { leaseMs: number; rollId: string } | undefined {
  const mark = cites.find((cite) => cite.startsWith(EPHEMERAL))
  if (mark === undefined) return undefined
  return {
    leaseMs: Number.parseInt(mark.slice(EPHEMERAL.length, LEASE_END), 16),
    rollId: mark.slice(LEASE_END),
  }
}

/** Whether a cite is either of those two marks. */
export const isFleetMark = (cite: string): boolean => isReplacement(cite) || cite.startsWith(EPHEMERAL)

/** The length of the lease that an invitation gives. Undefined unless it is for ephemeral hosts. */
export function leaseGivenBy(terms: Citing & { witnessNode: KeyId; token: KeyId }): number | undefined {
  const mark = ephemeralIn(terms)
  const isSound = mark && isForHosts(terms) && mark.rollId === rollIdOf(terms.witnessNode, terms.token)
  return isSound ? mark.leaseMs : undefined
}
