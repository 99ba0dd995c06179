import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import { areOptions } from '../key-options.js'
import type { KeyId } from '../keys.js'
import { isAccountName } from '../names.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/** A removed key that a line outside Kith's block still lets in. `id` is the key's SHA-256. */
export interface ReportedStray {
  readonly id: string
  readonly file: string
  readonly line: number
}

/** A place from which sshd takes keys, and which the host cannot look into. */
export interface ReportedSource {
  readonly source: string
  readonly reason: string
}

/** One authorized-keys file that the host keeps, and one account that sshd reads it for. */
export interface ReportedAccount {
  /** Undefined if the host knows of no account that sshd reads the file for. */
  readonly account: string | undefined
  readonly path: string
  /** The role that the file lets in. */
  readonly role: string
  readonly strays: readonly ReportedStray[]
  readonly unseen: readonly ReportedSource[]
  readonly warnings: readonly string[]
}

/** A key that sshd takes from outside Kith's blocks. `id` is its SHA-256. */
export interface ReportedKey extends ReportedStray {
  /** Undefined if it is for every account that the managed file is read for. */
  readonly account: string | undefined
}

/** How one authorized-keys file is kept, and what stands beside it. */
export interface ReportedFile {
  readonly path: string
  /** The account whose logins it has by the policy. Undefined if it has those of `role`. */
  readonly follows: string | undefined
  readonly role: string | undefined
  /** The host's own, for every line. */
  readonly options: string
  /** What the account that it follows is there. */
  readonly accountIs: 'personal' | 'system' | 'missing' | 'unknown'
  /** The accounts that sshd reads it for. */
  readonly readFor: readonly string[]
  readonly outside: readonly ReportedKey[]
  /** There were more of those accounts or keys than fit. */
  readonly isCut: boolean
}

/** The accounts that a host hands over unasked. It keeps a file for one as soon as it has a login or a key. */
export interface ReportedAccounts {
  /** Its setting `accounts`. */
  readonly patterns: readonly string[]
  /** It has searched them all, so one that has no file has no key either. */
  readonly areSearched: boolean
}

/** The policy as a host has it. */
export interface ReportedPolicy {
  readonly id: string
  readonly status: 'in-force' | 'incomplete' | 'unreadable' | 'lapsed'
  /** A hash of all that its accounts' lines depend on, besides the report's `state`. */
  readonly digest: string
}

/** An open SSH connection that may be, or is, a leaver's. */
export interface ReportedConnection {
  readonly id: string
  readonly pid: number
  readonly account: string
  /** The SHA-256 of each of its keys, or of those that it may have come by. Undefined if that could be any. */
  readonly keys: readonly string[] | undefined
  /** `open`: its key has been removed, but it did not come by Kith's block. The rest are as in `root/status.ts`. */
  readonly state: 'open' | 'ending' | 'kept' | 'unrecorded' | 'in-doubt'
}

/** What a host does about connections whose access has ended. */
export interface ReportedConnections {
  /** `off`: by its own setting. `stopped`: its root service does not answer. */
  readonly status: 'ends' | 'off' | 'no-hook' | 'stopped'
  /** A file that it keeps where that service does not look, if there is any. */
  readonly unwatched: string | undefined
  readonly open: readonly ReportedConnection[]
  /** More of them hold a removal back than are listed. */
  readonly isCut: boolean
}

/** One run of a host's process, and how many reports it signed. */
export interface Run {
  readonly id: string
  readonly reports: number
}

