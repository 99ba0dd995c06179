/** Where the root service reads and writes. None of it comes from the daemon or its settings. */
export const PLACES = {
  /** The daemon's files of keys, each named after its account. */
  keys: '/var/lib/kith-keys',
  /** The login hook's notes. */
  notes: '/run/kith-logins',
  /** What the service knows of open connections. */
  state: '/run/kith-root',
  /** What the daemon may read: the log of logins, and the socket. */
  logins: '/var/lib/kith-logins',
  sshdConfig: '/etc/ssh/sshd_config',
  /** sshd writes it each time that it has read its settings. */
  sshdPid: '/run/sshd.pid',
  pam: '/etc/pam.d/sshd',
}

export type Places = Readonly<typeof PLACES>
