// Looking after a node: backup, rebuild, the doctor and the log.
export { backUp } from './backup.js'
export { examine } from './doctor.js'
export { logOf } from './log.js'
export { endsHold, knownSources } from './recovery-sources.js'
export { refill } from './refill.js'
export type { BackedUp, Check, LogEntry, LogOptions, Rebuilt, Restored } from './views.js'
