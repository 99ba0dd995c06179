// The JSON that the daemon sends to the page. This file imports nothing, so that the browser's code can
// share it without Node's types.

export type Status =
  'trusted' | 'conflict' | 'partial' | 'outranked' | 'unverified' | 'retired' | 'blocked' | 'revoked'

/** A name, with the status and confidence of its best key. */
export interface NameView {
  name: string
  status: Status
  confidence: number
  /** Some key under this name is in conflict, even if the best one is not. */
  conflict: boolean
  /** Different keys have support under this name, and none has enough. */
  disputed: boolean
}

/** A key, under its best name. */
export interface KeyView extends NameView {
  key: string
  /** Its label, if it is a device other than its person's first. */
  device?: string
  /** The fewest vouches from me to it. A grant by my team counts as one, and so does a person's listing of a device. */
  ring: number
  /** The index of the key before it on such a route. Null for me. */
  parent: number | null
}

/** From and to are indices of keys. */
export type LinkView = [from: number, to: number, kind: 'vouch' | 'grant' | 'device']

export interface WebView {
  /** Equal to `Overview.version` for as long as this drawing is current. */
  version: number
  /** The nearest first. Index 0 is me. */
  keys: KeyView[]
  links: LinkView[]
  /** Counts for the whole web, including what is not drawn. */
  totals: { keys: number; vouches: number; conflicts: number }
  /** There were too many vouches to draw, so each key has only the link from its parent. */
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
  /** `trust` is how far each of `via` is trusted by the one before. */
  paths: { via: string[]; keys: string[]; amount: number; trust: (string | null)[] }[]
  vouchers: { name: string; key: string; weight: number }[]
  strangers: number
  /** Set if it is the key of a device, or is listed by one, and its person has more than one. */
  on: { person: string; key: string; label: string } | null
  /** It has its confidence from its person's first key, whose card has the grounds. */
  restsOnPerson: boolean
}

export interface ShowView {
  bindings: ExplanationView[]
  total: number
  /** The confidence that a key needs to be trusted. */
  threshold: number
  disputed: boolean
  /** What has become of vouches that count no longer. */
  gone: string[]
}

export interface PeerView {
  name: string | null
  trusted: boolean
  key: string | null
  /** Its label, if it is a device other than its person's first. */
  device?: string
  alias: string | null
  state: string
  /** `revoked`, `retired` or `blocked` if its key is; else `admin`, `member` or `host`; else its `state`. */
  standing: string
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
  /** What keeps it from confirming a removal. */
  problems: { reason: string; text: string }[]
}

export interface TeamView {
  name: string
  members: { name: string; roles: string[]; admin: boolean }[]
  hosts: HostView[]
  warnings: string[]
}

/** The first release's page drew its side from this. Today's does not ask for it. */
export interface Overview {
  name: string
  /** Rises whenever the web of trust may have changed, so that the page fetches it again. */
  version: number
  peers: PeerView[]
  team: TeamView | null
}

/** One line of the event stream. `tick` comes at intervals, and `closed` is the last. */
export type Notice = 'changed' | 'tick' | 'closed'
