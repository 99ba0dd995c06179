import { eventually } from '../base/async.js'
import { asKithError, codeOf } from '../base/errors.js'
import { SECOND_MS } from '../base/time.js'
import type { RunningNode } from '../node/running-node.js'

/** The witness may be down, or the invitation may still wait for an admin. */
const TEMPORARY_FAULTS = ['UNREACHABLE', 'TIMED_OUT', 'TOKEN_NOT_READY', 'TEAM_NOT_READY']

/**
 * Joins with a token, unless this home has joined before. It resolves after the first attempt, with
 * the attempts that may follow. Either rejects if the token can never work.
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
