// What a node says to its users about its team. Fields may be added; none is ever changed.
import type { TeamHost } from '../../access/index.js'

/** One thing that a step does to someone. */
export interface TeamEffect {
  effect: 'loses' | 'gains'
  of:
    | 'role'
    | 'login'
    | 'seat'
    | 'quorum'
    | 'invitation'
    | 'ban'
    | 'leaver'
    | 'readmission'
    | 'pardon'
    | 'policy'
    | 'access'
    | 'key'
    | 'proposal'
    | 'name'
    | 'request'
    | 'secret'
    | 'device'
  name: string
  role: string | null
  fingerprint: string | null
  text: string
}

/** What a step does, or with `dryRun` would do. */
export interface TeamChange {
  /** What the step changes once a quorum has signed it. */
  effects: TeamEffect[]
  /** It takes access away, lifts a ban, or rests on others' word for a key. */
  needsConfirmation: boolean
  /** Give this as `expect`, and the step is refused if its effects are no longer those shown. */
  preview: string
  /** Whether it is in force. If not, it waits in `pending` for more seats to approve it. */
  done: boolean
  warnings: string[]
}

export interface Recovered extends TeamChange {
  /** Whether the key that loses the seat has been revoked already. */
  oldKeyRevoked: boolean
  /** The team secrets whose present values that key could read. Left out if there are none, and in a dry run. */
  secretsToReplace?: string[]
}

export interface StepOptions {
  /** Work out the effects, and sign nothing. */
  dryRun?: boolean | undefined
  /** The `preview` from a dry run. The step is refused if its effects have changed since. */
  expect?: string | undefined
  /** Why, in a few words. The whole team can read it, and hosts' journals keep it. */
  reason?: string | undefined
}

export interface HeldRole {
  role: string
  key: string
  fingerprint: string
  options: string
  expires: string | null
}

export interface TeamMember {
  name: string
  roles: string[]
  admin: boolean
  grants: HeldRole[]
  /** A `host` has no seat and no key that logs in, and is on the list of hosts or has a host key. */
  kind: 'person' | 'host'
  /** When each of `roles` ends for the last of the member's keys, or null if it does not. */
  expiries: Record<string, string | null>
  /** A person's present devices, the first one first. Empty for a host, and for someone who has only SSH keys. */
  devices: { label: string; key: string }[]
}

export interface TeamStatus {
  id: string
  name: string
  charter: string
  quorum: number
  admins: { name: string; key: string; hasSpare: boolean; version: string; abilities: string[] }[]
  members: TeamMember[]
  hosts: TeamHost[]
  invitations: { name: string; roles: string[]; usesLeft: number; expires: string }[]
  pending: number
  warnings: string[]
}

/** An admin's `reason` for a vote. */
export interface GivenReason {
  by: string
  text: string
}

export interface PendingItem {
  id: string
  kind:
    | 'grant'
    | 'invitation'
    | 'charter'
    | 'rotation'
    | 'ban'
    | 'import'
    | 'policy'
    | 'rename'
    | 'request'
    | 'key'
  name: string
  /** The admins who have signed it. */
  signedBy: string[]
  needed: number
  effects: TeamEffect[]
  /** A change of charter left it behind, so it needs fresh signatures. `note` says where it comes from. */
  again: boolean
  note: string | null
  /** The admins who have rejected it, even if it has been proposed again since. */
  rejections: { by: string; reason: string | null; at: string }[]
  /** It has been rejected, and waits no longer. Only those who had signed it are shown it. */
  closed: boolean
  reasons: GivenReason[]
  /** What is left to do about an admin's lost or stolen keys, once it is in force. */
  warnings: string[]
}

export interface Why {
  name: string
  roles: string[]
  reasons: string[]
}

export interface Joined {
  name: string
  /** Null after an invitation between two people. */
  team: string | null
  roles: string[]
  /** The name of the witness or inviter who took this node in. */
  via: string
  /** This node's label, if the token was for one of a person's devices. */
  device?: string
}
