/// <reference types="node" preserve="true" />
import '../base/native.js'
import { bytes as someBytes, checkedArguments } from '../base/arguments.js'
import type { KeyExchangeMessage, ReputationClaim } from '../kernel/views.js'
import { readKeyExchangeMessage as readMessage } from '../modules/names/index.js'
import { readReputationClaim } from '../modules/sync/index.js'
import { facadeOf } from './library.js'
import { NODE_OPTIONS, type NodeOptions } from './options.js'
import { startRuntime } from './runtime.js'
import type { KithNode } from './types.js'

/** Opens a home, making an identity there if asked to, and starts the node. */
export async function createNode(options: NodeOptions): Promise<KithNode> {
  const given = checkedArguments('createNode', { options: NODE_OPTIONS }, { options })
  return facadeOf(await startRuntime(given.options))
}

/** Checks a vouch's form and signature. That says who signed it, not whether to believe them. */
export function readKeyExchangeMessage(bytes: Uint8Array): KeyExchangeMessage {
  checkedArguments('readKeyExchangeMessage', { bytes: someBytes }, { bytes })
  return readMessage(bytes)
}

/** Checks the form and signature of a claim from `makeClaim`. That says who made it, not whether to believe them. */
export function readClaim(bytes: Uint8Array): ReputationClaim {
  checkedArguments('readClaim', { bytes: someBytes }, { bytes })
  return readReputationClaim(bytes)
}

export { KithError, type ErrorCode } from '../base/errors.js'
export {
  type AddOptions,
  type KeyChoice,
  type KeyInput,
  type KeyPiece,
  type OwnKeyOptions,
  type Signable,
  type SignOptions,
  type VerifyOptions,
} from '../modules/names/index.js'
export type { SignerStanding } from '../modules/signing/index.js'
export { analyze, type AnalyzedBinding, type AnalyzeOptions } from './analyze.js'
export { inspect, type InspectedKey, type Inspection } from './inspect.js'
export { PairKey, PairKeyOffer } from './pair-keys.js'
export { rebuild, type RebuildOptions } from './rebuild.js'
export { restore, type RestoreOptions } from './restore.js'

export type { Clock } from '../base/clock.js'
export type { Logger } from '../base/logger.js'
export type { Status as BindingStatus } from '../core/keyring/contest.js'
export type { KeyType, Use } from '../core/keys.js'
export type { PeerState } from '../core/peer-state.js'
export type { Behaviour } from '../core/reputation.js'
export type { Trust } from '../core/trust.js'
export type {
  DeviceInvited,
  DeviceInviteOptions,
  DeviceListOptions,
  DeviceRemoved,
  DeviceRemoveOptions,
} from '../modules/devices/index.js'
export type { DevicesApi } from './device-types.js'
export type { Attachment, Draft } from '../modules/messages/index.js'
export type { ReputationSource } from '../modules/peers/index.js'
export type { SecretChange } from '../core/secrets/changes.js'
export type {
  SecretListing,
  SecretReadOptions,
  SecretsWritten,
  SecretValues,
} from '../modules/team-secrets/index.js'
export type { Synced } from '../modules/sync/index.js'
export type { Settings } from '../kernel/settings/schema.js'
export type {
  CharterOptions,
  GrantOptions,
  HeldRole,
  ImportOptions as TeamImportOptions,
  Invited,
  InviteOptions,
  Joined,
  JoinOptions,
  GivenReason,
  PendingItem,
  Recovered,
  RecoverOptions,
  Removed as TeamRemoved,
  RemoveOptions as TeamRemoveOptions,
  RenameOptions,
  Signing,
  StepOptions,
  TeamChange,
  TeamEffect,
  TeamMember,
  TeamStatus,
  Why,
  HostInvited,
  HostInviteOptions,
} from '../modules/teams/index.js'
export type {
  Confirmations,
  HostProblem,
  HostStray,
  SurvivingLogin,
  Output,
  OutputChange,
  StrayLine,
  OutputFormat,
  OutputOptions,
  TeamHost,
} from '../modules/access/index.js'
export type { AccessRequest, RequestOptions } from '../modules/requests/index.js'
export type { AccessApi, HostsApi, OutputsApi, SecretsApi, TeamApi } from './team-types.js'
export type {
  AccessHistory,
  ChangeCause,
  ConnectionHistory,
  ConnectionOptions,
  HistoryOptions,
  HostConnection,
  JournalGap,
  KeyOwner,
  KeySighting,
  PastLogin,
  Whois,
} from '../modules/journal/index.js'
export type {
  ApplyOptions,
  CheckResult,
  Login,
  LoginAnswer,
  LoginChange,
  LoginFilter,
  LoginList,
  OutsideHost,
  PolicyApplied,
  PolicyFileOptions,
  PolicyPlan,
} from '../modules/policy/index.js'
export type { ExportFormat, ExportOptions } from '../modules/transfer/index.js'
export type { BackedUp, Check, LogEntry, LogOptions, Rebuilt, Restored } from '../modules/upkeep/index.js'
export type * from '../kernel/views.js'
export type { SshdVerdict } from '../openssh/sshd.js'
export type { Sourced } from './types.js'
export type { KithNode, NodeOptions }
