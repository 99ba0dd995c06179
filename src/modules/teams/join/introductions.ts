import { DAY_MS, HOUR_MS } from '../../../base/time.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import type { Vouch } from '../../../core/kinds/vouch.js'
import { isChecked } from '../../../core/peer-state.js'
import { rolesFrom } from '../../../core/team/invitations.js'
import type { Context } from '../../../kernel/context.js'
import type { Introduction } from '../../../store/record-schemas.js'
import { Records } from '../../../store/records.js'
import type { Author, Identity } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import { isTrusted, localKey } from '../../names/index.js'
import type { TrustStore } from '../../peers/index.js'

export interface IntroductionsDeps {
  readonly identity: Identity
  readonly author: Author
  readonly ledger: Ledger
  readonly trust: TrustStore
}

/** An invitation is kept this long after it expires, so that a latecomer can be told why it fails. */
const KEPT_MS = 30 * DAY_MS

/** Invitations between two people, with no team. They stay on the inviter's node. */
export class Introductions {
  readonly #records: Records<'invitations'>

  constructor(
    private readonly context: Context,
    private readonly deps: IntroductionsDeps,
  ) {
    this.#records = new Records(context.store, 'invitations')
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  /** Looks after the invitations: hourly, and when the key is locked or unlocked. */
  start(): void {
    const { scheduler, events } = this.context
    const job = scheduler.add('invitations', HOUR_MS, () => this.#tidy())
    events.listen((event) => event.event === 'lock' && job.soon())
  }

  get(token: KeyId): Introduction | undefined {
    return this.#records.get(token)
  }

  /** Records a new invitation, so that its token is recognised when it is shown. */
  expect(terms: Terms): Promise<void> {
    return this.#records.set(terms.token, { terms, used: [] })
  }

  /** Whether I trust other keys under this name, and not this one. */
  isTaken(name: string, key: KeyId): boolean {
    const trusted = this.deps.ledger.keyring.rate(name).filter(isTrusted)
    return trusted.length > 0 && !trusted.some((rating) => rating.key === key)
  }

  /** Says so if nobody could use a token for this name, since I trust only SSH or age keys under it. */
  warningsFor(name: string): string[] {
    const trusted = this.deps.ledger.keyring.rate(name).filter(isTrusted)
    if (trusted.length === 0 || trusted.some(({ key }) => isIdentity(key))) return []
    return [
      `you trust other keys as ${name}'s, so the token works only after "kith add ${name} KEY", with the key that their "kith id" prints`,
    ]
  }

  /** Vouches for the newcomer: at once on this node, and for everyone as soon as the key is unlocked. */
  async welcome({ terms, used }: Introduction, key: KeyId, name: string): Promise<void> {
    const { ledger, trust } = this.deps
    const [role] = rolesFrom(terms, { key, name, at: Math.floor(this.context.expiryClock.now()) })
    const vouch: Vouch = { type: 'vouch', name, key, trust: 'low', uses: [], expiresAt: role?.expiresAt }
    const record = { terms, used: [...used, { vouch, published: false }] }
    // An earlier vouch of mine, perhaps with more trust, stands.
    const isVouched = ledger.keyring.rate(name).some((rating) => rating.key === key && rating.mine)
    const local = new Map(isVouched ? [] : [[localKey(name, key), vouch]])
    await ledger.commit([], 'self', { local, changes: [this.#records.changeFor(terms.token, record)] })
    this.#records.remember(terms.token, record)
    if (!isChecked(trust.stateOf(key))) await trust.setState(key, 'verified', name)
    await this.#tidy()
  }

  /** Publishes the vouches that had to wait for the key to be unlocked, and forgets old invitations. */
  async #tidy(): Promise<void> {
    const { identity, author, ledger } = this.deps
    for (const [token, { terms, used }] of this.#records.entries()) {
      const unpublished = used.filter(({ published }) => !published).map(({ vouch }) => vouch)
      if (unpublished.length === 0 && this.context.expiryClock.now() > terms.expiresAt + KEPT_MS)
        await this.#records.set(token, undefined)
      if (unpublished.length === 0 || identity.locked || ledger.keyring.facts.lineage.barOf(identity.id))
        continue
      await author.change(async (signer) => {
        // One that the user has since withdrawn or replaced is not published.
        const vouches = unpublished.filter(
          (vouch) => ledger.index.localVouch(localKey(vouch.name, vouch.key))?.trust === vouch.trust,
        )
        const local = new Map(vouches.map(({ name, key }) => [localKey(name, key), undefined]))
        await ledger.commit(
          vouches.map((vouch) => author.sign(signer, vouch)),
          'self',
          { local },
        )
      })
      const latest = this.#records.get(token)?.used ?? []
      await this.#records.set(token, {
        terms,
        used: latest.map(({ vouch, published }) => ({
          vouch,
          published: published || unpublished.includes(vouch),
        })),
      })
    }
  }
}
