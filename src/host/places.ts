// Where `kith host setup` puts things. The units in config/ name some of these too.

export const SERVICE_ACCOUNT = 'kith'
export const SERVICE_HOME = '/var/lib/kith'
export const KEYS_FOLDER = '/var/lib/kith-keys'
export const LOGINS_FOLDER = '/var/lib/kith-logins'

/** It exists from the first step of a setup to the last of an uninstall. */
export const SETUP_FOLDER = '/etc/kith'
/** An empty file. A run that was killed leaves it, and the next one then reloads whatever may need that. */
export const UNFINISHED = `${SETUP_FOLDER}/unfinished`

export const SSHD_CONFIG = '/etc/ssh/sshd_config'
export const SSHD_DROP_IN = '/etc/ssh/sshd_config.d/10-kith.conf'

export const UNIT_FOLDER = '/etc/systemd/system'
export const DAEMON_UNIT = 'kith.service'
export const ROOT_UNIT = 'kith-root.service'
