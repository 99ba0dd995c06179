import { Mutex } from '../../../base/async.js'
import { messageOf } from '../../../base/errors.js'
import { encodeCbor } from '../../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../../core/keys.js'
import { says } from '../../../core/kinds/content.js'
import { enrolmentBytes } from '../../../core/kinds/enrolment.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { KIND } from '../../../core/kinds/table.js'
import { slotKey } from '../../../core/statements/slot.js'
import { rolesFrom } from '../../../core/team/invitations.js'
import { givenUpAt } from '../../../core/team/moved-witnesses.js'
import { isReplacedIn } from '../../../core/team/replacements.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { verifySignature, type Signer } from '../../../crypto/signature.js'
import type { Context } from '../../../kernel/context.js'
import type { RecoveryGate } from '../../../kernel/recovery-gate.js'
import { readFrame, violation } from '../../../net/frames.js'
import type { Host } from '../../../net/host.js'
import type { Link } from '../../../net/link.js'
import type { Introduction } from '../../../store/record-schemas.js'
import type { Deadlines } from '../../access/index.js'
import type { Author } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import { teamProof, type TeamState } from '../../membership/index.js'
import type { Admission } from '../../peers/index.js'
import { isStale, readHello, writeHello, type PeerHello, type Sessions } from '../../sync/index.js'
import type { DeviceInvitations } from './device-invitations.js'
import type { Introductions } from './introductions.js'
import { servePresent } from './present.js'
import { JOIN, JOIN_REQUEST, type Verdict } from './protocol.js'
import { endedTerms, isNameTaken, namesClaimed, nameUnder } from './token-checks.js'

export interface JoinServerDeps {
  readonly host: Host
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly author: Author
  readonly admission: Admission
  readonly teamState: TeamState
  readonly introductions: Introductions
  readonly deviceInvitations: DeviceInvitations
  readonly recoveryGate: RecoveryGate
  readonly deadlines: Deadlines
  readonly sessions: Sessions
}

/** The witness's side of an invitation. It signs with the node key, so it works while locked. */
export class JoinServer {
  /** Requests are decided one at a time, or two newcomers could both take the last use. */
  readonly #deciding = new Mutex()

  constructor(
    private readonly context: Context,
    private readonly deps: JoinServerDeps,
  ) {}

  async listen(): Promise<void> {
    await servePresent(this.context, this.deps)
    await this.deps.host.serve(JOIN, {
      beforeAdmission: true,
      answer: (link, request) => this.#answer(link, request),
      onError: (link, error) => link.close(messageOf(error)),
    })
  }

