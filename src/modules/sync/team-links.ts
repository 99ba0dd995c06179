import { SECOND_MS } from '../../base/time.js'
import { seatOf } from '../../core/team/charters.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { Dialer } from './dialer.js'
import type { News } from './news.js'
import type { Sessions } from './sessions.js'

export interface TeamLinksDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly news: News
}

/**
 * Starts a job that reaches for the teammates that this node needs, however many peers it has:
 * - An admin's node seeks each host that is no longer a member. Peers of the first release refuse such a host,
 *   so its reports might have no other way.
 * - A node that waits at a fork seeks the admins who may settle it. If one is connected already, the two swap
 *   hellos again, since only a hello shows which branch a peer is on.
 */
export function keepTeamLinks({ scheduler, settings, tasks }: Context, deps: TeamLinksDeps): void {
  const { ledger, teamState, sessions, dialer, news } = deps
  const job = scheduler.add('team-links', 10 * SECOND_MS, async () => {
    const { charter, membership } = teamState
    if (!charter) return
    const { me } = ledger.index
    const hosts = seatOf(charter, me) ? [...membership.outsideHosts] : []
    const admins = teamState.isAtFork
      ? [...membership.mayConnect].filter((key) => teamState.maySettleFork(key))
      : []
    const connected = new Map(sessions.withHosts().map(({ key, link }) => [key, link]))
    for (const link of admins.flatMap((key) => connected.get(key) ?? [])) tasks.add(news.exchange(link))
    if (settings.targetPeers === 0) return
    for (const key of [...hosts, ...admins]) if (key !== me && !connected.has(key)) await dialer.seek(key)
  })
  ledger.added.listen(({ statements }) => {
    if (statements.some(({ content }) => content.type === 'charter' || content.type === 'ban')) job.soon(50)
  })
}
