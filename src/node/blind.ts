import { KithError } from '../base/errors.js'
import type { Components } from './components.js'
import type { KithNode } from './types.js'

/**
 * A node whose store has gaps, or cannot take what peers send, may lack a revocation that it was once
 * given. It then says "trusted" of nobody.
 */
export function requireSight({ recoveryGate, context }: Components): void {
  if (recoveryGate.hasGaps) recoveryGate.requireReleased('lookups')
  const { fault } = context.store
  if (!fault) return
  // Offline no job runs, so nothing else would find that there is room again.
  if (!context.scheduler.isRunning) context.tasks.add(context.store.recover().catch(() => undefined))
  const message = `${fault.message}, so this node may be missing a revocation, and gives no answers`
  throw new KithError(fault.code, { message, hint: fault.hint })
}

/** With gaps it also signs no vouch, since a lost one of its own could outrank it. */
export function refusingWhileBlind(node: KithNode, parts: Components): KithNode {
  const requireWhole = (what: string): void => {
    if (parts.recoveryGate.hasGaps) parts.recoveryGate.requireReleased(what)
  }
  return {
    ...node,
    get: (name) => (requireSight(parts), node.get(name)),
    show: (name) => (requireSight(parts), node.show(name)),
    verify: (data, signature, options) => (requireSight(parts), node.verify(data, signature, options)),
    list: async (options) => (requireSight(parts), node.list(options)),
    export: async (format, names, options) => (requireSight(parts), node.export(format, names, options)),
    send: async (name, draft) => (requireSight(parts), node.send(name, draft)),
    add: async (name, keys, options) => (requireWhole('vouches'), node.add(name, keys, options)),
    remove: async (name, keys, options) => (requireWhole('withdrawals'), node.remove(name, keys, options)),
  }
}
