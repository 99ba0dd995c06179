import { eventually } from '../base/async.js'
import { asKithError, codeOf } from '../base/errors.js'
import { SECOND_MS } from '../base/time.js'
import type { RunningNode } from '../node/running-node.js'

/**
 * Errors worth trying again: the node that admits newcomers may be down, or the invitation may still need an
 * admin.
 */
const TEMPORARY_FAULTS = ['UNREACHABLE', 'TIMED_OUT', 'TOKEN_NOT_READY', 'TEAM_NOT_READY']

/**
 * Joins with a token when a daemon starts, unless this home has joined before. It resolves after the first
 * attempt. If that met a temporary fault, attempts go on every second, and `joined` resolves when one works.
 * Any other fault rejects this call or `joined`, whichever is still waiting.
 */
export async function joinOnFirstUse(
  { node, runtime }: RunningNode,
  readToken: () => Promise<Uint8Array>,
): Promise<{ joined: Promise<unknown> }> {
  const { meta, context, teamState, identity } = runtime.components
  if (meta.get('joined') !== undefined || teamState.membership.members.has(identity.id))
    return { joined: Promise.resolve() }
  const token = await readToken()
  let lastMessage = ''
  const attempt = async (): Promise<boolean> => {
    try {
      const { name, team } = await node.join(token)
      await meta.set('joined', name)
      context.logger.info({ member: name, team }, 'joined')
      return true
    } catch (error) {
      context.stopping.throwIfAborted()
      if (!TEMPORARY_FAULTS.includes(codeOf(error) ?? '')) throw error
      const { message, hint } = asKithError(error)
      if (message !== lastMessage)
        context.logger.warn({ hint }, `not joined yet, and will keep trying: ${message}`)
      lastMessage = message
      return false
    }
  }
  const joined = (await attempt())
    ? Promise.resolve()
    : eventually(attempt, { timeoutMs: Infinity, everyMs: SECOND_MS, signal: context.stopping })
  return { joined: joined.finally(() => token.fill(0)) }
}
