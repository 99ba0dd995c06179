import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, quote } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { isIdentity, keyOf, type KeyId } from '../../core/keys.js'
import { parseName } from '../../core/names.js'
import { sealTo } from '../../crypto/sealed-box.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { OutgoingMessage } from '../../kernel/views.js'
import type { Queued } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Ledger } from '../ledger/index.js'
import { isTrusted, notTrusted, trustedNameOf } from '../names/index.js'
import { looksLikeIdentity } from '../peers/index.js'
import { chargeFor, letterId, noSuchMessage } from './inbox.js'
import { writeLetter, type Attachment } from './letter.js'

export interface Draft {
  text?: string | Uint8Array | undefined
  file?: Attachment | undefined
}

export interface OutboxDeps {
  readonly ledger: Ledger
}

/** Messages that wait to be delivered, each already sealed to its recipient. */
export class Outbox {
  /** Why the last attempt on each recipient failed. */
  readonly errors = new Map<KeyId, string>()
  readonly #queued: Records<'outbox'>

  constructor(
    private readonly context: Context,
    private readonly deps: OutboxDeps,
  ) {
    this.#queued = new Records(context.store, 'outbox')
  }

  load(): Promise<void> {
    return this.#queued.load()
  }

  get size(): number {
    return this.#queued.size
  }

  /** Oldest first. */
  entries(): [string, Queued][] {
    return this.#queued.entries().sort(([, a], [, b]) => a.order - b.order)
  }

  /** Seals a copy to each of the recipient's devices. */
  async add(who: string, { text = '', file }: Draft): Promise<[string, Queued][]> {
    const { keys, name } = this.#recipient(who)
    const sentAtMs = Math.floor(this.context.clock.now())
    const bytes = typeof text === 'string' ? Buffer.from(text) : text
    const plain = writeLetter({ from: this.deps.ledger.keyring.me, sentAtMs, text: bytes, file })
    const copies = keys.map((to) => ({ to, sealed: sealTo(keyOf(to).bytes, plain) }))
    plain.fill(0)

    const others = this.entries().map(([, other]) => other)
    const charge = copies.reduce((sum, { sealed }) => sum + chargeFor(sealed), 0)
    if (others.reduce((sum, other) => sum + other.charge, charge) > LIMITS.outboxBytes) {
      throw new KithError('BOX_FULL', {
        message: `the outbox has reached its limit of ${formatBytes(LIMITS.outboxBytes)}`,
        hint: 'wait for recipients to come back, or drop messages with "kith outbox --cancel ID"',
      })
    }
    const next = (others.at(-1)?.order ?? 0) + 1
    const entries = copies.map(({ to, sealed }, at): [string, Queued] => [
      letterId(sealed),
      { to, name, sentAtMs, order: next + at, charge: chargeFor(sealed) },
    ])
    await this.#queued.setMany(
      entries,
      copies.map(({ sealed }) => ({ table: 'letters', key: `out ${letterId(sealed)}`, value: sealed })),
    )
    return entries
  }

  async sealed(id: string): Promise<Uint8Array | undefined> {
    return (await this.context.store.read('letters', [`out ${id}`]))[0]
  }

  async remove(id: string): Promise<void> {
    await this.#queued.set(id, undefined, [{ table: 'letters', key: `out ${id}` }])
  }

  async cancel(ids: readonly string[]): Promise<void> {
    for (const id of ids) if (!this.#queued.get(id)) throw noSuchMessage(id, 'no waiting message')
    await Promise.all(ids.map((id) => this.remove(id)))
  }

  /**
   * Why a message must not be sent now. Trust in the recipient is checked again at delivery, since it may
   * have ended while the message waited.
   */
  objectionTo({ to, name }: Queued): string | undefined {
    if (this.deps.ledger.keyring.facts.devices.removalOf(to)) return 'that device has been removed; cancel it'
    const status = this.deps.ledger.keyring.rate(name).find(({ key }) => key === to)?.status ?? 'unverified'
    return status === 'trusted'
      ? undefined
      : `the key that it was sealed to is now ${status}; cancel it and send it again`
  }

  describe([id, queued]: [string, Queued]): OutgoingMessage {
    const delivered = this.#queued.get(id) === undefined
    const error = delivered ? null : (this.objectionTo(queued) ?? this.errors.get(queued.to) ?? null)
    const device = this.deps.ledger.keyring.rate(queued.name).find(({ key }) => key === queued.to)?.device
    return {
      id,
      to: queued.name,
      key: keyText(queued.to),
      sentAt: formatTime(queued.sentAtMs),
      delivered,
      error,
      ...(device !== undefined && { device }),
    }
  }

  #recipient(who: string): { keys: KeyId[]; name: string } {
    const { keyring } = this.deps.ledger
    const key = looksLikeIdentity(who) ? parseIdentity(who) : undefined
    const name = key ? trustedNameOf(keyring, key) : parseName(who)
    if (name === undefined) {
      throw new KithError('NOT_TRUSTED', {
        message: 'that key has no trusted name',
        hint: 'check it with its owner, and run "kith add NAME KEY"',
      })
    }
    const keys = key ? [key] : keyring.rate(name).flatMap((rating) => (isTrusted(rating) ? [rating.key] : []))
    const identities = keys.filter(isIdentity)
    const [first] = identities
    if (!first) throw notTrusted(keyring, name, 'Kith identity')
    const family = keyring.facts.familyOf(first)
    const other = identities.find((one) => !family.has(one))
    const elsewhere = identities.filter((one) => one !== keyring.me)
    if (elsewhere.length > 0 && !other) return { keys: elsewhere, name }
    throw new KithError('BAD_USAGE', {
      message: other ? `${quote(name)} has more than one trusted identity` : `${quote(name)} is this node`,
      hint: other
        ? `give the kith1… key in place of the name; "kith get ${name}" lists them`
        : 'name someone else',
    })
  }
}
