// A pull fetches every charter's checkpoint before anything else. So in an old team a new host would work through
// the whole past before it could write a file. It makes a second pull beside that one, which leaves the past out.
import { messageOf } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { SYNC_CLASS } from '../../../core/kinds/kind.js'
import { earlierPartsOf, needsEarlierCheckpoints } from '../../../core/team/earlier-checkpoints.js'
import type { Context } from '../../../kernel/context.js'
import type { Protocol } from '../../../net/frames.js'
import type { Ledger } from '../../ledger/index.js'
import type { Shows, TeamState } from '../../membership/index.js'
import { answer, pull, SettledRanges } from '../../reconcile/index.js'
import type { Sessions } from '../../sync/index.js'

/** Reconciliation of everything but the earlier checkpoints that a new host can do without. */
export const PRESENT: Protocol = {
  name: '/kith/present/1',
  requestBytes: LIMITS.syncRequestBytes,
  responseBytes: LIMITS.syncResponseBytes,
}

interface PresentDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly sessions: Sessions
}

export function servePresent(
  { stopping }: Context,
  { ledger, teamState, sessions }: PresentDeps,
): Promise<void> {
  const index = ledger.index.bySlot
  return sessions.serve(PRESENT, async (session, request) => {
    await index.warm(stopping)
    const { charter, facts } = teamState
    const earlier = charter && earlierPartsOf(charter, facts)
    const mayHave = sessions.shownTo(session)
    const shows: Shows = (statement) =>
      !(statement.content.type === 'part' && earlier?.has(bodyId(statement.content))) &&
      (mayHave?.(statement) ?? true)
    return answer(request, { index, read: (keys) => ledger.read(keys), classes: SYNC_CLASS.onRequest, shows })
  })
}

/**
 * Pulls the team's present from a peer, and says whether that is all that this node's files depend on. It is not
 * for a person, who may go on to sign what the past bears on. Nor can a peer on the first release give it.
 */
export async function pullPresent(
  { stopping, logger }: Context,
  { ledger, teamState, sessions }: PresentDeps,
  peerId: string,
): Promise<boolean> {
  const [session, index] = [sessions.get(peerId), ledger.index.bySlot]
  if (!session) return false
  try {
    const { complete } = await pull({
      index,
      settled: new SettledRanges(),
      ask: (request) => session.link.request(PRESENT, request),
      wants: (key, sequence) => ledger.wants(key, sequence),
      deliver: async (wires) => {
        await ledger.submit(wires, 'sync', peerId)
        await index.warm(stopping)
      },
    })
    // A charter that came another way counts as held from the moment it is stored, which is before it is adopted.
    await ledger.exclusively(() => undefined)
    const { team, membership } = teamState
    if (!complete || !team || teamState.isAtFork) return false
    return membership.members.has(team.me) && membership.isHost(team.me) && !needsEarlierCheckpoints(team)
  } catch (error) {
    logger.debug({ peerId, error: messageOf(error) }, "the team's present could not be pulled by itself")
    return false
  }
}
