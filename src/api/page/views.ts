// What the page is told. It imports nothing, so that the browser's code can share it without Node's types.

export type Status =
  'trusted' | 'conflict' | 'partial' | 'outranked' | 'unverified' | 'retired' | 'blocked' | 'revoked'

/** A name, with the standing of its best key. */
export interface NameView {
  name: string
  status: Status
  confidence: number
  /** Some key is in conflict here, if not the best one. */
  conflict: boolean
}

/** A key, under its best name. */
export interface KeyView extends NameView {
  key: string
  /** The fewest vouches from me to it. A grant by my team counts as one. */
  ring: number
  /** The index of the key before it on such a route. Null for me. */
  parent: number | null
}

/** From and to are indices of keys. */
export type LinkView = [from: number, to: number, kind: 'vouch' | 'grant']

export interface WebView {
  version: number
  /** The nearest first. Index 0 is me. */
  keys: KeyView[]
  links: LinkView[]
  /** These count what is not drawn too. */
  totals: { keys: number; vouches: number; conflicts: number }
  /** The links are only those from each key's parent. */
  thinned: boolean
}

export interface NamesView {
  names: NameView[]
  total: number
}

export interface ExplanationView {
  key: string
  type: string
  fingerprint: string
  status: Status
  confidence: number
  uses: string[]
  reason: string
  listedBy: string | null
  paths: { via: string[]; keys: string[]; amount: number }[]
  vouchers: { name: string; key: string; weight: number }[]
  strangers: number
}

export interface ShowView {
  bindings: ExplanationView[]
  total: number
}

export interface PeerView {
  name: string | null
  trusted: boolean
  key: string | null
  alias: string | null
  state: string
  reputation: number
  connected: boolean
  address: string | null
}

export interface HostView {
  name: string
  current: boolean
  failing: boolean
  lastSeen: string
  stillSees: string[]
}

export interface TeamView {
  name: string
  members: { name: string; roles: string[]; admin: boolean }[]
  hosts: HostView[]
  warnings: string[]
}

export interface Overview {
  name: string
  /** Changes when the web may have. */
  version: number
  peers: PeerView[]
  team: TeamView | null
}

/** One line of the event stream. `tick` comes at intervals, and `closed` is the last. */
export type Notice = 'changed' | 'tick' | 'closed'
