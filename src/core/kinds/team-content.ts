// What team statements say. Ids and hashes are lower-case hex.
import type { KeyId, Use } from '../keys.js'

/** Everyone who holds any role holds this one, on the same terms. */
export const MEMBER = 'member'

/** An admin's key and an offline spare. They share one vote. */
export interface Seat {
  readonly name: string
  readonly key: KeyId
  readonly spare: KeyId | undefined
}

/** Who may decide for a team, and what is carried over from before. Each signer signs the same body. */
export interface Charter {
  readonly type: 'charter'
  readonly team: string
  readonly name: string
  /** One more than its parents' highest. */
  readonly number: number
  readonly parents: readonly string[]
  readonly seats: readonly Seat[]
  readonly quorum: number
  /** The hashes of the parts of its checkpoint, which may be too large for one statement. */
  readonly parts: readonly string[]
}

/** A key's name and one of its roles. */
export interface Role {
  readonly key: KeyId
  readonly name: string
  readonly role: string
  /** For authorized_keys, byte for byte. */
  readonly options: string
  /** Empty unless the key is an SSH key. */
  readonly uses: readonly Use[]
  /** Further names for its host keys, in known_hosts. */
  readonly hostnames: readonly string[]
  readonly expiresAt: number | undefined
  /** The bans that it was granted in spite of. */
  readonly cites: readonly string[]
}

/** One seat's vote for a role. */
export interface Grant extends Role {
  readonly type: 'grant'
  readonly team: string
  readonly charter: string
}

export type BanTarget =
  | { readonly key: KeyId; readonly role?: string | undefined; readonly invitation?: undefined }
  | { readonly invitation: string; readonly key?: undefined; readonly role?: undefined }

export interface BanDetails {
  readonly team: string
  readonly target: BanTarget
  /** For people to read. No rule depends on it. */
  readonly name: string
  /** The key itself is in doubt, rather than its holder leaving. */
  readonly lost: boolean
  /** The SSH keys that the admin saw in the target's profile. */
  readonly sshKeys: readonly KeyId[]
  /** The uses that stand, of the invitation banned or of those that the key banned is witness to. */
  readonly keeps: readonly string[]
}

export interface Ban {
  readonly type: 'ban'
  /** A hash of the team and the target. */
  readonly slot: string
  /** Absent if the statement is too new to read. Its slot still says what it ends. */
  readonly details: BanDetails | undefined
}

/** What an invitation allows. */
export interface Terms {
  /** A name, or a pattern in which `*` stands for any run of characters. */
  readonly name: string
  readonly roles: readonly string[]
  /** The public half of the token's secret. */
  readonly token: KeyId
  readonly expiresAt: number
  /** Access ends at this time, or this long after each use, or never. */
  readonly accessUntil: number | undefined
  readonly accessMs: number | undefined
  readonly uses: number
  readonly witness: KeyId
  readonly witnessNode: KeyId
  readonly cites: readonly string[]
}

/** One seat's vote for an invitation. */
export interface Invitation extends Terms {
  readonly type: 'invitation'
  readonly team: string
  readonly charter: string
}

/** A use of an invitation, issued by its witness's node key. */
export interface Enrolment {
  readonly type: 'enrolment'
  readonly team: string
  readonly token: KeyId
  readonly key: KeyId
  readonly name: string
  readonly at: number
  /** The token's signature over the key. */
  readonly proof: Uint8Array
}

/** What a host has written, issued by its node key. */
export interface Receipt {
  readonly type: 'receipt'
  readonly team: string
  readonly host: KeyId
  /** `failing`: it cannot write its files. `retired`: it no longer keeps any. */
  readonly status: 'written' | 'failing' | 'retired'
  /** The digest of the team's state, if it has been written. */
  readonly state: string | undefined
  /** Removed keys that it sees outside its block, by SHA-256. */
  readonly strays: readonly string[]
}

/** A ban in force, whether its statement is at hand or it was carried. */
export interface KeptBan extends Omit<Ban, 'type'> {
  readonly id: string
  readonly by: KeyId
  readonly at: number
}

/** A key that was a member's until then. Its old signatures should still verify. */
export interface Leaver {
  readonly key: KeyId
  readonly name: string
  readonly uses: readonly Use[]
  readonly until: number
}

export interface KeptInvitation {
  readonly terms: Terms
  /** Uses whose roles are in the checkpoint already, or were left out of it. */
  readonly spent: readonly string[]
}

/** What a charter carries over. */
export interface Checkpoint {
  readonly roles: readonly Role[]
  readonly bans: readonly KeptBan[]
  readonly invitations: readonly KeptInvitation[]
  readonly leavers: readonly Leaver[]
}

export interface Part extends Checkpoint {
  readonly type: 'part'
  readonly team: string
}

export type TeamContent = Charter | Part | Grant | Ban | Invitation | Enrolment | Receipt

/** A team statement whose signature has been checked. */
export interface TeamFact<C extends TeamContent = TeamContent> {
  /** Its hash, one character a byte. */
  readonly id: string
  readonly issuer: KeyId
  readonly sequence: number
  readonly content: C
}

export const TEAM_TYPES = ['charter', 'part', 'grant', 'ban', 'invitation', 'enrolment', 'receipt'] as const

export function isTeamContent(content: { readonly type: string }): content is TeamContent {
  return (TEAM_TYPES as readonly string[]).includes(content.type)
}
