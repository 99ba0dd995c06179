import { parseIdentity } from '../../formats/keys/key-text.js'
import { flag, text } from '../../kernel/operations/fields.js'
import { hasCompleteStore, requireOnline, type NodeCondition } from '../../kernel/operations/needs.js'
import { inProcessOnly, operationsOn, type Operation } from '../../kernel/operations/operation.js'
import type { Peer } from '../../kernel/views.js'
import type { Admission } from '../peers/index.js'
import type { Peers } from './peers.js'
import { syncOnce, type Network, type SyncOnceDeps } from './sync-once.js'

export interface PeerDeps extends NodeCondition, SyncOnceDeps {
  readonly online: Network | undefined
  readonly admission: Admission
}

const operation = operationsOn<PeerDeps>()

/** A damaged node still lists its peers, since that is how one sees why it has not caught up. */
const cautiously = (deps: PeerDeps, peer: Peer): Peer =>
  hasCompleteStore(deps) ? peer : { ...peer, trusted: false }

/** An operation that changes what this node thinks of the peer that `who` names. */
const decision = (
  decide: (peers: Peers, who: string) => Promise<Peer>,
): Operation<PeerDeps, { who: typeof text }, Promise<Peer>> => ({
  needs: 'running',
  permission: 'change',
  input: { who: text },
  run: async (deps, { who }) => cautiously(deps, await decide(deps.peers, who)),
})

export const PEER_OPERATIONS = {
  connect: operation({
    needs: 'network',
    permission: 'change',
    input: { address: text },
    run: async (deps, { address }) => {
      const { key } = await requireOnline(deps).dialer.connect(address)
      return cautiously(deps, deps.peers.describe(key))
    },
  }),
  sync: operation({
    needs: 'network',
    permission: 'change',
    input: { address: text.optional() },
    run: (deps, { address }) => syncOnce(deps, requireOnline(deps), address),
  }),
  disconnect: operation({
    needs: 'running',
    permission: 'change',
    input: { address: text },
    run: ({ peers }, { address }) => peers.disconnect(address).then(() => ({ address })),
  }),
  peers: operation({
    needs: 'running',
    permission: 'read',
    input: {},
    run: (deps) => deps.peers.list().map((peer) => cautiously(deps, peer)),
  }),
  pin: decision((peers, who) => peers.pin(who)),
  block: decision((peers, who) => peers.block(who)),
  unblock: decision((peers, who) => peers.unblock(who)),
  forget: decision((peers, who) => peers.forget(who)),
  alias: operation({
    needs: 'running',
    permission: 'change',
    input: { who: text, text },
    run: async (deps, input) => cautiously(deps, await deps.peers.alias(input.who, input.text)),
  }),
  /** The decision that a connection gets, for a peer on a program's own network. */
  admit: inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'change',
      input: { key: text, firstUse: flag },
      run: async ({ admission, peers }, input) => {
        const key = parseIdentity(input.key)
        const reason = (await admission.admit(key, undefined, input.firstUse ?? false)) ?? null
        return { admitted: reason === null, reason, peer: peers.describe(key) }
      },
    }),
  ),
}