  async #answer(link: Link, request: Uint8Array): Promise<Uint8Array> {
    const { ledger, host, teamState } = this.deps
    const [hello, token, proof, consent] = readFrame(JOIN_REQUEST, request, 'request to join')
    const newcomer = readHello(hello, link.nodeKey)
    if (!verifySignature(proof, enrolmentBytes(token, newcomer.key), keyOf(token).bytes))
      throw violation('it does not hold its token')
    const verdict = await this.#deciding.run(() => this.#decide(newcomer, token, proof, consent))
    if (verdict !== 'welcome') return encodeCbor([verdict, new Uint8Array()])
    this.deps.sessions.makeRoomFor(link.peerId)
    await ledger.commit(newcomer.own, 'hello')
    const ofTeam = this.deps.introductions.get(token) ? [] : teamProof(teamState, ledger)
    return encodeCbor([verdict, await writeHello(ledger, host.addresses, ofTeam)])
  }

  async #decide(
    newcomer: PeerHello,
    token: KeyId,
    proof: Uint8Array,
    consent?: Uint8Array,
  ): Promise<Verdict> {
    const { teamState, deviceInvitations, introductions, admission, ledger } = this.deps
    const { lineage } = ledger.keyring.facts
    // A ban is no reason to refuse yet, since the invitation may have been made to let this very key back in.
    // `#enrol` checks that.
    const isRefused =
      isStale(ledger, newcomer) ||
      (admission.objectionTo(newcomer.key) !== undefined && !lineage.isBanned(newcomer.key))
    if (this.#isReplaced()) return 'withdrawn'
    if (deviceInvitations.has(token))
      return isRefused || lineage.barOf(newcomer.key)
        ? 'refused'
        : deviceInvitations.answer(token, newcomer.key, consent)
    const introduction = introductions.get(token)
    if (introduction)
      return isRefused || lineage.barOf(newcomer.key) ? 'refused' : this.#introduce(introduction, newcomer)
    const { team } = teamState
    if (!team) return 'unknown'
    if (!team.charter.seats.some(({ spare }) => spare === token))
      return this.#enrol(team, newcomer, { token, proof, isRefused })
    // The token is a seat's spare, so this is an admin who is recovering. They may connect, to learn the
    // team's state.
    if (isRefused) return 'refused'
    admission.receiveGuest(newcomer.key)
    return 'welcome'
  }

  /** Answers a token for an invitation between two people. */
  async #introduce(introduction: Introduction, { key, name: ownName }: PeerHello): Promise<Verdict> {
    const { terms, used } = introduction
    const { introductions, recoveryGate } = this.deps
    const name = nameUnder(terms, ownName)
    if (used.some(({ vouch }) => vouch.key === key)) return 'welcome'
    if (used.length >= terms.uses) return 'used'
    if (this.#hasRunOut(terms)) return 'expired'
    if (recoveryGate.isOn) return 'waiting'
    if (name === undefined) return 'wrong-name'
    if (namesClaimed(terms, name).some((one) => introductions.isTaken(one, key))) return 'name-taken'
    await introductions.welcome(introduction, key, name)
    return 'welcome'
  }

  /** Answers a token for an invitation to the team, and signs the enrolment if all is well. */
  async #enrol(
    team: Team,
    newcomer: PeerHello,
    { token, proof, isRefused }: { token: KeyId; proof: Uint8Array; isRefused: boolean },
  ): Promise<Verdict> {
    const { nodeKey, ledger, author, recoveryGate } = this.deps
    const { charter, roster, facts, nowMs } = team
    const { key } = newcomer
    const myNode = identityId(nodeKey.publicKey)
    const present = roster.assignments.filter(isInForceAt(nowMs))
    const uses = facts.by(myNode, 'enrolment').filter(({ content }) => content.token === token)
    const invitation = roster.invitations.find(
      ({ terms }) => terms.token === token && terms.witnessNode === myNode,
    )
    const isMember = present.some((role) => role.key === key)
    // A newcomer who is enrolled already is welcome again, since the first answer may have been lost.
    if (isMember && !isRefused && uses.some(({ content }) => content.key === key)) return 'welcome'
    if (!invitation) {
      if (roster.openInvitations.some(({ subject }) => subject.token === token)) return 'waiting'
      const terms = endedTerms(team, token)
      if (uses.length >= (terms?.uses ?? 1)) return 'used'
      return !terms ? 'unknown' : this.#hasRunOut(terms) ? 'expired' : 'withdrawn'
    }

    const { terms } = invitation
    if (uses.length >= terms.uses || invitation.usesLeft <= 0) return 'used'
    if (invitation.ended) return 'withdrawn'
    if (this.#hasRunOut(terms)) return 'expired'
    // A node that was restored from a backup may have forgotten uses, so it signs none until it has caught up.
    if (recoveryGate.isOn) return 'waiting'
    // At a fork it cannot tell whether the token still stands, and would not count the use itself.
    if (this.deps.teamState.isAtFork) return 'waiting'
    const name = nameUnder(terms, present.find((role) => role.key === key)?.name ?? newcomer.name)
    if (name === undefined || present.some((role) => role.key === key && role.name !== name))
      return 'wrong-name'
    if (isReplacedIn(roster)({ key, name })) return 'refused'
    if (!isMember && team.world.personsOf(key).length > 0) return 'refused'
    if (!isMember && !(await this.#isFree(team, terms, name, key))) return 'name-taken'

    const enrolment = {
      type: 'enrolment',
      team: charter.team,
      token,
      key,
      name,
      at: Math.floor(nowMs),
      proof,
    } as const
    if (isRefused || rolesFrom(terms, enrolment).some((role) => roster.bans.against(role).length > 0))
      return 'refused'
    await ledger.commit([author.sign(nodeKey, enrolment)], 'self')
    this.context.logger.info({ member: name }, 'enrolled a member')
    return 'welcome'
  }

  /** An ephemeral host that has left the list keeps its name only until a newcomer asks its witness for it. */
  async #isFree(team: Team, terms: Terms, name: string, key: KeyId): Promise<boolean> {
    const { deadlines, teamState } = this.deps
    const isFreeIn = (present: Team): boolean =>
      !namesClaimed(terms, name).some((one) => isNameTaken(present, one, key, terms.cites))
    if (isFreeIn(team)) return true
    await deadlines.rolls.release(name)
    return isFreeIn(teamState.team ?? team)
  }

  /** Whether this identity has moved to another node, as by a restore. */
  #isReplaced(): boolean {
    const { ledger, nodeKey, teamState } = this.deps
    const [{ me, bySlot }, myNode] = [ledger.index, identityId(nodeKey.publicKey)]
    const named = bySlot.get(slotKey(keyOf(me).bytes, KIND.node))
    if (!says(named, 'node')) return false
    if (identityId(named.content.nodeKey) !== myNode) return true
    // Peers refuse this node, so it may never get the new node statement. But it gets bans, as news.
    const { id: team, facts } = teamState
    return team !== undefined && (givenUpAt(myNode, [me], { team, facts }) ?? 0) > named.sequence
  }

  #hasRunOut({ expiresAt, accessUntil = Infinity }: Terms): boolean {
    return this.context.expiryClock.now() >= Math.min(expiresAt, accessUntil)
  }
}
