// Changing a team: what admins sign (admin/), how newcomers get in (join/), and which hosts confirm (hosts/).
export { asBatch } from './admin/batches.js'
export { draftApply, removalsToReadmit, type Application, type ApplyDraft } from './admin/applying.js'
export type { CharterOptions } from './admin/chartering.js'
export { keyLabel } from './admin/effects.js'
export type { GrantOptions } from './admin/granting.js'
export type { ImportOptions } from './admin/importing.js'
export { grantedSigners, keyRuleWarnings, remainingLogins } from './admin/listing-notes.js'
export { noticesFor } from './admin/notices.js'
export { parsePattern } from './admin/name-pattern.js'
export { previewOfPeopleAndRules } from './admin/preview.js'
export type { RemoveOptions } from './admin/removing.js'
export { AT_FORK, rotationWarnings, teamWarnings } from './admin/status.js'
export { Steps, type Draft } from './admin/steps.js'
export type {
  HeldRole,
  Joined,
  GivenReason,
  PendingItem,
  Recovered,
  StepOptions,
  TeamChange,
  TeamEffect,
  TeamMember,
  TeamStatus,
  Why,
} from './admin/views.js'
export { shortId, type Panel, type Waiting, type WaitingSource } from './admin/waiting.js'
export { adminName } from './admin/admin-names.js'
export { Echoes } from './echoes.js'
export { Hosts } from './hosts/hosts.js'
export type { OpenRemovals, Removal } from './hosts/open-removals.js'
export type { PolicyConfirmations } from './hosts/policy-confirmations.js'
export type { HostInvited, HostInviteOptions } from './join/host-inviting.js'
export { Introductions } from './join/introductions.js'
export { Inviting, type Invited, type InviteOptions } from './join/inviting.js'
export { JoinClient, type JoinOptions } from './join/join-client.js'
export { JoinServer } from './join/join-server.js'
export { TEAM_OPERATIONS } from './operations.js'
export { watchForRivals } from './rival-alarms.js'
export { Teams, type RecoverOptions, type Removed, type Signing } from './teams.js'
export { accountText } from './admin/policy-effects.js'
export { presentNameOf } from './admin/former-names.js'
export { incompletePolicyError } from './admin/policy-proposals.js'
export type { RenameOptions } from './admin/renaming.js'
export { DeviceInvitations } from './join/device-invitations.js'
export { chooseWitness, type WitnessDeps } from './join/witness.js'
