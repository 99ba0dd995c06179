// Who may log in, the files that say so, and the receipts with which hosts confirm them.
export { confirmationsOf, hostsOf, receiptOf, removedUnder } from './hosts.js'
export type { Selection } from './key-exports.js'
export { formatTakesNo, KeyFiles } from './key-files.js'
export { coveredKeys, givesRole, removalsOf } from './logins.js'
export { ManagedFiles } from './managed-files.js'
export { isTeamFormat } from './rendering.js'
export { parseOptions, parseRole, parseRoles } from './role-input.js'
export type { Confirmations, Output, OutputChange, OutputFormat, OutputOptions, TeamHost } from './views.js'
