import { Mutex } from '../../base/async.js'
import { toHex, view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { sealTo, withUnsealer, type Unsealer } from '../../crypto/sealed-box.js'
import { sha256 } from '../../crypto/signature.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Message } from '../../kernel/views.js'
import type { Received } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Change } from '../../store/store.js'
import type { Handover, Identity } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { trustedNameOf } from '../names/index.js'
import { readLetter, type Attachment, type Letter } from './letter.js'

/**
 * How many ids are remembered for each sender, to ignore repeats. A sender repeats only its oldest
 * unconfirmed message, so a few are enough.
 */
const REMEMBERED_IDS = 32

/**
 * The refusal for a letter sealed to a key that this node has just rotated from. It could never be read here,
 * so the sender must not be told that it was delivered.
 */
export const ROTATED = 'the recipient has a new key'

/** A letter's id is the hash of its sealed form, so the sender and the recipient arrive at the same one. */
export const letterId = (sealed: Uint8Array): string => toHex(sha256(sealed).subarray(0, 12))

/**
 * How many bytes a letter counts for toward a box's limit. There is a minimum, which bounds the number of
 * letters.
 */
export const chargeFor = (sealed: Uint8Array): number => Math.max(sealed.length, LIMITS.messageUnitBytes)

export interface InboxDeps {
  readonly identity: Identity
  readonly ledger: Ledger
}

/** Messages received. They are stored as they came, sealed to the identity, so a locked node can take them. */
export class Inbox {
  readonly #received: Records<'inbox'>
  /**
   * The latest ids from each sender. They stay after a message is deleted, so that a repeat does not bring it
   * back.
   */
  readonly #delivered: Records<'delivered'>
  readonly #turn = new Mutex()

  constructor(
    private readonly context: Context,
    private readonly deps: InboxDeps,
  ) {
    this.#received = new Records(context.store, 'inbox')
    this.#delivered = new Records(context.store, 'delivered')
  }

