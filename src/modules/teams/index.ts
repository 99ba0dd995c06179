// Changing a team: what admins sign (admin/), how newcomers get in (join/), and which hosts confirm (hosts/).
export type { CharterOptions } from './admin/chartering.js'
export { keyLabel } from './admin/effects.js'
export type { GrantOptions } from './admin/granting.js'
export type { ImportOptions } from './admin/importing.js'
export { parsePattern } from './admin/name-pattern.js'
export type { RemoveOptions } from './admin/removing.js'
export { AT_FORK, teamWarnings } from './admin/status.js'
export { Steps } from './admin/steps.js'
export type {
  HeldRole,
  Joined,
  PendingItem,
  Recovered,
  StepOptions,
  TeamChange,
  TeamEffect,
  TeamMember,
  TeamStatus,
  Why,
} from './admin/views.js'
export { adminName } from './admin/admin-names.js'
export { Echoes } from './echoes.js'
export { Hosts } from './hosts/hosts.js'
export { Introductions } from './join/introductions.js'
export { Inviting, type Invited, type InviteOptions } from './join/inviting.js'
export { JoinClient, type JoinOptions } from './join/join-client.js'
export { JoinServer } from './join/join-server.js'
export { TEAM_OPERATIONS } from './operations.js'
export { watchForRivals } from './rival-alarms.js'
export { Teams, type RecoverOptions, type Signing } from './teams.js'
