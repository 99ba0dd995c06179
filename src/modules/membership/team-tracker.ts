import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { keysOf, type Charter } from '../../core/kinds/charter.js'
import type { TeamContent } from '../../core/kinds/content.js'
import type { StalesTeam } from '../../core/kinds/kind.js'
import type { KeptBan } from '../../core/kinds/part.js'
import { handlingOf, isTeamContent, kindOf } from '../../core/kinds/table.js'
import { shortIdOf } from '../../core/statements/short-id.js'
import { Charters } from '../../core/team/charters.js'
import { isEdit } from '../../core/team/edits.js'
import { TeamFacts, type World } from '../../core/team/facts.js'
import { bansToKeep } from '../../core/team/kept-bans.js'
import { rosterOf, type Roster } from '../../core/team/roster.js'
import type { Context } from '../../kernel/context.js'
import { readKeptBans, writeKeptBans } from '../../store/kept-ban-records.js'
import { Records } from '../../store/records.js'
import type { Follower, StatementIndex, StoredStatement } from '../ledger/index.js'
import { givesAccess, isNewSince, isNewVoteSince } from './fork-hold.js'
import { Membership, NO_MEMBERSHIP, worldOf } from './membership.js'

/** The roster and membership, cached until a statement, a rotation or an expiry changes them. */
interface Snapshot {
  readonly me: KeyId
  /** From the last charter whose checkpoint is complete, which may be older than the one adopted. */
  readonly roster: Roster | undefined
  readonly membership: Membership
}

export interface TeamTrackerDeps {
  readonly index: StatementIndex
}

/** Follows the ledger: it adopts charters as their signatures arrive, and keeps the roster current. */
export class TeamTracker implements Follower {
  readonly facts = new TeamFacts()
  readonly world: World
  readonly charters: Charters
  readonly #anchor: Records<'team'>
  #snapshot: Snapshot | undefined
  #atFork: { before: readonly string[]; facts: TeamFacts } | undefined
  /** The keyring that was last amended, and with what. */
  #amended: { keyring: Keyring; membership: Membership } | undefined
  /** A charter or a part of one has arrived since the last look for a newer charter. */
  #mayAdvance = true
  /** What gives access and has come in the present write. If a fork has come too, it counts as after the fork. */
  readonly #justArrived = new Set<string>()

  constructor(
    private readonly context: Context,
    private readonly deps: TeamTrackerDeps,
  ) {
    this.#anchor = new Records(context.store, 'team')
    this.world = worldOf(deps.index)
    this.charters = new Charters(this.facts, this.world)
  }

  async load(): Promise<void> {
    await this.#anchor.load()
    this.#justArrived.clear()
    this.#mayAdvance = true
    this.#snapshot = undefined
    await this.settle()
  }

  /** The id of my team, even while its statements are still on their way. */
  get id(): string | undefined {
    return this.#anchor.get('anchor')?.team
  }

  /** The charter adopted, if it has arrived. */
  get charter(): Charter | undefined {
    const anchor = this.#anchor.get('anchor')
    return anchor && this.facts.charter(anchor.charter)
  }

