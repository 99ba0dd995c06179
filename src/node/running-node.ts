import type { Runtime } from './runtime.js'
import type { KithNode } from './types.js'

/** A node's public face, together with its insides. */
export interface RunningNode {
  readonly node: KithNode
  readonly runtime: Runtime
}
