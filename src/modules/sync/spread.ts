import { setImmediate } from 'node:timers/promises'
import { LIMITS } from '../../base/limits.js'
import { SYNC_CLASS } from '../../core/kinds/kind.js'
import { isForEveryone } from '../../core/statements/slot.js'
import type { Verified } from '../../crypto/statements.js'
import type { Context } from '../../kernel/context.js'
import type { Gossip } from '../../net/gossip.js'
import { isFault, type Ledger } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import type { Session, Sessions } from './sessions.js'
import { behaviourOf, type Sync } from './sync.js'

export interface SpreadDeps {
  readonly gossip: Gossip
  readonly ledger: Ledger
  readonly sessions: Sessions
  readonly sync: Sync
  readonly reputations: Reputations
}

/** With no more peers than this, nudging them all is cheap. */
const FEW_PEERS = 4

const lacksGossip = ({ gossipSeenMs, footing }: Session): boolean =>
  gossipSeenMs === undefined || footing === 'former'

/** Gossips statements. One is relayed only after it has been verified and stored here. */
export function spreadStatements({ tasks }: Context, deps: SpreadDeps): void {
  const { gossip, ledger, sessions, sync, reputations } = deps
  let inFlight = 0
  let gathering: Promise<unknown> | undefined
  // Gossip goes to every peer. So what a connected former member must not get, the others are nudged to pull.
  // Bans and revocations are held back from nobody, and go on without waiting for the roster to be worked out.
  const isHeldBack = (statements: readonly Verified[]): boolean =>
    !statements.every(({ key }) => key.charCodeAt(0) === SYNC_CLASS.badNews) &&
    sessions.all().some((session) => {
      const shows = sessions.shownTo(session)
      return shows !== undefined && !statements.every(shows)
    })

  gossip.subscribe('statements', async (peerId, wire) => {
    const session = sessions.find(peerId)
    if (!session) return false
    if (inFlight >= LIMITS.gossipInFlight) {
      ledger.drop('busy')
      sync.pullSoon(session)
      return false
    }
    inFlight++
    try {
      const checked = ledger.check(wire)
      if (typeof checked === 'string') {
        if (isFault(checked)) reputations.observe(session.key, behaviourOf(checked))
        return false
      }
      // Those that came in one packet, such as the bans of one removal, then share a write and a look at the team.
      await (gathering ??= setImmediate().then(() => (gathering = undefined)))
      const [outcome] = await ledger.commit([checked], 'gossip', undefined, peerId)
      if (outcome === 'added') reputations.observe(session.key, 'success')
      return outcome === 'added' && isForEveryone(checked) && !isHeldBack([checked])
    } finally {
      inFlight--
    }
  })

  ledger.added.listen(({ statements: all, source }) => {
    // What a pull brings is passed on when it ends.
    const statements = source === 'sync' ? [] : all.filter(isForEveryone)
    if (statements.length === 0) return
    if (isHeldBack(statements)) return sync.nudge(() => true)
    // Publishing many statements at once would overrun peers' buffers, so they are nudged to pull instead.
    if (source !== 'gossip' && statements.length > LIMITS.gossipBurst) return sync.nudge(() => true)
    if (source !== 'gossip') for (const { wire } of statements) tasks.add(gossip.publish('statements', wire))
    // Gossip does not queue messages for a peer whose subscription has not arrived yet, so nudge any such
    // peer. A former member gets no gossip at all.
    sync.nudge(lacksGossip)
  })

  // In a fleet, a few statements are gossiped. If each peer were nudged to look for them, and then nudged its own,
  // one pull that had overtaken the gossip would cost every node a reconciliation with each of its peers.
  sync.pulled.listen(({ session, few }) => {
    const all = sessions.withHosts()
    const isOther = (one: Session): boolean => one !== session
    const mayGossip = all.length > FEW_PEERS && all.every((one) => !sessions.shownTo(one))
    if (!few || !mayGossip) return sync.nudge(isOther)
    const publishing = Promise.all(few.map((wire) => gossip.publish('statements', wire)))
    tasks.add(
      publishing.then((sent) =>
        sync.nudge((one) => isOther(one) && (sent.includes(false) || lacksGossip(one))),
      ),
    )
  })
}
