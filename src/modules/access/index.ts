// Who may log in, the files that say so, and the receipts with which hosts confirm them.
export { isTeamFormat } from './block-content.js'
export { confirmationsOf, hostsOf, receiptOf, removedUnder } from './hosts.js'
export { formatTakesNo, KeyFiles } from './key-files.js'
export { ManagedFiles } from './managed-files.js'
export type { Selection } from './name-lines.js'
export { ACCESS_OPERATIONS } from './operations.js'
export { planOf } from './plan-cache.js'
export { givesRole } from './plan/covered-keys.js'
export { parseOptions, parseRole, parseRoles } from './role-input.js'
export { unseenWarning } from './strays.js'
export type {
  Confirmations,
  Output,
  OutputChange,
  OutputFormat,
  OutputOptions,
  StrayLine,
  SurvivingLogin,
  TeamHost,
} from './views.js'
