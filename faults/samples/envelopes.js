import { Envelopes } from '../../dist/modules/messages/envelopes.js'
import { ana, anaNode } from './keys.js'
import { NOW_MS } from './statements.js'

const context = { store: { write: async () => {} }, clock: { now: () => NOW_MS } }

/** The real checks of an envelope from Ana, with a store that keeps nothing. */
export function openEnvelope(wire, recipient) {
  return new Envelopes(context).open(wire, { key: ana.id, nodeKey: anaNode.publicKey }, recipient)
}