/** What a host enforces, and what else its sshd reads. The host's node key signs it, beside each receipt. */
export interface Report {
  readonly type: 'report'
  readonly team: string
  readonly host: KeyId
  /**
   * `failing`: it cannot write a file. `no-file`: it keeps no authorized-keys file. `witness`: it has never been
   * a host, and reports because it is the witness of a token for hosts.
   */
  readonly status: 'written' | 'failing' | 'no-file' | 'witness'
  /** The digest of the team's state as it knows it. */
  readonly state: string
  /** See `core/team/edits.ts`. Only a host that goes on by confirmations states it. */
  readonly edits?: number | undefined
  /** The ids of the bans that it keeps although its charter leaves them out. */
  readonly keptBans: readonly string[]
  readonly isAtFork: boolean
  /** It is the witness of a token that is open. */
  readonly isWitnessing: boolean
  /** How many enrolments it has signed, so that a reader can tell when all have arrived. */
  readonly enrolments: number
  readonly accounts: readonly ReportedAccount[]
  /** Undefined if it keeps no authorized-keys file. */
  readonly files: readonly ReportedFile[] | undefined
  /** Undefined if it keeps only the files that were added by hand. */
  readonly handsOver?: ReportedAccounts | undefined
  /** Undefined if it knows of none. */
  readonly policy: ReportedPolicy | undefined
  /** Undefined if it has no root service. */
  readonly connections: ReportedConnections | undefined
  /** There was more to say than fits. */
  readonly isCut: boolean
  /** When it last went from keeping no authorized-keys file to keeping one. 0 if that is not known. */
  readonly keptSince: number
  /** The sequence number of the receipt that was signed with it. */
  readonly receipt: number | undefined
  /** The latest runs that signed reports, this one first. See `core/team/report-chain.ts`. */
  readonly runs: readonly Run[]
}

const text = field.plain(z.string().max(LIMITS.reportText))
const flag = field.plain(z.boolean())

export const accountField = field.record<ReportedAccount>({
  account: field.optional(text),
  path: text,
  role: field.roleName,
  strays: field.list(field.record<ReportedStray>({ id: field.hash, file: text, line: field.count })),
  unseen: field.list(field.record<ReportedSource>({ source: text, reason: text })),
  warnings: field.list(text),
})

export const keyField = field.record<ReportedKey>({
  id: field.hash,
  file: text,
  line: field.count,
  account: field.optional(text),
})

export const fileField = field.record<ReportedFile>({
  path: text,
  follows: field.optional(field.plain(z.string().refine(isAccountName))),
  role: field.optional(field.roleName),
  options: field.plain(z.string().refine(areOptions)),
  accountIs: field.plain(z.enum(['personal', 'system', 'missing', 'unknown'])),
  readFor: field.list(text),
  outside: field.list(keyField),
  isCut: flag,
})

export const runField = field.record<Run>({ id: field.shortHash, reports: field.count })

export const policyField = field.record<ReportedPolicy>({
  id: field.hash,
  status: field.plain(z.enum(['in-force', 'incomplete', 'unreadable', 'lapsed'])),
  digest: field.hash,
})

const connectionsField = field.record<ReportedConnections>({
  status: field.plain(z.enum(['ends', 'off', 'no-hook', 'stopped'])),
  unwatched: field.optional(text),
  open: field.list(
    field.record<ReportedConnection>({
      id: text,
      pid: field.count,
      account: text,
      keys: field.optional(field.list(field.hash)),
      state: field.plain(z.enum(['open', 'ending', 'kept', 'unrecorded', 'in-doubt'])),
    }),
  ),
  isCut: flag,
})

export const report = defineKind({
  scope: 'team',
  code: 15,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Report>(
    'report',
    {
      team: field.shortHash,
      host: field.identity,
      status: field.plain(z.enum(['written', 'failing', 'no-file', 'witness'])),
      state: field.hash,
      edits: field.omissible(field.count),
      keptBans: field.list(field.hash),
      isAtFork: flag,
      isWitnessing: flag,
      enrolments: field.count,
      accounts: field.list(accountField),
      files: field.optional(field.list(fileField)),
      handsOver: field.optional(
        field.record<ReportedAccounts>({ patterns: field.list(text), areSearched: flag }),
      ),
      policy: field.optional(policyField),
      connections: field.optional(connectionsField),
      isCut: flag,
      keptSince: field.time,
      receipt: field.optional(field.count),
      runs: field.list(runField),
    },
    ({ runs }) => runs.length > 0 && runs.length <= LIMITS.reportRuns,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['member'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-hosts-may-change',

  subject: ({ host }, _, nameOf) => ({ name: nameOf(host), key: host }),
  deed({ status, accounts }) {
    if (status === 'failing') return 'reported that it cannot enforce the team'
    if (status === 'witness') return 'reported whom it has taken in as a witness'
    if (status === 'no-file') return 'reported that it keeps no authorized-keys file'
    return `reported what sshd reads for ${plural(accounts.length, 'account')}`
  },
})
