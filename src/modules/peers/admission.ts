import { LIMITS } from '../../base/limits.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { isChecked } from '../../core/peer-state.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { isTrusted } from '../names/index.js'
import type { Alarms } from './alarms.js'
import type { Reputations } from './reputations.js'
import type { TrustStore } from './trust-store.js'

/**
 * The terms on which a peer is connected.
 * - `full`: it is served everything.
 * - `former`: it has left the team, and is admitted for some other reason, such as my own vouch. It is not given
 *   the team's later roster.
 * - `host`: it would be refused, but is on the team's list of hosts. It only swaps statements, which speak for
 *   themselves, so that it gets each removal and can report. It sends no messages or claims, and is not relayed.
 */
export type Footing = 'full' | 'former' | 'host'

export interface AdmissionDeps {
  readonly ledger: Ledger
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly alarms: Alarms
  readonly teamState: TeamState
}

/**
 * Decides which identities may be connected to this node. First, nothing may speak against the key
 * (`objectionTo`). Then something must speak for it: it is in the team, is a guest, has been vouched for, or
 * has a state in the trust store, such as trusted on first use.
 */
export class Admission {
  /** When each guest was let in. */
  readonly #guests = new Map<KeyId, number>()

  constructor(
    private readonly context: Context,
    private readonly deps: AdmissionDeps,
  ) {}

  /**
   * Admits an unknown key for a short while. It is for an admin who has lost their key, and has proved that
   * they have their seat's spare key.
   */
  receiveGuest(key: KeyId): void {
    for (const guest of this.#guests.keys()) if (!this.#isGuest(guest)) this.#guests.delete(guest)
    this.#guests.set(key, this.context.clock.now())
  }

  /**
   * A present or former teammate is worth dialling even if it will be refused, to exchange revocations and
   * bans.
   */
  wasEverInTeam(key: KeyId): boolean {
    return this.deps.teamState.membership.wasEverInTeam(key)
  }

  /**
   * Decides on a peer that has just proved its identity, trusting it on first use if that is allowed. Returns
   * the reason if it is refused.
   * @param isChosen The user asked for a connection to this peer.
   */
  async admit(key: KeyId, name: string | undefined, isChosen: boolean): Promise<string | undefined> {
    const objection = this.objectionTo(key)
    if (objection !== undefined) return objection
    if (name !== undefined) this.#watchForImpostor(key, name)
    if (this.#mayTrustOnFirstUse(key, isChosen)) await this.deps.trust.setState(key, 'tofu', name)
    const refusal = this.refusalOf(key)
    if (refusal === undefined) await this.deps.trust.see(key, name)
    return refusal
  }

  /** Why a peer may not be connected now, or undefined if it may. Unlike `admit`, this changes nothing. */
  refusalOf(key: KeyId): string | undefined {
    const objection = this.objectionTo(key)
    if (objection !== undefined) return objection
    if (this.deps.teamState.membership.mayConnect.has(key) || this.#isGuest(key)) return undefined
    const [state, isFormer] = [this.deps.trust.stateOf(key), this.#isFormer(key)]
    if ((isFormer ? isChecked(state) : state !== 'unknown') || this.hasConfidence(key)) return undefined
    if (isFormer) return 'it is no longer in the team, and nobody whose word counts here vouches for it'
    return this.deps.trust.get(key)?.wasBlocked
      ? 'it was once blocked, so it is not trusted on first use'
      : 'nobody whose word counts here vouches for it'
  }

  /** The terms on which a peer may be connected now. Undefined if on none. */
  footingOf(key: KeyId): Footing | undefined {
    if (this.refusalOf(key) === undefined) return this.#isFormer(key) ? 'former' : 'full'
    const { ledger, teamState, reputations, trust } = this.deps
    const { me, facts } = ledger.keyring
    // A key that is banned, revoked or retired may still be all that a running server has.
    const isShutOut = key === me || trust.stateOf(key) === 'blocked' || facts.lineage.blocked.has(key)
    return teamState.membership.isHost(key) && !isShutOut && !reputations.isMalicious(key)
      ? 'host'
      : undefined
  }

  /** What keeps a peer out, whoever vouches for it. */
  objectionTo(key: KeyId): string | undefined {
    const { me, facts } = this.deps.ledger.keyring
    if (key === me) return 'it has the same identity as this node'
    const barred = this.deps.trust.stateOf(key) === 'blocked' ? 'blocked' : facts.lineage.barOf(key)
    if (barred)
      return facts.lineage.isBanned(key) && this.deps.trust.stateOf(key) !== 'blocked'
        ? 'it has been removed from the team'
        : `its key is ${barred}`
    return this.deps.reputations.isMalicious(key) ? 'its reputation is malicious' : undefined
  }

  /** Whether the key has any confidence at all under some name, even too little to be trusted. */
  hasConfidence(key: KeyId): boolean {
    return this.deps.ledger.keyring
      .rateKey(key)
      .some(({ source, sixtieths }) => source === key && sixtieths > 0)
  }

  #isFormer(key: KeyId): boolean {
    return this.deps.teamState.membership.isFormer(key) && !this.#isGuest(key)
  }

  #isGuest(key: KeyId): boolean {
    return Math.abs(this.context.clock.now() - (this.#guests.get(key) ?? -Infinity)) < LIMITS.guestMs
  }

  #mayTrustOnFirstUse(key: KeyId, isChosen: boolean): boolean {
    if (this.deps.trust.stateOf(key) !== 'unknown' || this.deps.trust.get(key)?.wasBlocked) return false
    if (this.#isFormer(key)) return false
    if (isChosen) return true
    if (this.context.settings.admission !== 'open') return false
    return this.deps.trust.entries().filter(([, { state }]) => state === 'tofu').length < LIMITS.tofuPeers
  }

  /** Raises an alarm if a peer gives itself a name that this node knows as that of another key. */
  #watchForImpostor(key: KeyId, name: string): void {
    const { keyring } = this.deps.ledger
    const trusted = keyring.rate(name).filter((rating) => isIdentity(rating.key) && isTrusted(rating))
    if (trusted.some((rating) => rating.key === key)) return
    const met = this.deps.trust
      .entries()
      .filter(([, record]) => record.name === name && record.state !== 'unknown')
    const [first] = met.sort(([, a], [, b]) => (a.firstSeenMs ?? 0) - (b.firstSeenMs ?? 0))
    const known = trusted[0]?.key ?? first?.[0]
    if (known === undefined || keyring.facts.lineage.line(known).includes(key)) return
    const message = `a peer calls itself ${name} but has the key ${keyText(key)}; you know that name as ${keyText(known)}`
    this.deps.alarms.raise(name, key, message)
  }
}
