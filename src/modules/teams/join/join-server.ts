import * as z from 'zod'
import { Mutex } from '../../../base/async.js'
import { messageOf } from '../../../base/errors.js'
import { encodeCbor } from '../../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf } from '../../../core/kinds/charter.js'
import { enrolmentBytes } from '../../../core/kinds/enrolment.js'
import { invitationId, type Terms } from '../../../core/kinds/invitation.js'
import { matchesPattern, rolesFrom } from '../../../core/team/invitations.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { verifySignature, type Signer } from '../../../crypto/signature.js'
import type { Context } from '../../../kernel/context.js'
import type { RecoveryGate } from '../../../kernel/recovery-gate.js'
import { readFrame, violation } from '../../../net/frames.js'
import type { Host } from '../../../net/host.js'
import type { Link } from '../../../net/link.js'
import type { Introduction } from '../../../store/record-schemas.js'
import type { Author } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import { teamProof, type TeamState } from '../../membership/index.js'
import type { Admission } from '../../peers/index.js'
import { isStale, readHello, writeHello, type PeerHello } from '../../sync/index.js'
import type { Introductions } from './introductions.js'
import { JOIN, JOIN_REQUEST, type Verdict } from './protocol.js'

export interface JoinServerDeps {
  readonly host: Host
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly author: Author
  readonly admission: Admission
  readonly teamState: TeamState
  readonly introductions: Introductions
  readonly recoveryGate: RecoveryGate
}

/** The witness's side of an invitation. It signs with the node key, so it works while locked. */
export class JoinServer {
  /** One at a time, or two newcomers could both take the last use. */
  readonly #turn = new Mutex()

  constructor(
    private readonly context: Context,
    private readonly deps: JoinServerDeps,
  ) {}

  listen(): Promise<void> {
    return this.deps.host.serve(JOIN, {
      beforeAdmission: true,
      answer: (link, request) => this.#answer(link, request),
      onError: (link, error) => link.close(messageOf(error)),
    })
  }

  async #answer(link: Link, request: Uint8Array): Promise<Uint8Array> {
    const { ledger, host, teamState } = this.deps
    const [hello, token, proof] = readFrame(JOIN_REQUEST, request, 'request to join')
    const visitor = readHello(hello, link.nodeKey)
    if (!verifySignature(proof, enrolmentBytes(token, visitor.key), keyOf(token).bytes))
      throw violation('it does not hold its token')
    const verdict = await this.#turn.run(() => this.#decide(visitor, token, proof))
    if (verdict !== 'welcome') return encodeCbor([verdict, new Uint8Array()])
    await ledger.commit(visitor.own, 'hello')
    const ofTeam = this.deps.introductions.get(token) ? [] : teamProof(teamState, ledger)
    return encodeCbor([verdict, await writeHello(ledger, host.addresses, ofTeam)])
  }

  async #decide(visitor: PeerHello, token: KeyId, proof: Uint8Array): Promise<Verdict> {
    const { teamState, introductions, admission, ledger } = this.deps
    const { lineage } = ledger.keyring.facts
    // A ban is for the invitation to answer: it may have been made to let this very key back in.
    const isRefused =
      isStale(ledger, visitor) ||
      (admission.objectionTo(visitor.key) !== undefined && !lineage.isBanned(visitor.key))
    const introduction = introductions.get(token)
    if (introduction)
      return isRefused || lineage.barOf(visitor.key) ? 'refused' : this.#introduce(introduction, visitor)
    const { team } = teamState
    if (!team) return 'unknown'
    if (!team.charter.seats.some(({ spare }) => spare === token))
      return this.#enrol(team, visitor, { token, proof, isRefused })
    if (isRefused) return 'refused'
    admission.receiveGuest(visitor.key)
    return 'welcome'
  }

  async #introduce(introduction: Introduction, { key, name: ownName }: PeerHello): Promise<Verdict> {
    const { terms, used } = introduction
    const { introductions, recoveryGate } = this.deps
    const name = nameUnder(terms, ownName)
    if (used.some(({ vouch }) => vouch.key === key)) return 'welcome'
    if (used.length >= terms.uses) return 'used'
    if (this.#hasRunOut(terms)) return 'expired'
    if (recoveryGate.isOn) return 'waiting'
    if (name === undefined) return 'wrong-name'
    if (introductions.isTaken(name, key)) return 'name-taken'
    await introductions.welcome(introduction, key, name)
    return 'welcome'
  }

  async #enrol(
    team: Team,
    visitor: PeerHello,
    { token, proof, isRefused }: { token: KeyId; proof: Uint8Array; isRefused: boolean },
  ): Promise<Verdict> {
    const { nodeKey, ledger, author, recoveryGate } = this.deps
    const { charter, roster, facts, nowMs } = team
    const { key } = visitor
    const myNode = identityId(nodeKey.publicKey)
    const present = roster.assignments.filter(isInForceAt(nowMs))
    const uses = facts.by(myNode, 'enrolment').filter(({ content }) => content.token === token)
    const invitation = roster.invitations.find(
      ({ terms }) => terms.token === token && terms.witnessNode === myNode,
    )
    const isMember = present.some((role) => role.key === key)
    // The answer to the first attempt may have been lost.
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
    // A restored node may have forgotten uses.
    if (recoveryGate.isOn) return 'waiting'
    const name = nameUnder(terms, present.find((role) => role.key === key)?.name ?? visitor.name)
    if (name === undefined || present.some((role) => role.key === key && role.name !== name))
      return 'wrong-name'
    const isTakenBy = (other: { name: string; key: KeyId; hostnames?: readonly string[] }): boolean =>
      other.key !== key && (other.name === name || other.hostnames?.includes(name) === true)
    const isOwnName = present.some((role) => role.key === key)
    if (
      !isOwnName &&
      [...present, ...charter.seats, ...roster.openGrants.map(({ subject }) => subject)].some(isTakenBy)
    )
      return 'name-taken'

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

  #hasRunOut({ expiresAt, accessUntil = Infinity }: Terms): boolean {
    return this.context.expiryClock.now() >= Math.min(expiresAt, accessUntil)
  }
}

/** An invitation that can never come into force: it has been banned, or a later charter did not carry it. */
function endedTerms({ charter, charters, facts, roster }: Team, token: KeyId): Terms | undefined {
  const line = charters.ancestry(charter)
  const signers = new Set([...line.values()].flatMap(({ seats }) => seats.flatMap(keysOf)))
  const votes = [...signers]
    .flatMap((key) => facts.by(key, 'invitation'))
    .map(({ content }) => content)
    .filter((vote) => vote.token === token && line.has(vote.charter))
  return votes.find(
    (vote) =>
      vote.charter !== bodyId(charter) || roster.bans.on({ invitation: invitationId(vote) }).length > 0,
  )
}

/** An invitation by name gives that name. One by pattern takes the newcomer's own, if it fits. */
function nameUnder({ name: pattern }: Terms, ownName: string | undefined): string | undefined {
  if (!pattern.includes('*')) return pattern
  return ownName !== undefined && matchesPattern(pattern, ownName) ? ownName : undefined
}
