import { Mutex } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import { identityId } from '../../core/keys.js'
import { says, type Readable } from '../../core/kinds/content.js'
import type { Profile } from '../../core/kinds/profile.js'
import { isTeamContent } from '../../core/kinds/table.js'
import { nextSequence, slotKeyOf } from '../../core/statements/slot.js'
import type { Signer } from '../../crypto/signature.js'
import { signStatement, verifyStatement, type Verified } from '../../crypto/statements.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { Identity } from './identity.js'

export interface AuthorDeps {
  readonly context: Context
  readonly identity: Identity
  readonly ledger: Ledger
}

/** Signs this identity's own statements. */
export class Author {
  readonly #turn = new Mutex()

  constructor(private readonly deps: AuthorDeps) {}

  get profile(): Profile | undefined {
    return this.deps.ledger.keyring.facts.profiles.get(this.deps.identity.id)
  }

  /**
   * Lends the key for one change. Changes take turns, so that each sees the last one's statements:
   * two at once would otherwise both edit the same profile, and one edit would be lost.
   * With `otherKey`, such as an admin's spare, that key is lent instead and the identity may be locked.
   */
  change<T>(work: (key: Signer) => Promise<T>, otherKey?: Signer): Promise<T> {
    return this.#turn.run(() => {
      if (otherKey) return work(otherKey)
      this.requireGoodStanding()
      return this.deps.identity.use(work)
    })
  }

  /** Signs content with a sequence number high enough to replace this key's last statement on the same subject. */
  sign(key: Signer, content: Readable): Verified {
    const previous = this.deps.ledger.index.bySlot.get(slotKeyOf(identityId(key.publicKey), content))
    return mustVerify(
      signStatement(key, content, nextSequence(this.deps.context.expiryClock.now(), previous?.sequence)),
    )
  }

  /** This identity's current statements, leaving out those about a team and those that this release cannot read. */
  statements(): StoredStatement<Readable>[] {
    return this.deps.ledger.index
      .issuedBy(this.deps.identity.id)
      .filter((one): one is StoredStatement<Readable> => !says(one, 'opaque') && !isTeamContent(one.content))
  }

  /** Publishes this node's key and addresses if they have changed. It does nothing while the identity cannot sign. */
  async announce(nodeKey: Uint8Array, listening?: readonly string[]): Promise<void> {
    const { facts } = this.deps.ledger.keyring
    const last = facts.nodes.get(this.deps.identity.id)
    const addresses = listening ?? last?.addresses ?? []
    const isSame =
      last && identityId(last.nodeKey) === identityId(nodeKey) && last.addresses.join() === addresses.join()
    if (isSame === true || this.deps.identity.locked || facts.lineage.barOf(this.deps.identity.id)) return
    await this.change((key) =>
      this.deps.ledger.commit([this.sign(key, { type: 'node', nodeKey, addresses })], 'self'),
    )
  }

  /** Refuses on a person's further device. `what` is the rest of "only your first device can …". */
  requireFirstDevice(what: string, otherwise = ''): void {
    const [person] = this.deps.ledger.keyring.facts.devices.latestPersonsOf(this.deps.identity.id)
    if (!person) return
    throw new KithError('REFUSED', {
      message: `only your first device can ${what}, and this is another`,
      hint: `run it where "kith id" shows ${keyText(person)}${otherwise}`,
    })
  }

  /** Refuses an identity that has been revoked, retired or blocked. */
  requireGoodStanding(): void {
    const { lineage, devices } = this.deps.ledger.keyring.facts
    const bar = lineage.barOf(this.deps.identity.id)
    if (bar === undefined) return
    if (devices.removalOf(this.deps.identity.id)) {
      throw new KithError('KEY_NOT_USABLE', {
        message: 'this device has been removed, so nothing that it signs would count',
        hint: 'move this home away, and join with a new token from "kith device invite LABEL"',
      })
    }
    throw new KithError('KEY_NOT_USABLE', {
      message: `this identity is ${bar}, so nothing that it signs would count`,
      hint: 'make a new one with "kith init NAME --home DIR", and ask your contacts to vouch for it',
    })
  }
}

/** Checks a statement that this node has just signed, exactly as it would check one from a peer. */
export function mustVerify(wire: Uint8Array): Verified {
  const statement = verifyStatement(wire)
  if (typeof statement !== 'string') return statement
  throw new KithError('BAD_STATEMENT', {
    message: `the statement would be ${statement}`,
    hint: "check the key that you gave, and this machine's clock",
  })
}
