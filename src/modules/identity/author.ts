import { Mutex } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import { identityId } from '../../core/keys.js'
import { says, type Readable } from '../../core/kinds/content.js'
import type { Profile } from '../../core/kinds/profile.js'
import { isTeamContent } from '../../core/kinds/table.js'
import { nextSequence, slotKeyOf } from '../../core/statements/slot.js'
import type { Signer } from '../../crypto/signature.js'
import { signStatement, verifyStatement, type Verified } from '../../crypto/statements.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { Identity } from './identity.js'

/** Signs this identity's own statements. */
export class Author {
  readonly #turn = new Mutex()

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly ledger: Ledger,
  ) {}

  get profile(): Profile | undefined {
    return this.ledger.keyring.facts.profiles.get(this.identity.id)
  }

  /**
   * Lends the key for one change. Changes take turns, so that each sees the last one's statements:
   * two at once would otherwise both edit the same profile, and one edit would be lost.
   */
  change<T>(work: (key: Signer) => Promise<T>, inItsPlace?: Signer): Promise<T> {
    return this.#turn.run(() => {
      if (inItsPlace) return work(inItsPlace)
      this.requireGoodStanding()
      return this.identity.use(work)
    })
  }

  /** Signs content with a sequence number that beats whatever is in its slot. */
  sign(key: Signer, content: Readable): Verified {
    const previous = this.ledger.index.bySlot.get(slotKeyOf(identityId(key.publicKey), content))
    return mustVerify(
      signStatement(key, content, nextSequence(this.context.expiryClock.now(), previous?.sequence)),
    )
  }

  /** All that I have published, as it stands, but for what I signed as an admin. */
  statements(): StoredStatement<Readable>[] {
    return this.ledger.index
      .issuedBy(this.identity.id)
      .filter(
        (held): held is StoredStatement<Readable> => !says(held, 'opaque') && !isTeamContent(held.content),
      )
  }

  /** Names this node's key and addresses, if they are not what was last announced. */
  async announce(nodeKey: Uint8Array, listening?: readonly string[]): Promise<void> {
    const { facts } = this.ledger.keyring
    const last = facts.nodes.get(this.identity.id)
    const addresses = listening ?? last?.addresses ?? []
    const isSame =
      last && identityId(last.nodeKey) === identityId(nodeKey) && last.addresses.join() === addresses.join()
    if (isSame === true || this.identity.locked || facts.lineage.barOf(this.identity.id)) return
    await this.change((key) =>
      this.ledger.commit([this.sign(key, { type: 'node', nodeKey, addresses })], 'self'),
    )
  }

  requireGoodStanding(): void {
    const bar = this.ledger.keyring.facts.lineage.barOf(this.identity.id)
    if (bar === undefined) return
    throw new KithError('KEY_NOT_USABLE', {
      message: `this identity is ${bar}, so nothing that it signs would count`,
      hint: 'make a new one with "kith init NAME --home DIR", and ask your contacts to vouch for it',
    })
  }
}

/** My own statements take the same road as anyone's. */
export function mustVerify(wire: Uint8Array): Verified {
  const statement = verifyStatement(wire)
  if (typeof statement !== 'string') return statement
  throw new KithError('BAD_STATEMENT', {
    message: `the statement would be ${statement}`,
    hint: "check the key that you gave, and this machine's clock",
  })
}
