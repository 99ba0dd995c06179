import { KithError } from '../../base/errors.js'
import { Charters, seatOf } from '../../core/team/charters.js'
import type { Charter } from '../../core/kinds/team-content.js'
import type { World } from '../../core/team/facts.js'
import { bodyId } from '../../core/kinds/ids.js'
import { rosterOf, type Roster } from '../../core/team/roster.js'
import type { Team } from '../../core/team/team.js'
import type { Context } from '../../kernel/context.js'
import { Records } from '../../store/records.js'
import type { Ledger, StoredStatement, TeamHooks } from '../ledger/index.js'
import { Membership, NO_MEMBERSHIP, worldOf } from './membership.js'

interface Anchor {
  readonly team: string
  /** The charter adopted. */
  readonly charter: string
  /** The latest one adopted whose checkpoint has all arrived. */
  readonly complete?: string | undefined
}

/** Which team this node is in, and on which charter. The rest is worked out from the statements. */
export class TeamState implements TeamHooks {
  readonly #anchor: Records<'anchor', Anchor>
  readonly #world: World
  readonly #charters: Charters
  #current: { roster: Roster | undefined; membership: Membership } | undefined
  #mayAdvance = true
  #updating = false

  constructor(
    private readonly context: Context,
    private readonly ledger: Ledger,
  ) {
    const { index } = ledger
    this.#anchor = new Records(context.store, 'team')
    this.#world = worldOf(index)
    this.#charters = new Charters(index.teamFacts, this.#world)
    index.team = this
  }

  async load(): Promise<void> {
    await this.#anchor.load()
    this.#mayAdvance = true
    this.#current = undefined
    await this.adopt(undefined)
  }

  /** The id of my team, even while its statements are still on their way. */
  get id(): string | undefined {
    return this.#anchor.get('anchor')?.team
  }

  get charter(): Charter | undefined {
    const anchor = this.#anchor.get('anchor')
    return anchor && this.ledger.index.teamFacts.charter(anchor.charter)
  }

  get charters(): Charters {
    return this.#charters
  }

  get membership(): Membership {
    this.update()
    return this.#current?.membership ?? NO_MEMBERSHIP
  }

  /** Undefined outside a team, and while the adopted charter's checkpoint is incomplete. */
  get team(): Team | undefined {
    const { me } = this.ledger.keyring
    const roster = this.#current?.roster
    if (!roster || bodyId(roster.charter) !== this.#anchor.get('anchor')?.charter) return undefined
    const { teamFacts: facts } = this.ledger.index
    return {
      charter: roster.charter,
      roster,
      world: this.#world,
      facts,
      charters: this.#charters,
      me,
      nowMs: this.context.clock.now(),
    }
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
    throw new KithError('TEAM_NOT_READY', {
      message: "the team's charter has not all arrived yet",
      hint: 'keep the daemon connected to a member, and try again',
    })
  }

  /** Refuses to take on another team while this node has a part in its present one. */
  requireFreeFor(teamId: string | undefined): void {
    const { charter, id } = this
    const { me } = this.ledger.keyring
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
   * Sets the charter to go on from, on the user's word, and follows the peer that the user chose from
   * there. It never steps back to an ancestor.
   */
  anchorAt(team: string, charter: string, shown?: ReadonlySet<string>): Promise<void> {
    return this.ledger.exclusively(async () => {
      const present = this.id === team ? this.charter : undefined
      if (!present || !this.#charters.ancestry(present).has(charter)) {
        await this.#anchor.set('anchor', {
          team,
          charter,
          complete: present && this.#anchor.get('anchor')?.complete,
        })
        this.#current = undefined
      }
      this.#mayAdvance = true
      await this.adopt(shown, true)
      this.ledger.webChanged()
    })
  }

  /** A charter is on disk as adopted before anything acts on it, so a crash cannot step back. */
  async adopt(shown: ReadonlySet<string> | undefined, onPeersWord = false): Promise<void> {
    const [anchor, present] = [this.#anchor.get('anchor'), this.charter]
    if (!anchor || present?.team !== anchor.team || !(this.#mayAdvance || shown)) return
    const next = this.#charters.advance(present, shown, onPeersWord)
    const charter = bodyId(next)
    const complete = this.ledger.index.teamFacts.checkpointOf(next) ? charter : anchor.complete
    if (charter !== anchor.charter || complete !== anchor.complete) {
      const adopted = { team: anchor.team, charter, complete }
      await this.context.store.write([this.#anchor.changeFor('anchor', adopted)])
      this.#anchor.remember('anchor', adopted)
      this.#current = undefined
      this.context.logger.info({ team: next.name, charter }, 'adopted a charter')
    }
    this.#mayAdvance = false
  }

  forget(): void {
    this.#current = undefined
  }

  notice({ issuer, content }: StoredStatement): void {
    const { type } = content
    if (type === 'vouch' || type === 'withdrawal' || type === 'receipt' || type === 'opaque') return
    if (this.id === undefined || ('team' in content && content.team !== this.id)) return
    if (type === 'charter' || type === 'part') this.#mayAdvance = true
    // A stranger's profile, node or rotation can change nothing, and a flood of them must cost nothing.
    const isPersonal = type === 'profile' || type === 'node' || type === 'rotate'
    if (!isPersonal || this.#current?.membership.includes(issuer)) this.#current = undefined
  }

  update(): void {
    const nowMs = this.context.clock.now()
    if (this.#updating || this.#current?.membership.holdsAt(nowMs)) return
    this.#updating = true
    try {
      const { index } = this.ledger
      const complete = index.teamFacts.charter(this.#anchor.get('anchor')?.complete ?? '')
      const roster = complete && rosterOf(complete, index.teamFacts, this.#world)
      const { charter } = this
      const membership = charter
        ? new Membership({ charter, roster, charters: this.#charters, index, world: this.#world, nowMs })
        : NO_MEMBERSHIP
      this.#current = { roster, membership }
      index.keyring.setTeam(membership.names, membership.banned)
    } finally {
      this.#updating = false
    }
  }
}
