import { KithError } from '../base/errors.js'
import type { Parts } from './parts.js'
import type { KithNode } from './types.js'

/**
 * A node whose store has gaps, or cannot take what peers send, may lack a revocation that it was once
 * given. It then says "trusted" of nobody, and signs no vouch that a lost one of its own could outrank.
 */
export function refusingWhileBlind(node: KithNode, { hold, context }: Parts): KithNode {
  const requireWhole = (what: string): void => {
    if (hold.hasGaps) hold.requireReleased(what)
  }
  const requireSight = (): void => {
    requireWhole('lookups')
    const { fault } = context.store
    if (!fault) return
    const message = `${fault.message}, so this node may be missing a revocation, and gives no answers`
    throw new KithError(fault.code, { message, hint: fault.hint })
  }
  return {
    ...node,
    get: (name) => (requireSight(), node.get(name)),
    show: (name) => (requireSight(), node.show(name)),
    verify: (data, signature, options) => (requireSight(), node.verify(data, signature, options)),
    list: async (options) => (requireSight(), node.list(options)),
    export: async (format, names, options) => (requireSight(), node.export(format, names, options)),
    send: async (name, draft) => (requireSight(), node.send(name, draft)),
    add: async (name, keys, options) => (requireWhole('vouches'), node.add(name, keys, options)),
    remove: async (name, keys, options) => (requireWhole('withdrawals'), node.remove(name, keys, options)),
  }
}
