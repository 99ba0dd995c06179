import { KithError } from '../../base/errors.js'
import type { KeyId } from '../../core/keys.js'
import type { Charter, Seat } from '../../core/kinds/charter.js'
import { Charters, seatOf } from '../../core/team/charters.js'
import { heirOf, type TeamFacts } from '../../core/team/facts.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import type { CommitOptions, Ledger } from '../ledger/index.js'
import { Membership } from './membership.js'
import type { TeamTracker } from './team-tracker.js'

export interface TeamStateDeps {
  readonly ledger: Ledger
  readonly tracker: TeamTracker
}

/** This node's team, for the rest of the node to ask about. */
export class TeamState {
  constructor(
    private readonly context: Context,
    private readonly deps: TeamStateDeps,
  ) {}

  /** The id of my team, even while its statements are still on their way. */
  get id(): string | undefined {
    return this.deps.tracker.id
  }

  get charter(): Charter | undefined {
    return this.deps.tracker.charter
  }

  get charters(): Charters {
    return this.deps.tracker.charters
  }

  get facts(): TeamFacts {
    return this.deps.tracker.facts
  }

  get membership(): Membership {
    return this.deps.tracker.membershipAt(this.context.expiryClock.now())
  }

  /** Undefined outside a team, and while the adopted charter's checkpoint is incomplete. */
  get team(): Team | undefined {
    const { ledger, tracker } = this.deps
    const { world, heededFacts: facts, charters, movedFrom } = tracker
    const nowMs = this.context.expiryClock.now()
    const roster = tracker.rosterAt(nowMs)
    return (
      roster && {
        charter: roster.charter,
        roster,
        world,
        facts,
        charters,
        movedFrom,
        me: ledger.index.me,
        nowMs,
      }
    )
  }

  /** Whether rival charters follow the adopted one, and this node has taken none of them. */
  get isAtFork(): boolean {
    const { charter, charters } = this
    return charter !== undefined && charters.isFork(charter)
  }

  /**
   * Whether this node would follow a peer out of a fork. The peer must be an admin whichever branch is the
   * honest one. Ana removes Ben, and Ben removes Ana. Cy, who has a seat before and after both, may choose.
   */
  maySettleFork(peer: KeyId): boolean {
    const { charter, charters, world } = this.deps.tracker
    if (!charter || world.isRevoked(peer)) return false
    const seatsPeer = ({ seats }: Charter): boolean =>
      seats.some(({ key }) => (heirOf({ world }, key) ?? key) === peer)
    return [charter, ...charters.reachableFrom(charter)].every(seatsPeer)
  }

  require(): Team {
    const { team } = this
    if (team) return team
    if (this.id === undefined) {
      throw new KithError('NO_TEAM', {
        message: 'this node is not in a team',
        hint: 'make one with "kith team create NAME", or use an invitation with "kith join TOKEN"',
      })
    }
    throw new KithError(
      'TEAM_NOT_READY',
      this.movedSeat ?? {
        message: "the team's charter has not all arrived yet",
        hint: 'keep the daemon connected to a member, and try again',
      },
    )
  }

  /**
   * What to say if a recovery has given this node's seat to another key. The node gets that charter but never
   * its checkpoint, so waiting does not help.
   */
  get movedSeat(): { message: string; hint: string } | undefined {
    const { charter, charters, world } = this.deps.tracker
    const { me } = this.deps.ledger.index
    const isMine = ({ key }: Seat): boolean => key === me || heirOf({ world }, key) === me
    if (!charter || charter.seats.some(isMine)) return undefined
    const had = [...charters.ancestry(charter).values()].flatMap(({ seats }) => seats).find(isMine)
    if (!had || !charter.seats.some(({ name }) => name === had.name)) return undefined
    return {
      message: `the seat of ${had.name} in ${charter.name} has moved to another key`,
      hint: 'use the home where "kith team recover" was run; if that was not you, tell the other admins at once',
    }
  }

  /** Throws if this node is a member or an admin of a team other than this one. */
  requireFreeFor(teamId: string | undefined): void {
    const { charter, id } = this
    const { me } = this.deps.ledger.index
    if (
      id === undefined ||
      id === teamId ||
      !charter ||
      (!this.membership.members.has(me) && !seatOf(charter, me))
    )
      return
    throw new KithError('ALREADY_EXISTS', {
      message: `this node is in the team ${charter.name} already`,
      hint: 'run "kith team leave" first, or use another home with --home DIR',
    })
  }

  /**
   * Starts from a charter that the user gave, as in an invitation, and advances from there. At a fork it
   * follows `shown`, the charters of the peer that the user chose. It never steps back to an ancestor of the
   * present charter.
   */
  anchorAt(team: string, charter: string, shown?: ReadonlySet<string>): Promise<void> {
    const { ledger, tracker } = this.deps
    return ledger.exclusively(async () => {
      await tracker.anchorAt(team, charter, shown)
      ledger.webChanged()
    })
  }

  /**
   * Options for committing some charters: if they bring this node to a fork, it takes the branch with these
   * ids.
   */
  preferring(branch: ReadonlySet<string>): CommitOptions {
    return { afterApplying: () => this.deps.tracker.adopt(branch) }
  }

  /**
   * The same for the charters that a peer shows in its hello. A node that is waiting at a fork heeds only a peer
   * that may settle it. One that knows of no fork heeds any, since the peer could as well have shown it one
   * branch alone. So a host that was off while a fork was healed can learn of both from another host.
   */
  shownBy(peer: KeyId | undefined, branch: ReadonlySet<string>): CommitOptions {
    const wasAtFork = this.isAtFork
    const isHeeded = (): boolean => !wasAtFork || (peer !== undefined && this.maySettleFork(peer))
    return { afterApplying: () => this.deps.tracker.adopt(isHeeded() ? branch : undefined) }
  }
}
