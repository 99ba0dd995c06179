import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../../core/keys.js'
import { TOFU_MS } from '../../core/peer-state.js'
import { addressOf, asFiledEarlier, formatAddress, type Address } from '../../net/address.js'
import type { Contact } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Context } from '../../kernel/context.js'

/**
 * Where peers can be found. Kith keeps its own book because libp2p's forgets an address after an hour.
 *
 * A contact is one of three sorts:
 * - chosen: the user gave its address, which is its id in the book;
 * - met: it has been connected and said where it listens, and is filed by peer id;
 * - hearsay: someone else said where it is, and it is filed by peer id.
 */
export class AddressBook {
  readonly #records: Records<'addresses'>

  constructor(private readonly context: Context) {
    this.#records = new Records(context.store, 'addresses')
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  entries(): [string, Contact][] {
    return this.#records.entries()
  }

  get(id: string): Contact | undefined {
    return this.#records.get(id)
  }

  /**
   * Whether the user asked for this peer recently enough for it to be trusted on first use. Redialling does
   * not count as asking again, or that trust would never expire.
   *
   * The request covers only the identity that first answered, and its successors: `continues` says whether
   * the present identity is one of those. Otherwise a blocked peer could come back under a new key.
   */
  isChosenByUser(peerId: string, continues: (first: KeyId) => boolean): boolean {
    const nowMs = this.context.clock.now()
    return this.entries().some(
      ([, { chosenMs = -Infinity, key, ...contact }]) =>
        contact.peerId === peerId && nowMs < chosenMs + TOFU_MS && (key === undefined || continues(key)),
    )
  }

  /** Files an address that the user wants a connection to. `id` is as `chosenAddress` gives it. */
  async choose(id: string, configured = false): Promise<void> {
    const earlier = asFiledEarlier(id)
    const before = this.#records.get(id) ?? this.#records.get(earlier)
    await this.#records.set(id, {
      ...before,
      addresses: [id],
      peerId: addressOf(id)?.peerId ?? before?.peerId,
      chosenMs: this.context.clock.now(),
      configured: configured && (before?.configured ?? true),
    })
    if (earlier !== id && this.#records.get(earlier)) await this.#records.set(earlier, undefined)
  }

  /**
   * Files the addresses in the settings, and drops those that were filed only because earlier settings had
   * them.
   */
  async configure(addresses: readonly Address[]): Promise<void> {
    const ids = addresses.map(formatAddress)
    await Promise.all(ids.map((id) => this.choose(id, true)))
    await this.#records.deleteWhere(({ configured = false }, id) => configured && !ids.includes(id))
  }

  /** Records which node answered at a chosen address. */
  async notePeerId(id: string, peerId: string): Promise<void> {
    const contact = this.#records.get(id)
    if (contact && contact.peerId !== peerId) await this.#records.set(id, { ...contact, peerId })
  }

  /** Records the identity that a node was admitted with, at each chosen address of that node. */
  async noteIdentity(peerId: string, key: KeyId): Promise<void> {
    const stale = this.entries().filter(
      ([, contact]) => contact.chosenMs !== undefined && contact.peerId === peerId && contact.key !== key,
    )
    if (stale.length > 0) await this.#records.setMany(stale.map(([id, contact]) => [id, { ...contact, key }]))
  }

  /** Notes an admitted peer, and where it says that it listens. */
  async noteMeeting(peerId: string, key: KeyId, addresses: readonly string[]): Promise<void> {
    await this.#makeRoom(peerId)
    await this.#records.set(peerId, { addresses, peerId, key, seenMs: this.context.clock.now() })
  }

  /** Records where someone else says that a peer is. Returns whether any address was added. */
  async noteHearsay(peerId: string, addresses: readonly string[]): Promise<boolean> {
    const before = this.#records.get(peerId)
    const heard = addresses.filter((address) => !before?.addresses.includes(address))
    if (heard.every((address) => before?.heard?.includes(address))) return false
    if (!before && !(await this.#makeRoom(peerId, true))) return false
    const all = [...new Set([...heard, ...(before?.heard ?? [])])].slice(0, LIMITS.nodeAddresses)
    await this.#records.set(peerId, { addresses: [], peerId, ...this.#records.get(peerId), heard: all })
    return true
  }

  async forget(matches: (contact: Contact, id: string) => boolean): Promise<boolean> {
    return (await this.#records.deleteWhere(matches)).length > 0
  }

  /**
   * If the book is full, drops the contact seen longest ago. Returns whether there is room. Hearsay may push
   * out only other hearsay, and nothing pushes out a chosen address.
   */
  async #makeRoom(peerId: string, forHearsay = false): Promise<boolean> {
    if (this.#records.get(peerId) || this.#records.size < LIMITS.addressBookEntries) return true
    const [oldest] = this.entries()
      .filter(([, { chosenMs, seenMs }]) => chosenMs === undefined && !(forHearsay && seenMs !== undefined))
      .sort(([, a], [, b]) => (a.seenMs ?? 0) - (b.seenMs ?? 0))
    if (oldest) await this.#records.set(oldest[0], undefined)
    return oldest !== undefined
  }
}
