// The JSON that the daemon sends to the page about the team. Like views.ts, it needs none of Node's types.

/** Only `good` is ever green. */
export type Tone = 'good' | 'warn' | 'bad'

/** What every view shows around itself. */
export interface Frame {
  name: string
  team: string | null
  /** This tab was opened by a link from `kith ui --admin`. */
  mayAct: boolean
  /** This identity has a seat. Without one it may still request, and answer requests. */
  isAdmin: boolean
  /** Signing needs the passphrase. */
  locked: boolean
  /** `revoked`, `retired` or `blocked`, if this identity is. */
  bar: string | null
  /** It is in a team and connected to nobody, so all that it shows may be old. */
  isAlone: boolean
  /** This identity has no place in the team, as after its removal, so it may get no more news. */
  isOut: boolean
  /** How many things on the overview need attention. */
  attention: number
  roles: string[]
  requestable: { role: string; longest: string; approvers: string[]; approvals: number }[]
}

export interface HostState {
  tone: Tone
  /** A few words, such as "behind". */
  label: string
}

export interface HostRow extends HostState {
  name: string
  key: string
  version: string
  accounts: string[]
  lastSeen: string
  /** Each is the rest of a sentence that begins with its name. */
  problems: string[]
}

export interface RemovalView {
  name: string
  role: string | null
  fingerprint: string | null
  /** The label, if it was of one device. */
  device: string | null
  at: string
  by: string
  reason: string | null
}

/** How far the hosts have confirmed a removal. */
export interface Progress {
  confirmed: number
  /** Hosts, and witnesses that may know of more hosts. A fault is what time alone will not mend. */
  waiting: { name: string; texts: string[]; isFault: boolean; lastSeen: string | null }[]
  stillLogsIn: { name: string; fingerprint: string }[]
}

export interface Effect {
  effect: 'gains' | 'loses'
  text: string
}

export interface WaitingView {
  id: string
  kind: string
  name: string
  /** I could add my approval. */
  isMine: boolean
  signedBy: string[]
  needed: number
  closed: boolean
  effects: Effect[]
  note: string | null
  reasons: { by: string; text: string }[]
  rejections: { by: string; reason: string | null }[]
  warnings: string[]
}

export interface RequestView {
  id: string
  name: string
  role: string
  reason: string
  state: string
  approvedBy: string[]
  endsAt: string
  note: string | null
}

export interface Ending {
  of: 'role' | 'request' | 'invitation' | 'lease'
  /** The person, the name invited, or the host. */
  name: string
  /** In words, if several end at once. */
  role: string | null
  at: string
}

export interface Attention {
  removals: (Progress & { removals: RemovalView[] })[]
  waiting: WaitingView[]
  /** With those that are not described. */
  waitingTotal: number
  /** Those that give a role now. */
  running: RequestView[]
  alarms: { tone: Tone; text: string; at: string | null }[]
  /** Those that are not well. */
  hosts: HostRow[]
  /** What hosts warn of, such as a file that sshd refuses. It holds no removal back. */
  hostWarnings: { text: string; hosts: string[] }[]
  endings: Ending[]
  /** How far ahead `endings` looks, such as `7d`. */
  endingWithin: string
  /** People with a role, and no key that logs in. */
  keyless: string[]
  totals: { people: number; hosts: number; admins: number; quorum: number }
}

export interface PersonRow {
  name: string
  admin: boolean
  roles: { role: string; expires: string | null }[]
  loginKeys: number
}

export interface DeviceView {
  label: string
  key: string
  added: string | null
  /** Null while it counts. `removed` is by its person, and `banned` by an admin. */
  ended: 'removed' | 'banned' | 'revoked' | 'retired' | 'no-role' | null
  /** The fingerprints of the keys that it lists. */
  keys: string[]
}

export interface PersonView extends PersonRow {
  /** They have a role now. */
  isMember: boolean
  keys: { fingerprint: string; type: string; logsIn: boolean; options: string[]; expires: string | null }[]
  devices: DeviceView[]
  /** What `kith team why` says. */
  reasons: string[]
  requests: RequestView[]
  removals: Attention['removals']
  /** Where they can log in, with hosts that are alike together. */
  places: { hosts: string[]; state: HostState; marks: Mark[] }[]
}

