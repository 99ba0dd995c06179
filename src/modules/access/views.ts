// What a node says to its users about managed files and hosts. The "block" is the lines of a file that Kith
// writes.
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
  /** Why the file could not be updated. It then keeps its last content. */
  error: string | null
  /** They include a sentence for each of `strays` and `unseen`. */
  warnings: string[]
  /** Lines that still trust a removed key: outside the block, or in another file that sshd reads with it. */
  strays: StrayLine[]
  /** For authorized-keys: where else sshd takes keys from for the same account, which Kith cannot search. */
  unseen: { source: string; reason: string }[]
}

export interface StrayLine {
  fingerprint: string
  file: string
  line: number
  message: string
}

export interface OutputOptions {
  role?: string | undefined
  /** For authorized-keys: options that this host adds to every line. */
  options?: string | undefined
  /** Delete lines outside Kith's block that repeat keys in it, keeping a backup of the file. */
  adopt?: boolean | undefined
  dryRun?: boolean | undefined
}

export interface OutputChange extends Output {
  /** A unified diff from the file as it was. */
  diff: string
  /** Those who could log in through the old file, and would lose that or be restricted. */
  losing: string[]
  backup: string | null
  /** Whether sshd would read the file. Null for formats that it does not read, and in a dry run. */
  sshd: SshdVerdict | null
}

/** A member that keeps an authorized-keys file, as its latest receipt describes it. */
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

/** A key that logs in under this name, although a removal was meant to end it. */
export interface SurvivingLogin {
  name: string
  fingerprint: string
}

/** Which hosts have confirmed a removal. */
export interface Confirmations {
  confirmed: string[]
  /** Hosts that have not written the removal, and those where a removed key is still outside Kith's block. */
  waiting: string[]
  stillSees: { name: string; fingerprints: string[] }[]
  /** Logins that the team itself still allows. While there is one, every host counts as waiting. */
  stillLogsIn: SurvivingLogin[]
}