  async load(): Promise<void> {
    await Promise.all([this.#received.load(), this.#delivered.load()])
  }

  /** Stores a message exactly once. Gives the reason if it cannot be taken. */
  receive(from: KeyId, sealed: Uint8Array): Promise<string | undefined> {
    const { me } = this.deps.ledger.keyring
    return this.#turn.run(async () => {
      const id = letterId(sealed)
      const seen = this.#delivered.get(from) ?? []
      const senders = [...this.deps.ledger.keyring.facts.lineage.ancestry(from).keys()]
      if (senders.some((key) => this.#delivered.get(key)?.includes(id)) || this.#received.get(id))
        return undefined
      if (me !== this.deps.ledger.keyring.me) return ROTATED
      const name = trustedNameOf(this.deps.ledger.keyring, from)
      const order = this.#received.entries().reduce((last, [, other]) => Math.max(last, other.order), 0) + 1
      const receivedAtMs = this.context.clock.now()
      const entry = { from, receivedAtMs, order, charge: chargeFor(sealed), fromStranger: name === undefined }
      if (!this.#hasRoomFor(entry)) return 'the inbox is full'

      const ids = [...seen, id].slice(-REMEMBERED_IDS)
      if (seen.length === 0) await this.#makeRoomForSender()
      const also = [this.#delivered.changeFor(from, ids), letterChange(id, sealed)]
      await this.#received.set(id, entry, also)
      this.#delivered.remember(from, ids)
      this.context.events.emit({ event: 'message', id, from: name ?? keyText(from) })
      return undefined
    })
  }

  /** Oldest first. Needs the identity key. */
  list(): Promise<Message[]> {
    return this.#reading(async (unseal) => {
      const messages: Message[] = []
      for (const [id, { from, receivedAtMs }] of this.#received
        .entries()
        .sort(([, a], [, b]) => a.order - b.order)) {
        const letter = await this.#read(id, unseal)
        const name = trustedNameOf(this.deps.ledger.keyring, from)
        messages.push({
          id,
          from: name ?? keyText(from),
          key: keyText(from),
          trusted: name !== undefined,
          readable: letter !== undefined,
          text: letter ? view(letter.text).toString() : '',
          sentAt: formatTime(letter?.sentAtMs ?? receivedAtMs),
          receivedAt: formatTime(receivedAtMs),
          file: letter?.file ? { name: letter.file.name, size: letter.file.bytes.length } : null,
        })
      }
      return messages
    })
  }

  attachment(id: string): Promise<Attachment> {
    return this.#reading(async (unseal) => {
      const file = (await this.#read(id, unseal))?.file
      if (file) return file
      throw noSuchMessage(id, 'no message with a file')
    })
  }

  delete(ids: readonly string[]): Promise<void> {
    return this.#turn.run(() => {
      for (const id of ids) if (!this.#received.get(id)) throw noSuchMessage(id, 'no message')
      const letters = ids.map((id) => letterChange(id, undefined))
      return this.#received.setMany(
        ids.map((id) => [id, undefined]),
        letters,
      )
    })
  }

  /**
   * For a rotation of this node's identity: seals every message again to the new key, in the same write as
   * the rotation.
   */
  readonly handOver: Handover = (old, next, write) =>
    this.#turn.run(() =>
      withUnsealer(old, async (unseal) => {
        const changes: Change[] = []
        for (const [id] of this.#received.entries()) {
          const plain = await this.#unseal(id, unseal)
          if (plain) changes.push(letterChange(id, sealTo(next.publicKey, plain)))
          plain?.fill(0)
        }
        await write(changes)
      }),
    )

  #reading<T>(work: (unseal: Unsealer) => Promise<T>): Promise<T> {
    return this.#turn.run(() => this.deps.identity.use((key) => withUnsealer(key, work)))
  }

  async #unseal(id: string, unseal: Unsealer): Promise<Buffer | undefined> {
    const [sealed] = await this.context.store.read('letters', [letterChange(id, undefined).key])
    return sealed && unseal(sealed)
  }

  async #read(id: string, unseal: Unsealer): Promise<Letter | undefined> {
    const from = this.#received.get(id)?.from
    const plain = from && (await this.#unseal(id, unseal))
    const letter = plain && readLetter(plain)
    plain?.fill(0)
    // The sender may have rotated while the letter waited in its outbox.
    return letter && this.deps.ledger.keyring.facts.lineage.line(letter.from).includes(from)
      ? letter
      : undefined
  }

  /**
   * If too many senders are remembered, forgets one, a stranger if possible. At worst, a message that was
   * deleted here before its sender had the confirmation is delivered again.
   */
  async #makeRoomForSender(): Promise<void> {
    if (this.#delivered.size < LIMITS.inboxSenders) return
    const senders = this.#delivered.entries().map(([key]) => key)
    const victim =
      senders.find((key) => trustedNameOf(this.deps.ledger.keyring, key) === undefined) ?? senders[0]
    if (victim) await this.#delivered.set(victim, undefined)
  }

  /**
   * Each sender has a limit, within that of the whole inbox. All strangers share one, since keys cost nothing
   * to make.
   */
  #hasRoomFor({ from, charge, fromStranger }: Received): boolean {
    let [all, theirs] = [charge, charge]
    for (const [, other] of this.#received.entries()) {
      all += other.charge
      if (other.from === from || (fromStranger && other.fromStranger)) theirs += other.charge
    }
    return all <= LIMITS.inboxBytes && theirs <= LIMITS.inboxSenderBytes
  }
}

function letterChange(id: string, value: Uint8Array | undefined): Change {
  return { table: 'letters', key: `in ${id}`, value }
}

export function noSuchMessage(id: string, what: string): KithError {
  return new KithError('NOT_FOUND', {
    message: `there is ${what} with the id ${quote(id, 40)}`,
    hint: 'see the ids with "kith inbox" or "kith outbox"',
  })
}
