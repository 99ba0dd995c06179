// Looking after a node: backup, rebuild, the doctor and the log.
export { UPKEEP_OPERATIONS } from './operations.js'
export { isFitToRecoverFrom, knownAdminsAndHosts } from './recovery-sources.js'
export { refill } from './refill.js'
export type { BackedUp, Check, LogEntry, LogOptions, Rebuilt, Restored } from './views.js'
