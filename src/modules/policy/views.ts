// What a node says to its users about who logs in where. Fields may be added; none is ever changed.
import type { SecretChange } from '../../core/secrets/changes.js'
import type { Confirmations } from '../access/index.js'
import type { TeamChange, TeamEffect } from '../teams/index.js'

export interface PolicyFileOptions {
  /** What to call the file in messages. */
  source?: string | undefined
  /** The contents of the key files that it names, by their paths as it writes them. A node reads no path itself. */
  keyFiles?: Readonly<Record<string, string>> | undefined
  /** Remove the people whom the file leaves out. */
  prune?: boolean | undefined
  /** The id of a policy in force that has not all arrived, to replace it unread. The refusal gives the id. */
  replace?: string | undefined
}

/** Each of `names` gains or loses the account on each of `hosts`. */
export interface LoginChange {
  change: 'gains' | 'loses'
  /** They log in there before and after. What comes or goes is a key, or a set of options. */
  partial: boolean
  names: string[]
  hosts: string[]
  /** `@self` stands for the account with each person's name. */
  account: string
}

export interface CheckResult {
  holds: boolean
  who: string
  on: string
  as: string
  can: boolean
  line: number
  reasons: string[]
}

/** A host on which the policy does not decide, or decides only for some accounts. */
export interface OutsideHost {
  host: string
  /** Those that the policy names there, and that it has not handed over. */
  accounts: string[]
  firstRelease: boolean
}

/** What a policy file would change. */
export interface PolicyPlan {
  /** To people's roles and keys, and to the policy itself. */
  effects: TeamEffect[]
  /** By the policy, and by the files that hosts keep for a role. Losses come first. */
  logins: LoginChange[]
  /** Who gains and loses which team secrets. Losses come first. */
  secrets: SecretChange[]
  checks: CheckResult[]
  /** The people who are in the team and not in the file, and who stay. */
  missing: string[]
  outside: OutsideHost[]
  /** What the signer should agree to besides the changes, such as an account that is left with nobody. */
  risks: string[]
  warnings: string[]
}

export interface PolicyApplied extends PolicyPlan, TeamChange {
  /** Whether this run signed anything or, with `dryRun`, would. */
  signed: boolean
  /** The hosts that have written the team's state, and those that have not. */
  confirmed: string[]
  waiting: string[]
  reasons: Confirmations['reasons']
  /** As for a removal. */
  staysOpenOn?: string[]
}

export interface LoginFilter {
  name?: string | undefined
  host?: string | undefined
  account?: string | undefined
}

/** One key that logs in as one account on one host. */
export interface Login {
  /** Null for a key outside Kith's block that the team does not know. */
  name: string | null
  host: string
  /** Null if the host knows of no account that sshd reads the file for. */
  account: string | null
  fingerprint: string
  /** The label of the device that lists the key, unless that is the person's first. */
  device?: string
  /** When its role ends. A lease may end it sooner. */
  expiresAt: string | null
  /** `role`: a file that the host keeps for a role. `outside`: a line that Kith does not write. */
  via: 'policy' | 'role' | 'outside'
  /** Null for a key outside the block, as is `options`. */
  role: string | null
  options: string | null
  /** The places in the policy, from 1, of the rules that allow it. */
  rules: number[]
  /** For a key outside the block, its file and line. */
  file: string | null
  line: number | null
  /** The host has said that it has written the team's present state. */
  confirmed: boolean
  /** The host has the line, but no such account. It lets in as soon as the account is made. */
  accountMissing: boolean
  /** The request that gives the role, if one does. */
  request: { id: string; reason: string; approvedBy: string[] } | null
  /** When its lease runs out unless it is renewed, as far as this node can tell. It may be past. */
  leaseEndsAt: string | null
}

export interface LoginList {
  logins: Login[]
  /** What the list cannot show, such as a host that is outside the policy. */
  warnings: string[]
}

export interface LoginAnswer {
  /** A key of theirs logs in, once the host has written the team's present state. */
  allowed: boolean
  /** False if the host may answer otherwise: it is behind, outside the policy, or cannot see all that sshd reads. */
  certain: boolean
  /** What the policy by itself says, whether or not the host follows it. */
  byPolicy: boolean
  reasons: string[]
}
