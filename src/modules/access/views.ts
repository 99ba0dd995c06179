import type { SshdVerdict } from '../../openssh/sshd.js'

export const OUTPUT_FORMATS = [
  'authorized-keys',
  'revoked-keys',
  'known-hosts',
  'allowed-signers',
  'age',
] as const
export type OutputFormat = (typeof OUTPUT_FORMATS)[number]

/** A file that the node keeps current. */
export interface Output {
  format: OutputFormat
  path: string
  role: string | null
  options: string | null
  /** Why the file is not current. It is then as it last was. */
  error: string | null
  warnings: string[]
}

export interface OutputOptions {
  role?: string | undefined
  /** For authorized-keys: options that this host adds to every line. */
  options?: string | undefined
  /** Move lines that the block would repeat from outside it, keeping a backup of the file. */
  adopt?: boolean | undefined
  dryRun?: boolean | undefined
}

export interface OutputChange extends Output {
  /** A unified diff from the file as it was. */
  diff: string
  /** Those who can log in by the file as it was, and would lose that or be restricted. */
  losing: string[]
  backup: string | null
  /** Whether sshd would read the file. Null for formats that it does not read, and in a dry run. */
  sshd: SshdVerdict | null
}

export interface TeamHost {
  name: string
  /** It has written the team's state as this node knows it. */
  current: boolean
  /** It says that it cannot write its files. */
  failing: boolean
  lastSeen: string
  /** The fingerprints of removed keys that it sees outside its block. */
  stillSees: string[]
}

export interface Confirmations {
  confirmed: string[]
  /** Hosts that have not written it, and those that still see a key that was removed. */
  waiting: string[]
  stillSees: { name: string; fingerprints: string[] }[]
}
