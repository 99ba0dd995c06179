// What else lets keys into the accounts that a managed authorized-keys file serves. A "source" is anything
// from which sshd takes keys for an account: a file, a command, or a certificate authority.
import type { KeyId } from '../../core/keys.js'

/** A removed key that a line outside Kith's block still lets in. */
export interface Stray {
  readonly key: KeyId
  readonly file: string
  readonly line: number
}

/** A source that may let a removed key in, for all that this host can tell. */
export interface UnseenSource {
  /** A path, or a setting such as `AuthorizedKeysCommand /usr/bin/sss_ssh_authorizedkeys`. It stays the same from run to run. */
  readonly source: string
  /** Completes a sentence that starts with the source, as in "cannot be read: permission was denied". */
  readonly reason: string
}

/** What a host found for one authorized-keys output. An output that serves two accounts has two of these. */
export interface KeySources {
  /** Null if no account is known for which sshd reads the file. Then only the file itself was searched. */
  readonly account: string | null
  /** The managed file. */
  readonly path: string
  readonly strays: readonly Stray[]
  readonly unseen: readonly UnseenSource[]
  /** What an admin should know, but which does not stop the host from confirming. */
  readonly warnings: readonly string[]
}
