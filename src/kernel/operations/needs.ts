import { KithError } from '../../base/errors.js'
import type { Context } from '../context.js'
import type { RecoveryGate } from '../recovery-gate.js'

/**
 * What must be true of a node before an operation runs. Each but the first includes `running`.
 *
 * - `nothing`: it works even after the node has stopped.
 * - `running`: a stopped node hears of no revocation, so it must not go on answering from memory.
 * - `network`: the node is online, and was not just opened for one command.
 * - `no-gaps`: the store has lost no statement. For signing a vouch, which a lost one could outrank.
 * - `complete-store`: the store has lost no statement and can take new ones. For any answer that says
 *   whom to trust, since what is missing could be a revocation.
 *
 * A node that was restored from a backup has no gaps, but may be behind. It still answers, and the code
 * that signs a change or writes a file refuses, since that depends on what the change is.
 */
export type Need = 'nothing' | 'running' | 'network' | 'no-gaps' | 'complete-store'

/** What a need is judged by. */
export interface NodeCondition {
  readonly context: Context
  readonly recoveryGate: RecoveryGate
  /** Undefined while the node is offline. */
  readonly online: object | undefined
}

const CHECKS: Record<Need, (node: NodeCondition) => void> = {
  nothing: () => undefined,
  running: () => undefined,
  network: requireOnline,
  'no-gaps': ({ recoveryGate }) => {
    if (recoveryGate.hasGaps) recoveryGate.requireReleased('vouches and withdrawals')
  },
  'complete-store': requireCompleteStore,
}

export function requireNeed(need: Need, node: NodeCondition): void {
  if (need !== 'nothing') node.context.stopping.throwIfAborted()
  CHECKS[need](node)
}

export function requireOnline<Online extends object>({ online }: { online: Online | undefined }): Online {
  if (online) return online
  throw new KithError('DAEMON_NOT_RUNNING', {
    message: 'this needs the network, and no daemon is running',
    hint: 'start one with "kith daemon", then try again',
  })
}

/** For an operation that helps to mend a node: it still answers without this, but calls nobody trusted. */
export function hasCompleteStore({ context, recoveryGate }: NodeCondition): boolean {
  return !recoveryGate.hasGaps && !context.store.fault
}

function requireCompleteStore({ context, recoveryGate }: NodeCondition): void {
  if (recoveryGate.hasGaps) recoveryGate.requireReleased('lookups')
  const { fault } = context.store
  if (!fault) return
  // Offline no job runs, so nothing else would find that the disk has room again.
  if (!context.scheduler.isRunning) context.tasks.add(context.store.recover().catch(() => undefined))
  const message = `${fault.message}, so this node may be missing a revocation, and gives no answers`
  throw new KithError(fault.code, { message, hint: fault.hint })
}
