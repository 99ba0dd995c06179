import { LIMITS } from '../../base/limits.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { isTrusted } from '../names/index.js'
import type { Alarms } from './alarms.js'
import type { Reputations } from './reputations.js'
import type { TrustStore } from './trust-store.js'

export interface AdmissionDeps {
  readonly ledger: Ledger
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly alarms: Alarms
  readonly teamState: TeamState
}

/** Who may talk to me. */
export class Admission {
  readonly #guests = new Map<KeyId, number>()

  constructor(
    private readonly context: Context,
    private readonly deps: AdmissionDeps,
  ) {}

  /** Lets a key stay for a while, because it has shown a seat's spare. */
  receiveGuest(key: KeyId): void {
    for (const guest of this.#guests.keys()) if (!this.#isGuest(guest)) this.#guests.delete(guest)
    this.#guests.set(key, this.context.clock.now())
  }

  /** Whether bad news must be exchanged with a key, whatever else is thought of it. */
  wasEverInTeam(key: KeyId): boolean {
    return this.deps.teamState.membership.wasEverInTeam(key)
  }

  /** Decides on a peer that has just shown who it is. Gives the reason if it may not stay. */
  async admit(key: KeyId, name: string | undefined, onPurpose: boolean): Promise<string | undefined> {
    const objection = this.objectionTo(key)
    if (objection !== undefined) return objection
    if (name !== undefined) this.#watchForImpostor(key, name)
    if (this.#mayTrustOnFirstUse(key, onPurpose)) await this.deps.trust.setState(key, 'tofu', name)
    const refusal = this.refusalOf(key)
    if (refusal === undefined) await this.deps.trust.see(key, name)
    return refusal
  }

  /** Why a peer may not stay, as things stand. */
  refusalOf(key: KeyId): string | undefined {
    const objection = this.objectionTo(key)
    if (objection !== undefined) return objection
    if (this.deps.teamState.membership.mayConnect.has(key) || this.#isGuest(key)) return undefined
    if (this.deps.trust.stateOf(key) !== 'unknown' || this.hasConfidence(key)) return undefined
    return this.deps.trust.get(key)?.wasBlocked
      ? 'it was once blocked, so it is not trusted on first use'
      : 'nobody whose word counts here vouches for it'
  }

  /** What keeps a peer out, whoever vouches for it. */
  objectionTo(key: KeyId): string | undefined {
    const { me, facts } = this.deps.ledger.keyring
    if (key === me) return 'it has the same identity as this node'
    const bar = this.deps.trust.stateOf(key) === 'blocked' ? 'blocked' : facts.lineage.barOf(key)
    if (bar)
      return facts.lineage.isBanned(key) && this.deps.trust.stateOf(key) !== 'blocked'
        ? 'it has been removed from the team'
        : `its key is ${bar}`
    return this.deps.reputations.isMalicious(key) ? 'its reputation is malicious' : undefined
  }

  hasConfidence(key: KeyId): boolean {
    return this.deps.ledger.keyring
      .rateKey(key)
      .some(({ source, sixtieths }) => source === key && sixtieths > 0)
  }

  #isGuest(key: KeyId): boolean {
    return Math.abs(this.context.clock.now() - (this.#guests.get(key) ?? -Infinity)) < LIMITS.guestMs
  }

  #mayTrustOnFirstUse(key: KeyId, onPurpose: boolean): boolean {
    if (this.deps.trust.stateOf(key) !== 'unknown' || this.deps.trust.get(key)?.wasBlocked) return false
    if (onPurpose) return true
    if (this.context.settings.admission !== 'open') return false
    return this.deps.trust.entries().filter(([, { state }]) => state === 'tofu').length < LIMITS.tofuPeers
  }

  #watchForImpostor(key: KeyId, name: string): void {
    const { keyring } = this.deps.ledger
    const holders = keyring.rate(name).filter((rating) => isIdentity(rating.key) && isTrusted(rating))
    if (holders.some((rating) => rating.key === key)) return
    const met = this.deps.trust
      .entries()
      .filter(([, record]) => record.name === name && record.state !== 'unknown')
    const [first] = met.sort(([, a], [, b]) => (a.firstSeenMs ?? 0) - (b.firstSeenMs ?? 0))
    const known = holders[0]?.key ?? first?.[0]
    if (known === undefined || keyring.facts.lineage.line(known).includes(key)) return
    const message = `a peer calls itself ${name} but has the key ${keyText(key)}; you know that name as ${keyText(known)}`
    this.deps.alarms.raise(name, key, message)
  }
}
