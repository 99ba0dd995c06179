// What a node says to its users: the results of the library, the API and `--json`. Times are RFC 3339,
// in UTC. Fields may be added; none is ever changed.
import type { Status } from '../core/keyring/contest.js'
import type { KeyType, Use } from '../core/keys.js'
import type { PeerState } from '../core/peer-state.js'
import type { Trust } from '../core/trust.js'

/** A name, a key, and how confident this node is that the key belongs to the name. */
export interface Binding {
  name: string
  key: string
  type: KeyType
  fingerprint: string
  /** From 0 to 1. */
  confidence: number
  status: Status
  /** What an SSH key is for. Empty for other keys. */
  uses: Use[]
  /** Set if it is the key of a device other than the person's first, or is listed by one: that device's label. */
  device?: string
}

/** One of a person's machines. */
export interface PersonDevice {
  /** `first` for the one whose key adds and removes the others. */
  label: string
  /** Its own `kith1…` key. */
  key: string
  /** It is this node. */
  here: boolean
  /** Null for the first. */
  added: string | null
  /** Null while it counts. `removed` is by its person or by an admin. */
  ended: 'removed' | 'revoked' | 'retired' | 'blocked' | null
  /** The fingerprints of the SSH and age keys that it lists. */
  keys: string[]
}

/** A key that my own profile lists. */
export interface OwnKey extends Binding {
  /** I have proved that I hold it. */
  proved: boolean
  /** Another name that claims it, and so keeps it from being trusted as mine. */
  contestedBy: string | null
  /** When I retired it, if I have. Its status is then `retired`. */
  retiredAt: string | null
}

/** What an SSH key signs, with `ssh-keygen -Y sign`, to prove that it belongs to this identity. */
export interface KeyChallenge {
  key: string
  fingerprint: string
  namespace: string
  message: string
}

/** One route by which confidence reaches a binding. */
export interface TrustPath {
  /** From my own contact to the one who vouches. Empty for my own vouch. */
  via: string[]
  /** The same, as keys. */
  keys: string[]
  amount: number
}

/** Someone who has vouched for a binding. */
export interface Voucher {
  name: string
  key: string
  /** How far they rely on the vouches of the key that they vouch for. */
  trust: Trust
  /** The most confidence that their vouch can give at this node, from 0 to 1. */
  weight: number
  expires: string | null
  local: boolean
}

export interface ExplainedBinding extends Binding {
  paths: TrustPath[]
  /** Those who vouch for it and whose vouches count at this node. */
  vouchers: Voucher[]
  /** How many others vouch for it, whose vouches do not count. */
  strangers: number
  /** The identity whose profile lists this key, if that is where its confidence comes from. */
  listedBy: string | null
  /** The confidence that it lacks to reach the threshold. */
  missing: number
  /** Its status, and what would change it, in plain words. */
  reason: string
}

/** A signed vouch, as it travels between nodes. */
export interface KeyExchangeMessage {
  issuer: string
  name: string
  key: string
  /** Null in a withdrawal. */
  trust: Trust | null
  uses: Use[]
  expires: string | null
  sequence: number
  bytes: Uint8Array
}

export interface NodeId {
  name: string
  key: string
  fingerprint: string
  peerId: string
  addresses: string[]
}

export interface JobStatus {
  name: string
  lastRun: string | null
  error: string | null
}

export interface Alarm {
  at: string
  name: string
  key: string
  message: string
}

export interface NodeStatus {
  running: boolean
  locked: boolean
  hasPassphrase: boolean
  /** Peers connected. */
  peers: number
  /** Statements stored, the pending ones included. */
  statements: number
  /** Statements by keys outside this node's web of trust. */
  pending: number
  digest: string
  lastSync: string | null
  /** What has been dropped since the start, by reason. */
  dropped: Record<string, number>
  /** Messages that wait to be delivered. */
  outbox: number
  jobs: JobStatus[]
  alarms: Alarm[]
  /** Managed files that are not current, and why. */
  errors: string[]
  warnings: string[]
}

export interface Peer {
  /** A trusted name if it has one, or else the one that it gives itself. */
  name: string | null
  /** Whether the name is trusted. */
  trusted: boolean
  /** Null for an address that has never answered. */
  key: string | null
  peerId: string | null
  state: PeerState
  reputation: number
  connected: boolean
  alias: string | null
  firstSeen: string | null
  lastSeen: string | null
  /** When trust on first use ends. */
  expires: string | null
  addresses: string[]
  /** Why the last attempt to reach it failed. */
  error: string | null
}

