// What a node says to its users about its upkeep. Fields may be added; none is ever changed.
import type { ContentType } from '../../core/kinds/content.js'

export interface LogOptions {
  /** Only what this name or `kith1…` key signed, and what is about it. */
  name?: string | undefined
  /** 100 by default. */
  limit?: number | undefined
  /** Strangers' statements too, and each reason as a statement of its own. */
  all?: boolean | undefined
}

export interface LogEntry {
  /** When it was signed, by the signer's own claim. */
  at: string
  /** The signer's name. Null if this node has no name for the key that it can rely on. */
  signer: string | null
  key: string
  kind: ContentType
  /** The name that it is about. */
  subject: string | null
  text: string
  id: string
  /** Whether the statement has any effect at this node. If not, `text` ends with the reason. */
  counts: boolean
  /** What the signer gave as `--reason`. */
  reason: string | null
}

/** One finding of `kith doctor`. */
export interface Check {
  check: string
  status: 'ok' | 'warning' | 'error'
  message: string
  hint: string | null
}

export interface BackedUp {
  file: string
  bytes: number
  files: number
  records: number
  warnings: string[]
}

export interface Restored {
  name: string
  key: string
  peerId: string
  /** When the backup was made. */
  createdAt: string
  /** Whether the identity has named the new node key. If not, it does so at the first unlock. */
  announced: boolean
  held: boolean
  /** Where the home that was replaced now is. */
  previousHome: string | null
  warnings: string[]
}

export interface Rebuilt {
  /** How many statements were sound, and are kept. */
  statements: number
  /** Whether those are provably all that the store had. */
  complete: boolean
  held: boolean
  /** Where the damaged store now is. */
  previousStore: string
  warnings: string[]
}