export interface KeyOwnerView {
  name: string
  fingerprint: string
  /** `listed` and `proposed` rest only on a profile, or a grant, that gives the key nothing. */
  tie: 'current' | 'former' | 'listed' | 'proposed'
}

export interface KeyLine {
  name: string | null
  fingerprint: string
  kind: MarkKind
  isOutside: boolean
  /** Why it is there, such as "rule 2" or a file and line. */
  by: string
  options: string
  expires: string | null
}

export interface HostDetail extends HostRow {
  reportedAt: string | null
  isMember: boolean
  endsConnections: boolean
  leavesAt: string | null
  files: { account: string | null; path: string; role: string }[]
  warnings: string[]
  /** The removals that it has not confirmed. */
  owes: RemovalView[]
  /** If it is behind: what has been signed since it last reported. */
  missed: Change[] | null
}

export interface HostPage {
  /** Two machines have one name while a rebuilt one takes over. */
  machines: HostDetail[]
  accounts: { account: string | null; lines: KeyLine[] }[]
  warnings: string[]
}

/**
 * How a person gets in to an account, from most to least alarming.
 * - `removed`: by a key that the team has removed.
 * - `maybe`: they were removed, and the host may not have written that.
 * - `outside`: by a line that Kith does not write.
 * - `plain`: with no end.
 * - `until`: for a limited time.
 * - `dormant`: the line is there, but the account is missing or its lease has run out.
 */
export type MarkKind = 'removed' | 'maybe' | 'outside' | 'plain' | 'until' | 'dormant'

export interface Mark {
  /** `@self` is the account with their own name, and the empty string one that is not known. */
  account: string
  kind: MarkKind
  /** Every such line has options. */
  limited: boolean
}

/** One screen of people against hosts. Hosts that let in the same people in the same way share a column. */
export interface GridView {
  /** The moment asked about, or null for now. */
  at: string | null
  /** It has everyone who could log in at any time in the day that starts then. */
  isWholeDay: boolean
  columns: { hosts: string[]; state: HostState }[]
  /** The name is empty for keys that nobody in the team is known to have. There is a cell for each column. */
  rows: { name: string; note: string; tone: Tone | null; cells: Mark[][] }[]
  first: { row: number; column: number }
  size: { rows: number; columns: number }
  totals: { rows: number; columns: number; hosts: number }
  accounts: string[]
  warnings: string[]
}

export interface Answer {
  account: string | null
  allowed: boolean
  certain: boolean
  reasons: string[]
}

/** What one signer did about one name at one time. */
export interface Change {
  id: string
  at: string
  signer: string | null
  subject: string | null
  /** Why it has no effect by itself, if so. A later charter may carry what it gave. */
  note: string | null
  reason: string | null
  texts: string[]
}

export interface Visit {
  name: string | null
  host: string
  account: string
  fingerprint: string | null
  from: string | null
  startedAt: string
  endedAt: string | null
  endedByKith: boolean
}

/** The newest first. */
export interface Latest<T> {
  items: T[]
  hasMore: boolean
  warnings: string[]
}

export type Action =
  | { action: 'approve' | 'reject'; what: string; reason?: string }
  | { action: 'request'; role: string; for: string; reason: string }
  | { action: 'remove'; name: string; role?: string; key?: string; device?: string; reason?: string }
  | {
      action: 'invite'
      name: string
      roles?: string[]
      expires?: string
      accessExpires?: string
      uses?: number
      via?: string
      host?: boolean
      reason?: string
    }

export interface Preview {
  /** Signing takes this alone, so it cannot be for anything but what was shown. */
  ticket: string
  effects: Effect[]
  warnings: string[]
}

export interface Signed {
  /** False while it waits for more approvals. */
  done: boolean
  warnings: string[]
  invitation?: { token: string; expires: string }
}

export type Outcome = { signed: Signed } | { changed: Preview }

export interface RemovalProgress extends Progress {
  notes: string[]
}

/** What a tab gets for a link from `kith ui --admin`. Other tabs may be given `reading`, which cannot act. */
export interface AdminTokens {
  acting: string
  reading: string
}