export interface Reputation {
  name: string | null
  key: string
  /** The reputation with other nodes' claims counted in. */
  score: number
  /** The reputation from only what this node saw for itself. */
  own: number
  events: number
  claims: number
  malicious: boolean
  /** The claims that came with a reason. Each is its issuer's word, and no more. */
  reasons: { name: string | null; key: string; score: number; reason: string }[]
}

/** One identity's signed word on how another has behaved. */
export interface ReputationClaim {
  issuer: string
  subject: string
  /** From 0 to 1. */
  score: number
  reason: string
  at: string
  bytes: Uint8Array
}

export type ClaimRefusal =
  | 'malformed'
  | 'unknown-version'
  | 'own'
  | 'unverified-issuer'
  | 'about-itself'
  | 'out-of-range'
  | 'too-old'
  | 'from-the-future'
  | 'repeat'
  | 'bad-signature'
  | 'too-many'

/** What an envelope held, once it has passed every check. */
export interface OpenedEnvelope {
  /** The sender's trusted name. */
  from: string
  key: string
  sentAt: string
  payload: Uint8Array
}

export interface Verification {
  /** The signature is correct for this file and namespace. */
  valid: boolean
  /** It is valid, and its key is trusted to sign under `name`. */
  trusted: boolean
  name: string | null
  /** Null if the signature cannot be read at all. */
  key: string | null
  fingerprint: string | null
  confidence: number
  reason: string
  /** Why it is not trusted, for a program. Null if it is. */
  code: 'BAD_SIGNATURE' | 'UNKNOWN_SIGNER' | 'WRONG_SIGNER' | 'NOT_TRUSTED' | null
}

export interface ImportResult {
  added: number
  known: number
  rejected: number
  warnings: string[]
}

export interface Exported {
  text: string
  /** Who or what was left out, and why. */
  warnings: string[]
}

export interface Message {
  id: string
  /** The sender's trusted name, or else their key. */
  from: string
  key: string
  trusted: boolean
  /** False if it was not sealed to this identity by that sender. Its text is then empty. */
  readable: boolean
  text: string
  sentAt: string
  receivedAt: string
  file: { name: string; size: number } | null
}

export interface OutgoingMessage {
  id: string
  to: string
  key: string
  sentAt: string
  delivered: boolean
  /** Why it still waits. */
  error: string | null
  /** The label of the device that it is sealed to, unless that is the person's first. */
  device?: string
  /** From `send` to a person with several devices: one message for each. The fields above are of a delivered one, if any is. */
  copies?: OutgoingMessage[]
}

/** Each of `names` gains or loses the login as `account` on each of `hosts`. */
export interface AccessAlert {
  event: 'access-gained' | 'access-lost'
  names: string[]
  /** Empty if it is by a role for which no host has reported a file. */
  hosts: string[]
  /** Null if no host has said. `@self` is each person's own. */
  account: string | null
  /** The role of the hosts' `--role` files, or null if it is by the policy. */
  role: string | null
  /** They log in that way both before and after. What comes or goes is a key, or a set of options. */
  partial: boolean
}

/** What an alert says, besides what all have. */
export type AlertDetails =
  | AccessAlert
  | { event: 'approval-needed'; item: string; kind: string; name: string; signedBy: string[] }
  | { event: 'proposal-rejected'; item: string; kind: string; name: string; rejectedBy: string[] }
  | { event: 'host-behind'; hosts: string[]; reason: string }
  | { event: 'host-current'; hosts: string[] }
  | { event: 'grant-ending'; names: string[]; role: string; endsAt: string }
  | { event: 'lease-ending'; hosts: string[]; endsAt: string }

/** Something about the team that a person should hear of. `text` says it in a sentence. */
export type Alert = AlertDetails & { id: string; at: string; team: string; text: string }

export type KithEvent =
  | Alert
  | ({ event: 'binding'; previous: Status | null } & Binding)
  | { event: 'statements'; added: number; source: 'self' | 'gossip' | 'sync' | 'hello' | 'import' }
  | { event: 'peer'; name: string | null; key: string; peerId: string; connected: boolean }
  | { event: 'trust'; key: string; state: PeerState; previous: PeerState }
  | { event: 'sync'; peerId: string; fetched: number; rounds: number }
  | { event: 'lock'; locked: boolean }
  | ({ event: 'alarm' } & Alarm)
  | { event: 'output'; path: string; error: string | null }
  | { event: 'message'; id: string; from: string }
  | { event: 'delivered'; id: string; to: string }

export interface ClockStatus {
  /** What the system clock says. */
  system: string
  /** The time that expiry goes by. */
  expiry: string
  /** Null unless the system clock has jumped. */
  warning: string | null
}
