// What a node says to its users from hosts' journals. Fields may be added; none is ever changed.

export interface HistoryOptions {
  /** One moment: a date, a time, or a duration before now. Give this or `since`. */
  at?: Date | string | undefined
  /** The start of a span, and its end, which is now by default. */
  since?: Date | string | undefined
  until?: Date | string | undefined
  name?: string | undefined
  /** A host's name, or a pattern such as `web-*`. */
  host?: string | undefined
  account?: string | undefined
}

/** A statement that led to a change, or something that happened on the host. */
export interface ChangeCause {
  /** A kind of statement, such as `grant`, `profile` or `ban`, or a word such as `expiry` or `found`. */
  kind: string
  /** The statement's id, as in `kith log`. Null if it is no statement, as are the next four. */
  id: string | null
  signer: string | null
  key: string | null
  /** By the signer's own claim. */
  signedAt: string | null
  reason: string | null
  text: string
}

/** One line that let a key in to an account, without a break. */
export interface PastLogin {
  /** Null for a key outside the block that nobody in the team is known to have. */
  name: string | null
  host: string
  /** Null if the host could not tell which account sshd reads the file for. */
  account: string | null
  fingerprint: string
  expiresAt: string | null
  options: string
  role: string | null
  file: string
  /** The line was not in Kith's block. */
  outside: boolean
  /** When the host let it in, or began its journal. */
  since: string
  /** Null if it had not ended by the end of the time asked about. */
  until: string | null
  /** False if the host's journal ends before the time asked about, and this is only how it stood then. */
  known: boolean
  causes: ChangeCause[]
  endedBy: ChangeCause[]
}

/** Something that keeps an answer from being whole for one host. */
export interface JournalGap {
  host: string
  /** More may be added. */
  reason:
    | 'missing'
    | 'begins-later'
    | 'gap'
    | 'ends-earlier'
    | 'rewritten'
    | 'damaged'
    | 'clock'
    | 'unseen-source'
    | 'no-account'
    | 'no-logins'
    | 'logins-left-out'
  /** A whole sentence. */
  text: string
}

export interface AccessHistory {
  /** The time asked about. For one moment the two are the same. */
  since: string
  until: string
  logins: PastLogin[]
  gaps: JournalGap[]
  warnings: string[]
}

/** Where a host has had a key. */
export interface KeySighting {
  host: string
  account: string | null
  file: string
  outside: boolean
  /** Null if only the host's report tells of it. */
  since: string | null
  /** Null if it was still there when the host was last heard. */
  until: string | null
}

export interface KeyOwner {
  /** Null for a key that only hosts have seen, outside their blocks. */
  name: string | null
  fingerprint: string
  /** The team lets the key log in, sign or stand for a host under this name now. */
  current: boolean
  /** How the key is tied to the name: `granted`, `proved`, `listed`, `identity`, `device`, `proposed`, `removed` or `journal`. */
  how: string[]
  seen: KeySighting[]
}

export interface Whois {
  owners: KeyOwner[]
  /** The fingerprints asked about that this node has no trace of. */
  unknown: string[]
  gaps: JournalGap[]
  warnings: string[]
}

export interface ConnectionOptions {
  name?: string | undefined
  /** A host's name, or a pattern such as `web-*`. */
  host?: string | undefined
  account?: string | undefined
  /** Only connections that were open at some time since then. By default, all that the journals have. */
  since?: Date | string | undefined
  /** Only those that are open now. */
  open?: boolean | undefined
}

/** One SSH connection to a host. */
export interface HostConnection {
  /** Null if nobody in the team is known to have its key. */
  name: string | null
  host: string
  account: string
  /** Null for a password, or for a connection that the login hook did not see. */
  fingerprint: string | null
  /** The address that it came from. Null if the hook did not see it. */
  from: string | null
  startedAt: string
  /** Null if it was open when the host was last heard. */
  endedAt: string | null
  /** Kith ended it, because its access had ended. */
  endedByKith: boolean
}

export interface ConnectionHistory {
  /** The oldest first. */
  logins: HostConnection[]
  gaps: JournalGap[]
  warnings: string[]
}
