import { LIMITS } from '../../base/limits.js'
import { HOUR_MS } from '../../base/time.js'
import { identityId, type KeyId } from '../../core/keys.js'
import type { Receipt } from '../../core/kinds/receipt.js'
import type { Team } from '../../core/team/team.js'
import type { Signer } from '../../crypto/signature.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { strayIdOf } from './hosts.js'
import type { KeySources } from './key-sources.js'

/**
 * What a host has to report. `written`: its files have the access plan whose digest is `state`, and `strays`
 * are removed keys that `sources` still let in. `failing`: it cannot write one. `retired`: it keeps no
 * authorized-keys file.
 */
export type WriteReport =
  | { status: 'written'; state: string; strays: readonly KeyId[]; sources: readonly KeySources[] }
  | { status: 'failing' | 'retired' }

/**
 * Signs a receipt that tells the team what this host has written: when that changes, and once an hour
 * besides.
 */
export async function issueReceipt(
  team: Team,
  report: WriteReport,
  { ledger, author, nodeKey }: { ledger: Ledger; author: Author; nodeKey: Signer },
): Promise<void> {
  const last = team.facts
    .by(identityId(nodeKey.publicKey), 'receipt')
    .find(({ content }) => content.team === team.charter.team)
  const receipt: Receipt = {
    type: 'receipt',
    team: team.charter.team,
    host: team.me,
    status: report.status,
    state: report.status === 'written' ? report.state : undefined,
    strays:
      report.status === 'written'
        ? [...new Set(report.strays.map(strayIdOf))].sort().slice(0, LIMITS.receiptStrays)
        : [],
  }
  const gist = ({ host, status, state, strays }: Receipt): string =>
    JSON.stringify([host, status, state, strays])
  const isNews = last ? gist(last.content) !== gist(receipt) : receipt.status !== 'retired'
  const isDue = last && receipt.status !== 'retired' && team.nowMs - last.sequence >= HOUR_MS
  if (isNews || isDue) await ledger.commit([author.sign(nodeKey, receipt)], 'self')
}
