import { facadeOf } from './facade.js'
import { startRuntime, type NodeOptions } from './runtime.js'
import type { KithNode } from './types.js'

/** Opens a home, making an identity there if asked to, and starts the node. */
export async function createNode(options: NodeOptions): Promise<KithNode> {
  return facadeOf(await startRuntime(options))
}

export { KithError, type ErrorCode } from '../base/errors.js'
export { readKeyExchangeMessage } from '../services/names/directory.js'
export { analyze, type AnalyzedBinding, type AnalyzeOptions } from './analyze.js'
export { inspect, type InspectedKey, type Inspection } from './inspect.js'
export { restore, type RestoreOptions } from './restore.js'

export type { Clock } from '../base/clock.js'
export type { Logger } from '../base/logger.js'
export type { Status } from '../core/keyring/contest.js'
export type { KeyType, Use } from '../core/keys.js'
export type { PeerState } from '../core/peer-state.js'
export type { Behaviour } from '../core/reputation.js'
export type { Trust } from '../core/trust.js'
export type { Attachment } from '../services/messages/letter.js'
export type { Draft } from '../services/messages/outbox.js'
export type { KeyChoice, KeyInput } from '../services/names/key-input.js'
export type { Signable, SignOptions, VerifyOptions } from '../services/names/signatures.js'
export type { AddOptions } from '../services/names/vouching.js'
export type { ReputationSource } from '../services/peers/standings.js'
export type { Settings } from '../services/settings/schema.js'
export type { CharterOptions } from '../services/teams/chartering.js'
export type { GrantOptions } from '../services/teams/granting.js'
export type { ImportOptions } from '../services/teams/importing.js'
export type { Invited, InviteOptions } from '../services/teams/inviting.js'
export type { JoinOptions } from '../services/teams/joining.js'
export type { RemoveOptions } from '../services/teams/removing.js'
export type { RecoverOptions, Signing } from '../services/teams/teams.js'
export type * from '../services/teams/views.js'
export type { Output, OutputChange, OutputFormat, OutputOptions } from '../services/managed/views.js'
export type { OutputsApi, TeamApi } from './team-types.js'
export type { ExportFormat, ExportOptions } from '../services/transfer/exports.js'
export type * from '../services/upkeep/views.js'
export type * from '../services/views.js'
export type { KithNode, NodeOptions }
