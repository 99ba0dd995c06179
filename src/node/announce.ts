import { identityId } from '../core/keys.js'
import { banSlot, type Ban } from '../core/kinds/ban.js'
import { formerNode } from '../core/kinds/former-node.js'
import type { Components } from './components.js'

/**
 * Publishes this node's key and addresses, as `Author.announce` does. In a team, it first gives up any other node
 * key that the identity has named, so that the old node can enrol nobody. It does so even if it knows of no open
 * token, since one may have been made after the backup.
 */
export async function announceNode(
  { identity, author, ledger, teamState, nodeKey }: Components,
  listening?: readonly string[],
): Promise<void> {
  const { facts, me } = ledger.keyring
  const [team, named] = [teamState.id, facts.nodes.get(me)?.nodeKey]
  const old = named && identityId(named)
  const maySign = !identity.locked && facts.lineage.barOf(me) === undefined
  if (team !== undefined && old && old !== identityId(nodeKey.publicKey) && maySign) {
    const details = { team, target: formerNode(old), name: '*', lost: false, sshKeys: [], keeps: [] }
    const ban: Ban = { type: 'ban', slot: banSlot(team, details.target), details }
    await author.change((key) => ledger.commit([author.sign(key, ban)], 'self'))
  }
  await author.announce(nodeKey.publicKey, listening)
}
