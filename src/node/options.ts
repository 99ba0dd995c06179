import type { Clock } from '../base/clock.js'
import type { Logger } from '../base/logger.js'
import type { Settings } from '../kernel/settings/schema.js'
import type { ReputationSource } from '../modules/peers/index.js'

export interface NodeOptions {
  /** The folder that holds the node's keys, settings and store. */
  home: string
  /** Makes an identity with this name if the home has none. */
  name?: string | undefined
  /**
   * Unlocks the identity, or protects a new one. Null makes a new one without a passphrase. Left out,
   * a node whose key has one starts locked. The bytes are not kept, so wipe them afterwards.
   */
  passphrase?: Uint8Array | null | undefined
  /** Override those in the home's config.toml, for this run. */
  settings?: Partial<Settings> | undefined
  /** Open the home without the network or the scheduler. */
  offline?: boolean | undefined
  reputation?: ReputationSource | undefined
  clock?: Clock | undefined
  logger?: Logger | undefined
}
