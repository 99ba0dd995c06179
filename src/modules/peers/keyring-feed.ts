import { identityFormOf, sshFormOf, type KeyId } from '../../core/keys.js'
import { handlingOf } from '../../core/kinds/table.js'
import type { Ledger } from '../ledger/index.js'
import type { Reputations } from './reputations.js'
import type { PeerStandings } from './standings.js'
import type { TrustStore } from './trust-store.js'

export interface KeyringFeedDeps {
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly standings: PeerStandings
  readonly ledger: Ledger
}

/**
 * Tells the keyring of blocks, pins and reputations, now and whenever they change: they bear on confidence,
 * but are not statements. In return, a revocation or rotation has its issuer's reputation claims looked at
 * again. Call it once all four have loaded.
 */
export function feedKeyring({ trust, reputations, standings, ledger }: KeyringFeedDeps): void {
  const applyBlock = (changed: KeyId): void => {
    // The keyring has one entry for an Ed25519 key, whether it was blocked as an identity or as an SSH key.
    const identity = identityFormOf(changed)
    const key = identity ?? changed
    const blocked = [key, identity ? sshFormOf(identity) : key].some(
      (form) => trust.stateOf(form) === 'blocked',
    )
    if (blocked === ledger.keyring.facts.lineage.blocked.has(key)) return
    ledger.keyring.setBlocked(key, blocked)
    ledger.webChanged()
  }
  trust.changed.listen(applyBlock)
  standings.changed.listen((key) => {
    ledger.keyring.standingChanged(key)
    ledger.webChanged()
  })
  ledger.added.listen(({ statements }) => {
    for (const { issuer, content } of statements) {
      const endsKey = handlingOf(content).endsSigner
      if (endsKey && trust.stateOf(issuer) !== 'unknown') reputations.reconsiderClaimsBy(issuer)
    }
  })
  for (const [key] of trust.entries()) applyBlock(key)
  for (const key of reputations.keys()) standings.review(key)
}
