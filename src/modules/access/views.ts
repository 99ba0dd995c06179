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
  /** If it has several roles, they are joined by commas. */
  role: string | null
  roles: string[]
  options: string | null
  /** The name in the markers of its block, if a node of another team keeps the file too. */
  block: string | null
  /** The account whose logins it has by the policy, if it follows one. */
  account: string | null
  /** When that account's shortest lease runs out, unless it is renewed. Null if it has none. */
  leaseEndsAt: string | null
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
  /** Those who have any of these roles, or `role`. */
  roles?: readonly string[] | undefined
  /** For authorized-keys: keep it as the policy says for this account. Then give no `role` or `options`. */
  account?: string | undefined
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
  /** For a file that is kept already: each limit that it would lose because its option was left out. */
  widening: string[]
  /** For such a file: whose keys the new options would add. */
  gaining: string[]
  backup: string | null
  /** Whether sshd would read the file. Null for formats that it does not read, and in a dry run. */
  sshd: SshdVerdict | null
}

/** Why a host, or a witness of a token for hosts, does not confirm. */
export interface HostProblem {
  /** Only a removal gives `stray`, `logs-in`, `witness`, `ending`, `connection` or `needs-ban`. More may be added. */
  reason:
    | 'silent'
    | 'behind'
    | 'failing'
    | 'no-file'
    | 'copied'
    | 'revoked'
    | 'fork'
    | 'unseen-source'
    | 'too-much'
    | 'stray'
    | 'logs-in'
    | 'witness'
    | 'policy'
    | 'root-service'
    | 'ending'
    | 'connection'
    | 'needs-ban'
  /** The rest of a sentence that begins with its name. */
  text: string
  /** For `unseen-source` and `connection`: what to give to `host acknowledge`. */
  source?: string
}

/** A removed key that a host still lets in. A host of the first release does not say where. */
export interface HostStray {
  fingerprint: string
  file: string | null
  line: number | null
}

/** A node on the list of hosts, as its latest report describes it. */
export interface TeamHost {
  name: string
  key: string
  /** Its release. A node that has not said is taken to run the first, and has no abilities. */
  version: string
  abilities: string[]
  /** The accounts that its sshd reads its authorized-keys files for, as far as it can tell. */
  accounts: string[]
  /** Those files, once for each account, with the role that each lets in: `@policy` if it follows an account. */
  files: { account: string | null; path: string; role: string }[]
  /** False once its roles have ended. It gets removals all the same. */
  member: boolean
  /** It has written the team's state as this node knows it, and runs on one machine. */
  current: boolean
  /** It says that it cannot write its files. */
  failing: boolean
  /** It ends an SSH connection when the access behind it ends. */
  endsConnections: boolean
  lastSeen: string
  /** Only for an ephemeral host: when it leaves the list, unless its witness hears from it again. */
  leavesAt?: string
  /** The fingerprints of `strays`. */
  stillSees: string[]
  strays: HostStray[]
  /** While there is one, it confirms no removal. */
  problems: HostProblem[]
  /** These hold no confirmation back. */
  warnings: string[]
}

/** A key that logs in under this name, although a removal was meant to end it. */
export interface SurvivingLogin {
  name: string
  fingerprint: string
}

/** Which hosts have confirmed a removal. */
export interface Confirmations {
  confirmed: string[]
  /** The hosts that have not confirmed, and the witnesses that have not been heard. */
  waiting: string[]
  stillSees: { name: string; fingerprints: string[] }[]
  /** Logins that the team itself still allows. While there is one, every host counts as waiting. */
  stillLogsIn: SurvivingLogin[]
  /** Why each of `waiting` has not confirmed, apart from `stillLogsIn`. One name may have several. */
  reasons: (HostProblem & { name: string })[]
  /** What to know about a host, although it holds no confirmation back. */
  notes: { name: string; text: string }[]
  /** The hosts that leave open connections as they are. It is left out if all do, or if there are no hosts. */
  staysOpenOn?: string[]
}
