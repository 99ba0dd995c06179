// Where `kith host setup` puts things. The units in config/ name some of these too.
import { PLACES } from '../root/places.js'

export const SERVICE_ACCOUNT = 'kith'
export const SERVICE_HOME = '/var/lib/kith'
export const KEYS_FOLDER = PLACES.keys
export const LOGINS_FOLDER = PLACES.logins
/** All that the root service and the login hook write. */
export const ROOT_FOLDERS = [PLACES.logins, PLACES.state, PLACES.notes]

/** It exists from the first step of a setup to the last of an uninstall. */
export const SETUP_FOLDER = '/etc/kith'
/** An empty file. A run that was killed leaves it, and the next one then reloads whatever may need that. */
export const UNFINISHED = `${SETUP_FOLDER}/unfinished`

export const SSHD_CONFIG = PLACES.sshdConfig
export const SSHD_DROP_IN = '/etc/ssh/sshd_config.d/10-kith.conf'

export const UNIT_FOLDER = '/etc/systemd/system'
export const DAEMON_UNIT = 'kith.service'
export const ROOT_UNIT = 'kith-root.service'
