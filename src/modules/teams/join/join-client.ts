import { eventually } from '../../../base/async.js'
import { asKithError, codeOf, KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { SECOND_MS } from '../../../base/time.js'
import { encodeCbor } from '../../../core/cbor.js'
import { identityId, keyOf } from '../../../core/keys.js'
import { deviceConsentBytes } from '../../../core/kinds/devices.js'
import { enrolmentBytes } from '../../../core/kinds/enrolment.js'
import { isChecked } from '../../../core/peer-state.js'
import { actsFor } from '../../../core/team/devices.js'
import { isInForceAt } from '../../../core/team/roles.js'
import { SigningKey, type Signer } from '../../../crypto/signature.js'
import { readToken, type InviteToken } from '../../../formats/exchange/invite-token.js'
import { keyText } from '../../../formats/keys/key-text.js'
import type { Context } from '../../../kernel/context.js'
import { addressOf, chosenAddress, formatAddress, peerIdOf } from '../../../net/address.js'
import { readFrame, violation } from '../../../net/frames.js'
import type { Host } from '../../../net/host.js'
import type { Link } from '../../../net/link.js'
import { isSshAddress } from '../../../net/ssh-address.js'
import type { Spare } from '../../../store/spare-file.js'
import type { Deadlines } from '../../access/index.js'
import type { Author, Identity } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import type { TeamState } from '../../membership/index.js'
import type { Vouching } from '../../names/index.js'
import type { AddressBook, TrustStore } from '../../peers/index.js'
import {
  chartersIn,
  readHello,
  writeHello,
  type Dialer,
  type DialPaths,
  type PeerHello,
  type Session,
  type Sessions,
} from '../../sync/index.js'
import { membersOf, rolesIn } from '../admin/status.js'
import type { Joined } from '../admin/views.js'
import { requireFitToBeDevice } from './device-checks.js'
import type { Introductions } from './introductions.js'
import { pullPresent } from './present.js'
import { JOIN, JOIN_ANSWER, type Verdict } from './protocol.js'
import { refusal } from './refusals.js'

/** Most laptops accept no connection, and many servers only ssh. */
const unreachableHint = (witness: string): string =>
  `${witness} alone takes this token, so check that its daemon runs. If only ssh reaches it, a person adds --connect ssh://USER@${witness} to "kith join". If it is a laptop, ask for a token made with "--via SERVER". To add a server through ssh, an admin runs "kith host add"`

export interface JoinOptions {
  /**
   * Follow the token's charter even if this node is on another branch of the same team. With a token for a
   * device: use it even if this identity has been in use by itself.
   */
  reanchor?: boolean | undefined
  /** Where the token's witness is, in place of the token's own addresses. It may be an ssh address. */
  connect?: string | undefined
}

export interface JoinClientDeps {
  readonly host: Host
  readonly ledger: Ledger
  readonly identity: Identity
  readonly author: Author
  readonly vouching: Vouching
  readonly trust: TrustStore
  readonly book: AddressBook
  readonly sessions: Sessions
  readonly dialer: Dialer
  readonly paths: DialPaths
  readonly teamState: TeamState
  readonly introductions: Introductions
  readonly deadlines: Deadlines
  pullSoon(session: Session): void
}

interface JoinAnswer {
  readonly verdict: Verdict
  readonly link: Link
  readonly witness: PeerHello | undefined
}

/**
 * How long to keep asking, since an invitation that was made on another node may still be on its way to the
 * witness.
 */
const GOSSIP_MS = 3 * SECOND_MS

/** With no more than these, a second pull that leaves out their checkpoints would save nothing. */
const FEW_CHARTERS = 4

/** The newcomer's side of an invitation, and of a recovery. */
export class JoinClient {
  constructor(
    private readonly context: Context,
    private readonly deps: JoinClientDeps,
  ) {}

  async join(input: Uint8Array | string, { reanchor = false, connect }: JoinOptions = {}): Promise<Joined> {
    const chosen = connect === undefined ? undefined : chosenAddress(connect)
    const token = readToken(input)
    const key = new SigningKey(token.secret)
    token.secret.fill(0)
    try {
      this.deps.author.requireGoodStanding()
      if (token.witness === this.deps.identity.id) {
        throw new KithError('BAD_USAGE', {
          message: 'this node is the witness of that token',
          hint: "run it on the newcomer's machine",
        })
      }
      if (token.device !== undefined) {
        requireFitToBeDevice(this.deps, token, reanchor)
        const own = { key: this.deps.identity.id, person: token.witness }
        return await this.deps.identity.use((signer) =>
          this.#joinAsDevice(token, key, chosen, signer.sign(deviceConsentBytes(own))),
        )
      }
      // Joining a person ends with signing a vouch. The identity is unlocked first, so that a locked node
      // fails before it has used up the token.
      if (!token.team) return await this.deps.identity.use(() => this.#joinPerson(token, key, chosen))
      this.deps.author.requireFirstDevice('join a team')
      return await this.#joinTeam(token, token.team, key, { reanchor, chosen })
    } finally {
      key.wipe()
    }
  }

  /** Shows a spare to the peers that this node knows, and learns the team's state from one that has it. */
  async learnTeam({ key, team, charter }: Spare, addresses: readonly string[]): Promise<boolean> {
    const { book, sessions, teamState, dialer, paths } = this.deps
    const chosen = book
      .entries()
      .flatMap(([, contact]) => (contact.chosenMs === undefined ? [] : contact.addresses))
    const attempts = [
      ...[...addresses, ...chosen].map((address) => () => paths.reachChosen(address)),
      ...sessions.all().map(
        ({ link }) =>
          () =>
            Promise.resolve(link),
      ),
    ]
    for (const reach of attempts) {
      const answer = reach().then((link) => this.#askOver(link, key))
      const { link, witness } = (await answer.catch(() => undefined)) ?? {}
      if (!link || !witness) continue
      await this.#storeProof(witness)
      await teamState.anchorAt(team, charter, chartersIn(witness.proof))
      if (!sessions.get(link.peerId)) await dialer.connect(link.address)
      await this.#catchUp(link)
      return true
    }
    return false
  }

  /** Accepts an invitation between two people: each ends up vouching for the other. */
  async #joinPerson(token: InviteToken, key: Signer, chosen: string | undefined): Promise<Joined> {
    const { introductions, vouching, trust, dialer, author } = this.deps
    const { witness, witnessName } = token
    if (introductions.isTaken(witnessName, witness)) {
      throw new KithError('ALREADY_EXISTS', {
        message: `the inviter calls itself ${witnessName}, and you trust another key under that name`,
        hint: `check with them which is right, and run "kith remove ${witnessName}" if the old one is not`,
      })
    }
    const { link } = await this.#askUntilWelcome(token, key, chosen)
    await vouching.add(witnessName, keyText(witness), { trust: 'high' })
    if (isChecked(trust.stateOf(witness))) await trust.setState(witness, 'pinned')
    await dialer.connect(link.address)
    await this.#catchUp(link)
    return {
      name: token.name.includes('*') ? (author.profile?.name ?? '') : token.name,
      team: null,
      roles: [],
      via: witnessName,
    }
  }

  /** A device relies on its person's vouches as on its own, and follows their team. */
  async #joinAsDevice(
    token: InviteToken,
    key: Signer,
    chosen: string | undefined,
    consent: Uint8Array,
  ): Promise<Joined> {
    const { vouching, trust, dialer, teamState, identity, ledger } = this.deps
    const { name, team, witness: person, device } = token
    const { link, witness } = await this.#askUntilWelcome(token, key, chosen, consent)
    await vouching.add(name, keyText(person), { trust: 'ultimate' })
    await trust.setState(person, 'pinned')
    await this.#storeProof(witness)
    if (team) await teamState.anchorAt(team.id, team.charter, chartersIn(witness.proof))
    await dialer.connect(link.address)
    await this.#catchUp(link)
    if (!ledger.keyring.facts.deviceKeysOf(person).includes(identity.id))
      throw violation('it welcomed this device, and has not listed it')
    const joined = team && teamState.require()
    const roles = joined?.roster.assignments
      .filter(isInForceAt(joined.nowMs))
      .filter((role) => actsFor(joined, identity.id).includes(role.key))
    return {
      name: name,
      team: joined?.charter.name ?? null,
      roles: rolesIn(roles ?? []),
      via: name,
      ...(device !== undefined && { device }),
    }
  }

  async #joinTeam(
    token: InviteToken,
    team: { id: string; charter: string },
    key: Signer,
    { reanchor, chosen }: { reanchor: boolean; chosen: string | undefined },
  ): Promise<Joined> {
    const { teamState, dialer, identity } = this.deps
    teamState.requireFreeFor(team.id)
    const present = teamState.id === team.id ? teamState.charter : undefined
    if (present && !reanchor && !teamState.charters.ancestry(present).has(team.charter)) {
      throw new KithError('CONFIRMATION_NEEDED', {
        message: `the token names a charter of ${present.name} that this node has not adopted; following it hands this node's files to that charter's admins`,
        hint: 'if you have checked that with them, confirm it with --yes',
      })
    }
    this.#requireSameSort(token, team.id)
    const [askedMs, isFirstTime] = [this.context.clock.now(), teamState.id === undefined]
    const { link, witness } = await this.#askUntilWelcome(token, key, chosen)
    if (token.ephemeralMs !== undefined)
      await this.deps.deadlines.ownLease.begin(team.id, token.ephemeralMs, askedMs)
    await this.#storeProof(witness)
    await teamState.anchorAt(team.id, team.charter, chartersIn(witness.proof))
    await dialer.connect(link.address)
    const maySkipPast = isFirstTime && chartersIn(witness.proof).size > FEW_CHARTERS
    if (!maySkipPast || !(await pullPresent(this.context, this.deps, link.peerId))) await this.#catchUp(link)
    // A former member's first pulls may run on its old session, or pass over what only the rest of them makes good.
    const isMember = (): boolean => teamState.membership.members.has(identity.id)
    await eventually(() => isMember() || this.#catchUp(link).then(isMember), {
      timeoutMs: GOSSIP_MS,
      everyMs: 250,
      signal: this.context.stopping,
    })
    const joined = teamState.require()
    if (chosen === undefined) await this.#unpinInLargeTeam(link)
    const name = teamState.membership.members.get(identity.id)
    const member = membersOf(joined).find((one) => one.name === name)
    if (member)
      return { name: member.name, team: joined.charter.name, roles: member.roles, via: token.witnessName }
    throw new KithError('TEAM_NOT_READY', {
      message: "the witness took this node in, but the team's statements do not show it as a member",
      hint: 'see "kith team status" in a moment, and check the clock on this machine',
    })
  }

  /** Other nodes take a host for ephemeral or not by its whole past, so one home cannot be both. */
  #requireSameSort({ ephemeralMs }: InviteToken, team: string): void {
    const isEphemeral = this.deps.deadlines.ownLease.isIn(team)
    if (this.deps.teamState.id !== team || isEphemeral === (ephemeralMs !== undefined)) return
    throw new KithError('ALREADY_EXISTS', {
      message: isEphemeral
        ? 'this node is an ephemeral host, and the token is not for one'
        : 'the token is for an ephemeral host, and this node has joined the team as something else',
      hint: 'join with a new home, or ask for a token of the other sort',
    })
  }

  /**
   * No witness has room for all of a large team. So there the newcomer does not keep dialling its own, and finds peers
   * as any node does: among those that the witness has named, and in the team's statements.
   */
  async #unpinInLargeTeam({ address }: Link): Promise<void> {
    const { teamState, book } = this.deps
    const others = teamState.membership.mayConnect.size - 1
    if (others > LIMITS.connections && this.context.settings.targetPeers > 0)
      await book.forget(({ configured }, id) => id === address && !configured)
  }

  /**
   * Asks the witness, and asks again for a short while if it is unreachable or does not know the token yet.
   * Throws unless it is welcomed.
   */
  async #askUntilWelcome(
    token: InviteToken,
    key: Signer,
    chosen: string | undefined,
    consent?: Uint8Array,
  ): Promise<{ link: Link; witness: PeerHello }> {
    const isLogin = chosen !== undefined && isSshAddress(chosen)
    const isLate = this.context.clock.now() >= token.expiresAt
    let last: JoinAnswer | KithError | undefined
    const isSettled = async (): Promise<boolean> => {
      last = await this.#dialWitness(token, chosen)
        .then((link) => this.#askOver(link, key, consent))
        .catch(asKithError)
      return last instanceof KithError
        ? isLate || isLogin || codeOf(last) !== 'UNREACHABLE'
        : last.verdict !== 'unknown' || isLate
    }
    await eventually(isSettled, { timeoutMs: GOSSIP_MS, everyMs: 250, signal: this.context.stopping })
    if (last instanceof KithError) throw isLate ? refusal('expired', token) : last
    const { verdict = 'unknown', link, witness } = last ?? {}
    if (!link || !witness) throw refusal(verdict === 'unknown' && isLate ? 'expired' : verdict, token)
    const isSame = (token.team !== undefined && !consent) || witness.key === token.witness
    if (!isSame) throw violation('it is no longer the identity that made the token')
    return { link, witness }
  }

  /** Only the witness's own node may be shown the token. `chosen` is the user's word for where that is. */
  async #dialWitness(token: InviteToken, chosen: string | undefined): Promise<Link> {
    const { host, paths, sessions } = this.deps
    const peerId = peerIdOf(keyOf(token.witnessNode).bytes)
    if (chosen === undefined || !isSshAddress(chosen)) {
      const addresses = (chosen === undefined ? token.addresses : [chosen])
        .flatMap((text) => addressOf(text) ?? [])
        .map((address) => formatAddress({ ...address, peerId }))
      return host.dial(addresses, this.context.stopping).catch((error: unknown) => {
        const { code, message } = asKithError(error)
        if (code !== 'UNREACHABLE' || !token.team) throw error
        throw new KithError(code, { message, hint: unreachableHint(token.witnessName), cause: error })
      })
    }
    const link = await paths.reachChosen(chosen)
    if (link.peerId === peerId) return link
    if (!sessions.isGreeted(link)) link.close('it is not the witness')
    throw new KithError('REFUSED', {
      message: `the node at ${chosen} is not ${token.witnessName}, which alone takes this token`,
      hint: `give the address of ${token.witnessName}, or ask for a token made with "--via" and that server's name`,
    })
  }

  async #askOver(link: Link, key: Signer, consent?: Uint8Array): Promise<JoinAnswer> {
    const { ledger, host, identity } = this.deps
    const proof = key.sign(enrolmentBytes(identityId(key.publicKey), identity.id))
    const request = encodeCbor([
      await writeHello(ledger, host.addresses, [], false),
      key.publicKey,
      proof,
      ...(consent ? [consent] : []),
    ])
    const [verdict, hello] = readFrame(JOIN_ANSWER, await link.request(JOIN, request), 'answer')
    return { verdict, link, witness: verdict === 'welcome' ? readHello(hello, link.nodeKey) : undefined }
  }

  /** Stores the team's statements that came with the witness's hello. */
  async #storeProof({ proof }: PeerHello): Promise<void> {
    await this.deps.ledger.submit(
      proof.map(({ wire }) => wire),
      'hello',
    )
  }

  /** Waits for a reconciliation with the peer that began after now. */
  async #catchUp({ peerId }: Link): Promise<void> {
    const { sessions, teamState } = this.deps
    const sinceMs = performance.now()
    const isDone = (): boolean => {
      const session = sessions.get(peerId)
      if (session && (session.syncedFromMs ?? -Infinity) < sinceMs) this.deps.pullSoon(session)
      return (
        (session?.syncedFromMs ?? -Infinity) >= sinceMs &&
        (teamState.id === undefined || teamState.team !== undefined)
      )
    }
    if (await eventually(isDone, { timeoutMs: 2 * LIMITS.requestTimeoutMs, signal: this.context.stopping }))
      return
    throw new KithError('TIMED_OUT', {
      message: 'the peer took this node in, but the first sync with it has not finished',
      hint: 'keep the daemon running, and see "kith status"',
    })
  }
}
