import type { Behaviour } from '../core/reputation.js'
import type {
  Binding,
  ClaimRefusal,
  ClockStatus,
  ExplainedBinding,
  Exported,
  ImportResult,
  KeyChallenge,
  KeyExchangeMessage,
  KithEvent,
  Message,
  NodeId,
  NodeStatus,
  OpenedEnvelope,
  OutgoingMessage,
  OwnKey,
  Peer,
  Reputation,
  ReputationClaim,
  Verification,
} from '../kernel/views.js'
import type { Attachment, Draft } from '../modules/messages/index.js'
import type {
  AddOptions,
  KeyInput,
  OwnKeyOptions,
  Signable,
  SignOptions,
  VerifyOptions,
} from '../modules/names/index.js'
import type { SignerStanding } from '../modules/signing/index.js'
import type { Synced } from '../modules/sync/index.js'
import type { Invited, InviteOptions, Joined, JoinOptions } from '../modules/teams/index.js'
import type { ExportFormat, ExportOptions } from '../modules/transfer/index.js'
import type { BackedUp, Check, LogEntry, LogOptions } from '../modules/upkeep/index.js'
import type { DevicesApi } from './device-types.js'
import type { AccessApi, HostsApi, OutputsApi, SecretsApi, TeamApi } from './team-types.js'

/** What to call an input in messages, such as its file name. */
export interface Sourced {
  source?: string | undefined
}

/**
 * One Kith node. Its methods mirror the commands, and fail with a `KithError`. One that changes something
 * resolves when the change is on disk. A `who` is a name, an alias or a `kith1…` key.
 */
export interface KithNode {
  id(): NodeId
  status(): NodeStatus
  /** Calls `listener` with each event from now on. The function returned stops that. */
  watch(listener: (event: KithEvent) => void): () => void
  /** Closes connections and the store, and wipes the keys. Harmless a second time. */
  stop(): Promise<void>

  lock(): void
  unlock(passphrase?: Uint8Array | string, options?: { forMs?: number | undefined }): Promise<void>
  /** Unlocks the identity key for `work` alone, and leaves the node as locked or unlocked as it was. */
  withPassphrase<T>(passphrase: Uint8Array | string, work: () => Promise<T>): Promise<T>
  /** Null for either means no passphrase. */
  changePassphrase(present: Uint8Array | string | null, next: Uint8Array | string | null): Promise<void>
  /** Revokes this identity for good, or publishes the certificate given. Resolves with the key revoked. */
  revoke(options?: Sourced & { certificate?: Uint8Array | undefined }): Promise<{ key: string }>
  rotate(): Promise<NodeId & { previous: string; revocationFile: string; warnings?: string[] }>

  add(name: string, keys: KeyInput, options?: AddOptions): Promise<Binding[]>
  /** Withdraws my vouches under a name. `keys` may also be a fingerprint. Resolves with the keys. */
  remove(name: string, keys?: KeyInput, options?: Sourced): Promise<string[]>
  addKey(keys: KeyInput, options?: OwnKeyOptions): Promise<Binding[]>
  /** What each SSH key must sign, for the `proofs` of `addKey`. */
  keyChallenges(keys: KeyInput, options?: Sourced): KeyChallenge[]
  /** The keys in my profile, and then those that I have retired. */
  listKeys(): OwnKey[]
  removeKey(keys: KeyInput, options?: Sourced): Promise<string[]>
  /** As `removeKey`, but what the keys have signed so far stays good. It warns of any that still logs in. */
  retireKey(keys: KeyInput, options?: Sourced): Promise<{ retired: string[]; warnings: string[] }>
  /** The trusted keys of a name. */
  get(name: string): Binding[]
  /** Every key put forward for the name, the best first. */
  show(name: string): ExplainedBinding[]
  list(options?: { all?: boolean | undefined }): Promise<Binding[]>
  /** The signed vouches and withdrawals under a name, by keys whose vouches count at this node. */
  vouches(name: string): Promise<KeyExchangeMessage[]>
  /**
   * Takes in the `bytes` of one vouch or withdrawal, however they came. One by a stranger waits until its issuer
   * is trusted. `added` is false if the node had it, or a later one, already.
   */
  importKeyExchangeMessage(message: Uint8Array): Promise<{ added: boolean }>

