import { MINUTE_MS } from '../../base/time.js'
import { bodyId } from '../../core/kinds/body-id.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { Alarms } from '../peers/index.js'

/**
 * Starts a job that raises an alarm for each rival charter: one that a quorum once signed, on a branch that
 * this node does not follow.
 */
export function watchForRivals(
  { scheduler }: Context,
  { ledger, teamState, alarms }: { ledger: Ledger; teamState: TeamState; alarms: Alarms },
): void {
  const job = scheduler.add('charters', MINUTE_MS, () => {
    const { charter, charters } = teamState
    for (const rival of charter ? charters.rivalsOf(charter) : []) {
      const [id, admins] = [bodyId(rival).slice(0, 16), rival.seats.map(({ name }) => name).join(', ')]
      const message = `a rival charter ${id}, with the admins ${admins}, is not followed here; if it is a mistake and not an attack, run "kith team heal"`
      for (const { key } of rival.seats.slice(0, 1)) alarms.raise(`${rival.name}:${id}`, key, message)
    }
  })
  ledger.added.listen(({ statements }) => {
    if (statements.some(({ content }) => content.type === 'charter')) job.soon(50)
  })
}
