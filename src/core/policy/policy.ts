// A team's policy: who logs in as which account on which host. This is the form that admins sign, in which every
// word has been resolved. A file's `who = ["ops", "ben"]` is one role and one person here, so that a newcomer who
// takes the name `ops` gains nothing.

/** In a rule's `accounts`: the account that has the person's own name. */
export const SELF = '@self'

export interface HostGroup {
  readonly name: string
  /** Names, and patterns in which `*` stands for any run of characters. */
  readonly hosts: readonly string[]
}

/** Lets the holders of `roles`, and `people`, log in as `accounts` on the hosts of `groups`, and on `hosts`. */
export interface AllowRule {
  readonly roles: readonly string[]
  readonly people: readonly string[]
  readonly groups: readonly string[]
  /** Names and patterns. */
  readonly hosts: readonly string[]
  /** Names of accounts, and `SELF`. */
  readonly accounts: readonly string[]
  /** For authorized_keys. Empty if there are none. */
  readonly options: string
  /** Its lines end this long after the host last heard from an admin. */
  readonly leaseMs: number | undefined
  /** Connections that came by its lines stay open when those lines go. */
  readonly keepsConnections?: true | undefined
}

/** Who may ask for a role for a while, and who decides. */
export interface RequestTerms {
  /** The roles whose holders may ask. */
  readonly by: readonly string[]
  /** The roles whose holders may approve. */
  readonly approvers: readonly string[]
  readonly approvals: number
  readonly longestMs: number
}

/** What a key must be to log in by a role. */
export interface RoleSettings {
  readonly role: string
  /** Only `sk-` keys. */
  readonly hardware: boolean
  /** A key that a member lists waits for a quorum. */
  readonly approveKeys: boolean
  readonly request: RequestTerms | undefined
}

/** What every key must be. */
export interface KeyRules {
  readonly minRsaBits: number | undefined
}

/** Something that must be true of the team, or the policy is not proposed. Hosts pay checks no heed. */
export interface Check {
  /** A person. */
  readonly who: string
  /** A host's name. */
  readonly on: string
  /** An account. */
  readonly as: string
  readonly can: boolean
}

/** The holders of `roles`, `people`, the hosts of `groups`, and `hosts`. */
export type SecretUsers = Pick<AllowRule, 'roles' | 'people' | 'groups' | 'hosts'>

/** Says who may read and write some team secrets. Neither right includes the other. */
export interface SecretRule {
  /** Names and patterns. */
  readonly names: readonly string[]
  readonly read: SecretUsers
  readonly write: SecretUsers
}

export interface Policy {
  readonly groups: readonly HostGroup[]
  /** Rules only allow, so their order decides nothing. People are told of a rule by its place here, from 1. */
  readonly rules: readonly AllowRule[]
  readonly roles: readonly RoleSettings[]
  readonly keys: KeyRules
  readonly checks: readonly Check[]
  readonly secrets?: readonly SecretRule[] | undefined
}

/** Whom each of a policy's rules names, for logins and for secrets. */
export const usersIn = ({ rules, secrets = [] }: Policy): SecretUsers[] => [
  ...rules,
  ...secrets.flatMap(({ read, write }) => [read, write]),
]

export const EMPTY_POLICY: Policy = {
  groups: [],
  rules: [],
  roles: [],
  keys: { minRsaBits: undefined },
  checks: [],
}

export { isAccountName } from '../names.js'
