import type { Clock } from '../../base/clock.js'
import type { Fact, Vouch } from '../../core/kinds/content.js'
import type { Facts } from '../../core/keyring/facts.js'
import { Keyring, type KeyringOptions } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { slotPrefixesOf } from '../../core/statements/slot.js'
import { isTeamContent, type TeamContent } from '../../core/kinds/team-content.js'
import { TeamFacts } from '../../core/team/facts.js'
import { SlotIndex } from '../reconcile/index.js'
import { sharingText, type StoredStatement } from './stored-statement.js'

export interface Share {
  count: number
  units: number
}

/** What the team, if there is one, needs to hear and to say about statements. */
export interface TeamHooks {
  /** A statement has come or gone. */
  notice(held: StoredStatement): void
  /** Brings the keyring's team names and bans up to date. */
  update(): void
  /** The keyring has been replaced. */
  forget(): void
  /** Adopts any charter that is due. `shown` is the line of charters that a peer is on. */
  adopt(shown: ReadonlySet<string> | undefined): Promise<void>
  readonly membership: {
    readonly mark: string
    includes(issuer: KeyId): boolean
    isOurs(key: string, issuer: KeyId): boolean
  }
}

/** Everything that the node holds, in memory: by slot, by issuer, and as the keyring sees it. */
export class StatementIndex {
  readonly bySlot = new SlotIndex<StoredStatement>()
  /** In the order that the issuers were first heard from. */
  readonly byIssuer = new Map<KeyId, Share>()
  readonly teamFacts = new TeamFacts()
  team: TeamHooks | undefined
  units = 0
  readonly #local = new Map<string, Fact<Vouch>>()
  #keyring: Keyring

  constructor(
    private readonly clock: Clock,
    private options: KeyringOptions,
  ) {
    this.#keyring = new Keyring(options)
  }

  /** The keyring, as of now. */
  get keyring(): Keyring {
    this.#keyring.setTime(this.clock.now())
    this.team?.update()
    return this.#keyring
  }

  /** These two bring nothing up to date, so the team's own rules can use them. */
  get facts(): Facts {
    return this.#keyring.facts
  }

  get me(): KeyId {
    return this.#keyring.me
  }

  localVouch(key: string): Vouch | undefined {
    return this.#local.get(key)?.content
  }

  /** Puts a statement in its slot, or without one empties the slot. */
  put(key: string, given: StoredStatement | undefined): void {
    const next = given && sharingText(given, this.facts)
    const previous = this.bySlot.get(key)
    if (next) this.bySlot.set(next)
    else this.bySlot.delete(key)
    if (next) this.#charge(next, 1)
    if (previous) this.#charge(previous, -1)
    this.#keyring.replace(previous, next)
    for (const held of [previous, next]) {
      if (held && isTeamContent(held.content))
        this.teamFacts.set(held as StoredStatement<TeamContent>, held === next)
      if (held) this.team?.notice(held)
    }
  }

  putLocal(key: string, content: Vouch | undefined): void {
    const next = content && { issuer: this.#keyring.me, sequence: 0, content, local: true }
    this.#keyring.replace(this.#local.get(key), next)
    if (next) this.#local.set(key, next)
    else this.#local.delete(key)
  }

  issuedBy(issuer: KeyId): StoredStatement[] {
    return slotPrefixesOf(issuer).flatMap((prefix) => [...this.bySlot.entries(prefix)])
  }

  setThreshold(threshold: number): void {
    this.options = { ...this.options, threshold }
    this.becomeKey(this.me)
  }

  /** Sees the same statements from another key, after a rotation. */
  becomeKey(me: KeyId): void {
    const { blocked } = this.#keyring.facts.lineage
    this.#keyring = new Keyring({ ...this.options, me })
    for (const key of blocked) this.#keyring.setBlocked(key, true)
    for (const held of this.bySlot.entries()) this.#keyring.replace(undefined, held)
    const local = [...this.#local]
    this.#local.clear()
    for (const [key, { content }] of local) this.putLocal(key, content)
    this.team?.forget()
  }

  #charge({ issuer, units }: StoredStatement, sign: 1 | -1): void {
    const share = this.byIssuer.get(issuer) ?? { count: 0, units: 0 }
    if (share.count === 0) this.byIssuer.set(issuer, share)
    share.count += sign
    share.units += sign * units
    this.units += sign * units
    if (share.count === 0) this.byIssuer.delete(issuer)
  }
}
