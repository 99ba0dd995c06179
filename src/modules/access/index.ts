// Who may log in, the files that say so, and the receipts with which hosts confirm them.
export { assumedHost, hostNameOf, type HostName } from '../../core/team/given-names.js'
export { accessOf } from './access-cache.js'
export { awaitedNodes, stateToConfirm } from './awaited-hosts.js'
export { whyOnlyNarrowing } from './account-lines.js'
export { isTeamFormat, type BlockContent } from './block-content.js'
export { Deadlines } from './deadlines.js'
export { standingsOf, type Standing } from './host-standing.js'
export { HostWatch } from './host-watch.js'
export { abilityWarnings, hostsOf, lackingAbility, receiptOf } from './hosts.js'
export { formatTakesNo, KeyFiles } from './key-files.js'
export type { Findings } from './key-search.js'
export type { LoginFile, LoginWitness } from './login-witness.js'
export {
  breakGlassWarnings,
  leaseEnds,
  leaseStartOn,
  leaseWarnings,
  type LeaseEnd,
} from './lease-standing.js'
export { exportAuthorizedKeys } from './login-lines.js'
export { ManagedFiles } from './managed-files.js'
export type { Selection } from './name-lines.js'
export { ACCESS_OPERATIONS } from './operations.js'
export { planOf } from './plan-cache.js'
export { accessChanges, type AccessChange } from './plan/access-changes.js'
export { coverableKeys, coveredAt, givesRole, type CoveredKey } from './plan/covered-keys.js'
export { KeyOwners, type Objection } from './plan/key-owners.js'
export { PolicyAccess, type AccountLogin, type HostTerms } from './plan/policy-access.js'
export type { Refusal } from './plan/refusals.js'
export { keysToBanWith } from './plan/removed-keys.js'
export { requestBehind, requestedLogins } from './requested-logins.js'
export { policyStandingsOf, type HostFile, type HostPolicy } from './policy-standing.js'
export { Reporter } from './reporter.js'
export { parseOptions, chosenRoles, parseRole, parseRoles } from './role-input.js'
export { unseenWarning } from './strays.js'
export type {
  Confirmations,
  HostProblem,
  HostStray,
  Output,
  OutputChange,
  OutputFormat,
  OutputOptions,
  StrayLine,
  SurvivingLogin,
  TeamHost,
} from './views.js'
export { roleSlips, unusedRoles } from './role-slips.js'
export { dudsText } from './adopting.js'
