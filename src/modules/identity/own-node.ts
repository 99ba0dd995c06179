// An identity names one node key, and peers refuse any other. A restore moves it to a new one.
import { equalBytes } from '../../base/bytes.js'
import type { Ledger } from '../ledger/index.js'
import type { Identity } from './identity.js'

export interface OwnNodeDeps {
  readonly identity: Identity
  readonly ledger: Ledger
  readonly nodeKey: { readonly publicKey: Uint8Array }
}

/** Why peers refuse this node, and what mends that. Undefined if the identity names it. */
export function whyNodeIsUnnamed(deps: OwnNodeDeps): { message: string; hint: string } | undefined {
  const { facts, me } = deps.ledger.keyring
  const named = facts.nodes.get(me)?.nodeKey
  if (named && equalBytes(named, deps.nodeKey.publicKey)) return undefined
  // A node names itself as it starts and as it is unlocked. Unlocking it a second time changes nothing.
  return !named || deps.identity.locked
    ? {
        message: 'your identity has not named this node key, so peers refuse it',
        hint: 'start the daemon, and run "kith unlock"',
      }
    : {
        message: 'your identity names another node, as after a restore elsewhere, so peers refuse this one',
        hint: 'use that node; or wipe it, and restart and unlock this daemon, which takes the identity back',
      }
}
