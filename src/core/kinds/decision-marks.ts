// An admin's vote for a policy, or for a member's key, is written as a ban that ends nothing. Every release passes
// bans on first, counts them in a host's digest, and carries them into its charters. So a policy outlives a
// charter by an admin on the first release, and what it drops sticks as a ban does. See team/decisions.ts.
import { toHex } from '../../base/bytes.js'
import { decodeCbor, encodeCbor, isBytes, isList } from '../cbor.js'
import type { KeyId } from '../keys.js'
import type { BanDetails, BanTarget } from './ban.js'
import * as field from './fields.js'
import { hashOf } from './hash.js'

/** One `access apply`. */
export interface Revision {
  readonly of: 'policy'
  /** The ids of the revisions that it replaces. */
  readonly parents: readonly string[]
  /** The ids of the pieces of the policy's text. */
  readonly text: readonly string[]
  /** The same for the lists of the grants and the removals that go with it: see policy/people.ts. */
  readonly grants: readonly string[]
  readonly removals: readonly string[]
}

/** That a key which a member lists may log in where the policy has `approve_keys`. */
export interface KeyApproval {
  readonly of: 'key'
  readonly name: string
  /** The key's hash. */
  readonly key: string
}

/** What a quorum can decide. */
export type Matter = Revision | KeyApproval

export interface Ballot {
  /** See `matterId`. */
  readonly id: string
  readonly matter: Matter
  /** The id of the charter that the vote is cast under. */
  readonly charter: string
}

export const approvalOf = (name: string, sshKey: KeyId): KeyApproval => ({
  of: 'key',
  name,
  key: hashOf('key', sshKey),
})

const hashes = field.list(field.hash)
const revision = field.record<Omit<Revision, 'of'>>({
  parents: hashes,
  text: hashes,
  grants: hashes,
  removals: hashes,
})
const keyApproval = field.record<Omit<KeyApproval, 'of'>>({ name: field.name, key: field.hash })

const writeMatter = (matter: Matter): unknown[] => [
  matter.of,
  matter.of === 'policy' ? revision.write(matter) : keyApproval.write(matter),
]

function readMatter(of: unknown, raw: unknown): Matter | undefined {
  if (of === 'policy') {
    const { data } = revision.schema.safeParse(raw)
    return data && { of, ...data }
  }
  const { data } = keyApproval.schema.safeParse(raw)
  return of === 'key' && data ? { of, ...data } : undefined
}

/** It leaves out the charter, so that a matter keeps its id when it is offered again. */
export const matterId = (team: string, matter: Matter): string =>
  hashOf('decision', [team, ...writeMatter(matter)])

/** The first half of the ban's target says that it is a vote. The second half is from the matter's id. */
const PREFIX = hashOf('decision-mark', []).slice(0, 32)
/** The first of the ban's `keeps`, which are 16 bytes each. The 1 is the version of the mark. */
const TAG = toHex(new TextEncoder().encode('kith:decision:1:'))
const LENGTH_DIGITS = 4

export const isDecisionMark = (details: BanDetails | undefined): boolean =>
  details?.target.invitation?.startsWith(PREFIX) === true

/** After the tag, `keeps` holds the length of some CBOR, that CBOR, and zeros to fill the last entry. */
export function ballotDetails(team: string, charter: string, matter: Matter): BanDetails {
  const bytes = encodeCbor([field.hash.write(charter), ...writeMatter(matter)])
  const hex = bytes.length.toString(16).padStart(LENGTH_DIGITS, '0') + toHex(bytes)
  return {
    team,
    target: { invitation: PREFIX + matterId(team, matter).slice(32) },
    name: 'policy',
    lost: false,
    sshKeys: [],
    keeps: [TAG, ...(hex.match(/.{1,32}/g) ?? []).map((entry) => entry.padEnd(32, '0'))],
  }
}

/** Each roster has its own copy of a ban's details, but they share the target. So a vote is read only once. */
const known = new WeakMap<BanTarget, { said: string; ballot: Ballot | undefined }>()

/** Undefined unless the ban is a vote that this release can read. */
export function ballotIn(details: BanDetails | undefined): Ballot | undefined {
  if (!details || !isDecisionMark(details) || details.keeps[0] !== TAG) return undefined
  const said = details.team + details.keeps.join('')
  if (known.get(details.target)?.said !== said)
    known.set(details.target, { said, ballot: readBallot(details) })
  return known.get(details.target)?.ballot
}

function readBallot(details: BanDetails): Ballot | undefined {
  const hex = details.keeps.slice(1).join('')
  const length = Number.parseInt(hex.slice(0, LENGTH_DIGITS), 16)
  const raw = decodeCbor(Buffer.from(hex.slice(LENGTH_DIGITS, LENGTH_DIGITS + 2 * length), 'hex'))
  if (!isList(raw, 3) || !isBytes(raw[0], 32)) return undefined
  const matter = readMatter(raw[1], raw[2])
  if (!matter) return undefined
  const id = matterId(details.team, matter)
  return details.target.invitation === PREFIX + id.slice(32)
    ? { id, matter, charter: toHex(raw[0]) }
    : undefined
}

/** What the signer of a vote did, as the rest of a sentence. */
export function deedOfBallot(details: BanDetails): string {
  const ballot = ballotIn(details)
  if (!ballot) return 'voted for something that needs a later release to read'
  const { id, matter } = ballot
  return matter.of === 'policy'
    ? `voted for the policy ${id.slice(0, 16)}`
    : `voted to approve a key that ${matter.name} lists`
}
