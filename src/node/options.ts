import * as z from 'zod'
import {
  anyObject,
  bytesOrText,
  callback,
  filePath,
  optional,
  optionsObject,
  withMethods,
} from '../base/arguments.js'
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
   * a node whose key has one starts locked. A string means its UTF-8. Bytes are not kept, so wipe them
   * afterwards; a string cannot be wiped.
   */
  passphrase?: Uint8Array | string | null | undefined
  /** Override those in the home's config.toml, for this run. */
  settings?: Partial<Settings> | undefined
  /** Open the home without the network or the scheduler. */
  offline?: boolean | undefined
  reputation?: ReputationSource | undefined
  clock?: Clock | undefined
  logger?: Logger | undefined
}

export const CLOCK = withMethods<Clock>('now', 'after').refine(
  (clock) => clock.uptime === undefined || typeof clock.uptime === 'function',
  'expected "uptime" to be a method',
)

/** The checks for every option but `home`, which a swarm chooses itself. Settings are checked when they are loaded. */
export const OPTIONS_BESIDES_HOME = {
  name: optional(z.string()),
  passphrase: bytesOrText.nullish(),
  settings: optional(anyObject<Partial<Settings>>()),
  offline: optional(z.boolean()),
  reputation: optional(callback<ReputationSource>()),
  clock: optional(CLOCK),
  logger: optional(withMethods<Logger>('debug', 'info', 'warn', 'error')),
}

export const NODE_OPTIONS = optionsObject({ home: filePath, ...OPTIONS_BESIDES_HOME })
