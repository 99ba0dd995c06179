// A host on the first release does not know that a ban on a name ends keys which its admin had not seen. So
// an admin's node bans each such key as it turns up. That ban is an echo of the removal. Nor does it know that
// a rebuilt host has taken a name over, so the old machine's key is banned in the same way.
import { MINUTE_MS } from '../../base/time.js'
import { isBanOnName } from '../../core/kinds/ban.js'
import { hashOf } from '../../core/kinds/hash.js'
import type { KeptBan } from '../../core/kinds/part.js'
import { seatOf } from '../../core/team/charters.js'
import { isOpen } from '../../core/team/invitations.js'
import { removalId, removalOf } from '../../core/team/removals.js'
import { isInForceAt } from '../../core/team/roles.js'
import { rosterByFirstRelease } from '../../core/team/roster-views.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Identity } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { banOf, marked, type NewBan } from './admin/ban-drafts.js'
import { keysInUse } from './admin/removing.js'
import type { Steps } from './admin/steps.js'
import { policyChoresDue } from './policy-chores.js'

/**
 * Bans on the keys and tokens that a ban on a name has ended, and that the first release still honours. A ban
 * that this node merely keeps is not echoed, since a former admin may have backdated it.
 */
export function echoesDue(team: Team): NewBan[] {
  const { roster, nowMs } = team
  const isShared = (ban: KeptBan): boolean => isBanOnName(ban) && !roster.keptBans.includes(ban)
  const mayBeDue =
    roster.lapses.some((role) => roster.bans.against(role).some(isShared)) ||
    roster.invitations.some(({ closedBy }) => closedBy.length > 0)
  if (!mayBeDue) return []

  const old = rosterByFirstRelease(team)
  const echo = (ban: NewBan, of: KeptBan): NewBan => marked(ban, { purpose: 'echo', removal: removalOf(of) })
  const inUse = keysInUse(team)
  const onKeys = old.assignments.filter(isInForceAt(nowMs)).flatMap((assignment) => {
    const { key, name, role } = assignment
    const ban = roster.bans.against(assignment).find(isShared)
    // On the first release the ban would end the key's other role of that name too, which is in force.
    if (!ban || roster.assignments.some((one) => one.key === key && one.role === role)) return []
    const isWhole = ban.details?.target.role === undefined && !inUse.has(key)
    return [echo(banOf(team, isWhole ? { key } : { key, role }, name), ban)]
  })
  const stillOpen = new Set(old.invitations.filter((one) => isOpen(one, nowMs)).map(({ id }) => id))
  const onTokens = roster.invitations.flatMap(({ id, terms, closedBy }) => {
    const ban = stillOpen.has(id) ? closedBy.find(isShared) : undefined
    return ban ? [echo(banOf(team, { invitation: id }, terms.name), ban)] : []
  })
  return [
    ...new Map([...onKeys, ...onTokens].map((ban) => [`${ban.slot} ${ban.details.name}`, ban])).values(),
  ]
}

/** Bans on the keys that have been replaced. They also keep an old machine out if a charter leaves its replacement behind. */
export function replacementEchoesDue(team: Team): NewBan[] {
  const replaced = team.roster.lapses.filter(({ cause }) => cause === 'replaced')
  if (replaced.length === 0) return []
  const inUse = keysInUse(team)
  const bans = replaced
    .filter(({ key }) => !inUse.has(key))
    .map(({ key, name }) =>
      marked(banOf(team, { key }, name), {
        purpose: 'echo',
        removal: removalId(team.nowMs, hashOf('replaced', key)),
      }),
    )
  return [...new Map(bans.map((ban) => [`${ban.slot} ${ban.details.name}`, ban])).values()]
}

export interface EchoesDeps {
  readonly identity: Identity
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly steps: Steps
  readonly recoveryGate: RecoveryGate
}

/** The pause after a change, so that the rest of a sync, with any re-admission in it, comes first. */
const SETTLE_MS = 500

/** Signs the echoes that are due, and the policy's chores, whenever this node is an admin's and is unlocked. */
export class Echoes {
  constructor(
    private readonly context: Context,
    private readonly deps: EchoesDeps,
  ) {}

  start(): void {
    const job = this.context.scheduler.add('echoes', MINUTE_MS, () => this.sign())
    this.deps.ledger.changed.listen(() => job.soon(SETTLE_MS))
    this.context.events.listen((event) => {
      if (event.event === 'lock' && !event.locked) job.soon()
    })
  }

  async sign(): Promise<void> {
    const { identity, ledger, teamState, steps, recoveryGate } = this.deps
    const { charter } = teamState
    if (!charter || !seatOf(charter, identity.id) || identity.locked || recoveryGate.isOn) return
    const { team } = teamState
    if (!team || ledger.isInBulkLoad || ledger.keyring.facts.lineage.barOf(team.me)) return
    for (const due of [echoesDue, replacementEchoesDue, policyChoresDue])
      if (due(team).length > 0) await steps.take((present) => ({ contents: due(present) }), {})
  }
}
