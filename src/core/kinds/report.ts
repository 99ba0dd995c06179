import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import type { KeyId } from '../keys.js'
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
  /** The ids of the bans that it keeps although its charter leaves them out. */
  readonly keptBans: readonly string[]
  readonly isAtFork: boolean
  /** It is the witness of a token that is open. */
  readonly isWitnessing: boolean
  /** How many enrolments it has signed, so that a reader can tell when all have arrived. */
  readonly enrolments: number
  readonly accounts: readonly ReportedAccount[]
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
      keptBans: field.list(field.hash),
      isAtFork: flag,
      isWitnessing: flag,
      enrolments: field.count,
      accounts: field.list(accountField),
      isCut: flag,
      keptSince: field.time,
      receipt: field.optional(field.count),
      runs: field.list(field.record<Run>({ id: field.shortHash, reports: field.count })),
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
