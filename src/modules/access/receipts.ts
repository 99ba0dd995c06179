// The two statements in which a host says what it has written: a report, and the receipt that nodes of the
// first release read.
import { toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { encodeCbor } from '../../core/cbor.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import type { Receipt } from '../../core/kinds/receipt.js'
import { accountField, type Report, type ReportedAccount } from '../../core/kinds/report.js'
import { ownBytesOf } from '../../core/stand-ins.js'
import { rosterByFirstRelease } from '../../core/team/roster-views.js'
import type { Team } from '../../core/team/team.js'
import { sha256 } from '../../crypto/signature.js'
import type { KeySources } from './key-sources.js'
import { planOf } from './plan-cache.js'
import type { Output } from './views.js'

/**
 * What a host has to report. `written`: its files have the access plan whose digest is `state`, and `strays`
 * are removed keys that `sources` still let in. `failing`: it cannot write one. `retired`: it keeps no
 * authorized-keys file.
 */
export type WriteReport =
  | {
      status: 'written'
      state: string
      strays: readonly KeyId[]
      sources: readonly KeySources[]
      connections?: Report['connections']
      handsOver?: Report['handsOver']
    }
  | { status: 'failing' | 'retired' }

/**
 * How a host names a stray: a removed key that a line outside Kith's block still lets in. The id is the key's
 * SHA-256 in hex, which is the same hash that its fingerprint shows.
 */
export const strayIdOf = (key: KeyId): string => toHex(sha256(ownBytesOf(key)))

export const fingerprintOfStray = (strayId: string): string =>
  `SHA256:${Buffer.from(strayId, 'hex').toString('base64').replace(/=+$/, '')}`

/** Its digest is the one that a node of the first release works out from the same statements. */
export function receiptFor(team: Team, written: WriteReport): Receipt {
  const receipt = { type: 'receipt', team: team.charter.team, host: team.me, status: written.status } as const
  if (written.status !== 'written') return { ...receipt, state: undefined, strays: [] }
  return {
    ...receipt,
    state: planOf({ ...team, roster: rosterByFirstRelease(team) }).digest,
    strays: [...new Set(written.strays.map(strayIdOf))].sort().slice(0, LIMITS.receiptStrays),
  }
}

/** Text as a report can have it. */
export const short = (text: string): string =>
  printable(text)
    .slice(0, LIMITS.reportText)
    .replace(/\p{Cs}/gu, '?')

/**
 * As many of the accounts as fit in a report. Warnings go first, since they hold no confirmation back. If
 * more has to go, `isCut` says so.
 */
export function accountsFor(
  sources: readonly KeySources[],
  outputs: readonly Output[],
): Pick<Report, 'accounts' | 'isCut'> {
  const all = sources.map(({ account, path, strays, unseen, warnings }): ReportedAccount => ({
    account: account === null ? undefined : short(account),
    path: short(path),
    role: outputs.find((output) => output.path === path)?.roles[0] ?? MEMBER,
    strays: strays.map(({ key, file, line }) => ({ id: strayIdOf(key), file: short(file), line })),
    unseen: unseen.map(({ source, reason }) => ({ source: short(source), reason: short(reason) })),
    warnings: warnings.map(short),
  }))
  const fitting = (accounts: ReportedAccount[]): ReportedAccount[] => {
    let room = LIMITS.reportAccountBytes
    return accounts.filter((one) => (room -= encodeCbor(accountField.write(one)).length) >= 0)
  }
  if (fitting(all).length === all.length) return { accounts: all, isCut: false }
  const accounts = fitting(all.map((one) => ({ ...one, warnings: [] })))
  return { accounts, isCut: accounts.length < all.length }
}