  /** Signs in OpenSSH's SSHSIG format. */
  sign(data: Signable, options?: SignOptions): Promise<string>
  verify(data: Signable, signature: Uint8Array | string, options?: VerifyOptions): Verification
  /** Whether each of these SSH keys may sign commits, as `kith git verify` judges it. */
  signers(keys: readonly string[], options?: { role?: string | undefined }): SignerStanding[]
  /** The 64 bytes of plain Ed25519. It refuses data that starts with `kith/` or `SSHSIG`, or is an SSH login. */
  signRaw(data: Uint8Array): Promise<Uint8Array>
  /** Checks what `signRaw` made against the identities of the name `from`. */
  verifyRaw(data: Uint8Array, signature: Uint8Array, from: string): Verification
  /** Signs `payload` for one recipient, with the time and a nonce. It does not encrypt. */
  signEnvelope(to: string, payload: Uint8Array): Promise<Uint8Array>
  /** Rejects unless the envelope is for this identity, from a trusted name, at most 2 minutes off, and new. */
  openEnvelope(envelope: Uint8Array): Promise<OpenedEnvelope>
  export(format: ExportFormat, names?: readonly string[], options?: ExportOptions): Promise<Exported>
  /** Takes a bundle, or a file of peers or reputation. */
  import(file: Uint8Array | string, options?: Sourced): Promise<ImportResult>

  /** Dials, and keeps dialling across restarts. A new ssh address is kept only if this first attempt works. */
  connect(address: string): Promise<Peer>
  /** Exchanges statements with every node in reach, once. It first connects to `address`, if one is given. */
  sync(address?: string): Promise<Synced>
  disconnect(address: string): Promise<void>
  peers(): Peer[]
  pin(who: string): Promise<Peer>
  block(who: string): Promise<Peer>
  unblock(who: string): Promise<Peer>
  forget(who: string): Promise<Peer>
  alias(who: string, text: string): Promise<Peer>
  reputation(who?: string): Reputation[]
  /** With a `reason`, it also signs a claim and sends that to the connected peers. */
  report(who: string, behaviour: Behaviour, options?: { reason?: string | undefined }): Promise<Reputation[]>
  /** Signs this node's own score for a peer, and sends nothing. */
  makeClaim(who: string, options?: { reason?: string | undefined }): Promise<ReputationClaim>
  /** Takes in the `bytes` of a claim, by the rules for one that comes by gossip. */
  importClaim(claim: Uint8Array): Promise<{ accepted: boolean; refusal: ClaimRefusal | null }>
  /**
   * Decides on a `kith1…` key as on a peer that connects, and notes it as seen if it is admitted. With
   * `firstUse`, a new key is trusted on first use. The caller must have had proof that the peer holds the key.
   */
  admit(
    key: string,
    options?: { firstUse?: boolean | undefined },
  ): Promise<{ admitted: boolean; reason: string | null; peer: Peer }>

  /** Resolves when the message is in the outbox and, if the recipient is connected, has been tried. */
  send(name: string, draft: Draft): Promise<OutgoingMessage>
  outbox(): OutgoingMessage[]
  cancelMessages(ids: readonly string[]): Promise<void>
  inbox(): Promise<Message[]>
  attachment(id: string): Promise<Attachment>
  deleteMessages(ids: readonly string[]): Promise<void>

  /**
   * Makes a token for `join`. In a team it admits someone to the team; otherwise the two vouch for each
   * other. `name` may be a pattern.
   */
  invite(name: string, options?: InviteOptions): Promise<Invited>
  join(token: string | Uint8Array, options?: JoinOptions): Promise<Joined>

  /** Who signed what and when, newest first. */
  log(options?: LogOptions): Promise<LogEntry[]>
  /** Checks the set-up. It brings the managed files up to date first, and changes nothing else. */
  doctor(): Promise<Check[]>
  /**
   * Writes the whole home to one file under this passphrase. It overwrites a file only if that is a backup.
   */
  backup(file: string, passphrase: Uint8Array | string): Promise<BackedUp>
  /** The time that expiry goes by. With `accept`, the system clock is taken as right after a jump. */
  clock(options?: { accept?: boolean | undefined }): Promise<ClockStatus>
  /**
   * Lets a restored or rebuilt node write files and sign changes again, where there is no peer to sync with
   * first.
   */
  resume(): Promise<void>
  readonly devices: DevicesApi
  readonly team: TeamApi
  readonly access: AccessApi
  readonly secrets: SecretsApi
  readonly hosts: HostsApi
  readonly outputs: OutputsApi
}