  /** See `Team.movedFrom`. */
  get movedFrom(): Charter | undefined {
    return this.facts.charter(this.#anchor.get('anchor')?.movedFrom ?? '')
  }

  /** The statements that the roster rests on: all of them, unless this node waits at a fork. See fork-hold.ts. */
  get heededFacts(): TeamFacts {
    const before = this.#anchor.get('anchor')?.beforeFork
    if (!before) return this.facts
    if (this.#atFork?.before !== before)
      this.#atFork = { before, facts: new TeamFacts(this.facts, isNewSince(before), isNewVoteSince(before)) }
    return this.#atFork.facts
  }

  get retention(): Membership {
    return this.membershipAt(this.context.expiryClock.now())
  }

  membershipAt(nowMs: number): Membership {
    return this.#snapshotAt(nowMs).membership
  }

  /**
   * The roster under the adopted charter. Undefined while that charter's checkpoint is incomplete. But a former
   * member will never be given the rest, so its node goes on by the last complete roster, which has its removal.
   */
  rosterAt(nowMs: number): Roster | undefined {
    const { roster, membership, me } = this.#snapshotAt(nowMs)
    if (membership.isFormer(me)) return roster
    return roster && bodyId(roster.charter) === this.#anchor.get('anchor')?.charter ? roster : undefined
  }

  notice(statement: StoredStatement, isPresent: boolean): void {
    const { content } = statement
    if (isTeamContent(content)) this.facts.set(statement as StoredStatement<TeamContent>, isPresent)
    if (isEdit(content)) this.facts.setEdit(statement, isPresent)
    if (isPresent && givesAccess(statement)) this.#justArrived.add(statement.id)
    // A revocation can take the quorum from one branch of a fork.
    if (content.type === 'revoke' && this.heededFacts !== this.facts) this.#mayAdvance = true
    const { stalesTeam } = handlingOf(content)
    if (stalesTeam === 'never' || this.id === undefined || !this.#isAffected(stalesTeam, statement)) return
    if (stalesTeam === 'if-for-my-team-and-may-advance') this.#mayAdvance = true
    this.#snapshot = undefined
  }

  /** Gives the keyring the names that the team has granted, and the keys that it has banned. */
  amend(keyring: Keyring, nowMs: number): void {
    const membership = this.membershipAt(nowMs)
    if (this.#amended?.keyring === keyring && this.#amended.membership === membership) return
    keyring.setTeam(membership.names, membership.banned, membership.ended)
    this.#amended = { keyring, membership }
  }

  async settle(): Promise<void> {
    if (this.#mayAdvance) await this.adopt(undefined)
    this.#justArrived.clear()
  }

  /** See `TeamState.anchorAt`. The caller must keep the ledger from writing meanwhile. */
  async anchorAt(team: string, charter: string, shown: ReadonlySet<string> | undefined): Promise<void> {
    const present = this.id === team ? this.charter : undefined
    if (!present || !this.charters.ancestry(present).has(charter)) {
      const { complete, keptBans } = (present && this.#anchor.get('anchor')) ?? {}
      await this.#anchor.set('anchor', {
        team,
        charter,
        complete,
        keptBans,
        movedFrom: present && bodyId(present),
      })
      this.#snapshot = undefined
    }
    this.#mayAdvance = true
    await this.adopt(shown, true)
  }

  /**
   * Moves on to the newest charter that has its signatures. At a fork it takes the branch in `shown`, which
   * are the charters that a peer is on. The choice is on disk before it has any effect, so that a crash
   * cannot bring back an older charter.
   */
  async adopt(shown: ReadonlySet<string> | undefined, onPeersWord = false): Promise<void> {
    const [anchor, present] = [this.#anchor.get('anchor'), this.charter]
    if (!anchor || present?.team !== anchor.team) return
    const next = this.charters.advance(present, shown, onPeersWord)
    const charter = bodyId(next)
    const complete = this.facts.checkpointOf(next) ? charter : anchor.complete
    const beforeFork = this.charters.isFork(next) ? (anchor.beforeFork ?? this.#givingSoFar(next)) : undefined
    if (charter !== anchor.charter || complete !== anchor.complete || beforeFork !== anchor.beforeFork) {
      const keptBans =
        complete === anchor.complete ? anchor.keptBans : writeKeptBans(this.#bansToKeepUnder(next))
      const adopted = { ...anchor, charter, complete, keptBans, beforeFork }
      await this.context.store.write([this.#anchor.changeFor('anchor', adopted)])
      this.#anchor.remember('anchor', adopted)
      this.#snapshot = undefined
      this.context.logger.info(
        { team: next.name, charter },
        beforeFork ? 'waiting at a fork' : 'adopted a charter',
      )
    }
    this.#mayAdvance = false
  }

  /**
   * The bans in force here that `next` would drop. None is kept if the user has moved this node to another
   * branch, since those may be the bans of the admins that they are getting away from.
   */
  #bansToKeepUnder(next: Charter): KeptBan[] {
    const before = this.#lastCompleteRoster()
    const after = before && rosterOf(next, this.facts, this.world)
    if (!after || !this.charters.descends(next, before.charter)) return []
    return bansToKeep(before, readKeptBans(this.#anchor.get('anchor')?.keptBans), after)
  }

  /** The votes of a charter's admins, and the uses of their invitations, apart from those that have just come. */
  #givingSoFar(charter: Charter): string[] {
    const { facts } = this
    const admins = charter.seats.flatMap(keysOf)
    const invitations = admins.flatMap((key) => facts.by(key, 'invitation'))
    const carried = facts.checkpointOf(charter)?.invitations.map(({ terms }) => terms) ?? []
    const witnesses = [...carried, ...invitations.map(({ content }) => content)].map(
      ({ witnessNode }) => witnessNode,
    )
    const uses = [...new Set(witnesses)].flatMap((key) => facts.by(key, 'enrolment'))
    const ballots = admins.flatMap((key) => facts.by(key, 'ban')).filter(givesAccess)
    return [...admins.flatMap((key) => facts.by(key, 'grant')), ...ballots, ...invitations, ...uses]
      .filter(({ id }) => !this.#justArrived.has(id))
      .map(shortIdOf)
  }

  #lastCompleteRoster(): Roster | undefined {
    const { complete = '', keptBans } = this.#anchor.get('anchor') ?? {}
    const charter = this.facts.charter(complete)
    return charter && rosterOf(charter, this.heededFacts, this.world, { kept: readKeptBans(keptBans) })
  }

  #isAffected(when: Exclude<StalesTeam, 'never'>, { issuer, content }: StoredStatement): boolean {
    switch (when) {
      case 'always':
        return true
      case 'if-signer-belongs':
        return this.#snapshot?.membership.includes(issuer) === true
      case 'if-hosts-may-change':
        if (content.type === 'receipt' && content.status === 'retired') return content.team === this.id
        if (content.type === 'report' && content.status === 'witness') return false
        if (this.#snapshot?.membership.hostList.keys.has(issuer) === true) return false
        return isTeamContent(content) && kindOf(content).teamOf(content) === this.id
      case 'if-for-my-team':
      case 'if-for-my-team-and-may-advance':
        return isTeamContent(content) && kindOf(content).teamOf(content) === this.id
    }
  }

  #snapshotAt(nowMs: number): Snapshot {
    const { facts, world, charters } = this
    const { index } = this.deps
    if (this.#snapshot?.me === index.me && this.#snapshot.membership.isValidAt(nowMs)) return this.#snapshot
    const { charter } = this
    const roster = this.#lastCompleteRoster()
    const membership = charter
      ? new Membership({ charter, roster, charters, index, facts, world, nowMs })
      : NO_MEMBERSHIP
    return (this.#snapshot = { me: index.me, roster, membership })
  }
}
