import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../../core/keys.js'
import { TOFU_MS } from '../../core/peer-state.js'
import { formatAddress, type Address } from '../../net/address.js'
import type { Contact } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Context } from '../../kernel/context.js'

/** Kith's own address book: libp2p's forgets an address after an hour. */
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
   * Whether the user asked for this peer. That covers only an identity that `continues` the one that
   * first answered, or a blocked peer could come back under a new key. Redialling does not renew it,
   * or trust on first use would never end.
   */
  isChosenByUser(peerId: string, continues: (first: KeyId) => boolean): boolean {
    const nowMs = this.context.clock.now()
    return this.entries().some(
      ([, { chosenMs = -Infinity, key, ...contact }]) =>
        contact.peerId === peerId && nowMs < chosenMs + TOFU_MS && (key === undefined || continues(key)),
    )
  }

  /** Files an address that the user wants a connection to. Returns what it is filed under. */
  async choose(address: Address, configured = false): Promise<string> {
    const id = formatAddress(address)
    const before = this.#records.get(id)
    await this.#records.set(id, {
      ...before,
      addresses: [id],
      peerId: address.peerId ?? before?.peerId,
      chosenMs: this.context.clock.now(),
      configured: configured && (before?.configured ?? true),
    })
    return id
  }

  async configure(addresses: readonly Address[]): Promise<void> {
    const ids = addresses.map(formatAddress)
    await this.#records.deleteWhere(({ configured = false }, id) => configured && !ids.includes(id))
    await Promise.all(addresses.map((address) => this.choose(address, true)))
  }

  /** Notes who answered at a chosen address. */
  async notePeerId(id: string, peerId: string): Promise<void> {
    const contact = this.#records.get(id)
    if (contact && contact.peerId !== peerId) await this.#records.set(id, { ...contact, peerId })
  }

  /** Notes the identity that was admitted on a node, at each chosen address of that node. */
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

  /** Notes what someone else says of a peer. Says whether it was news. */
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

  /** Drops the peer seen longest ago. Hearsay displaces only hearsay, and nothing displaces a choice. */
  async #makeRoom(peerId: string, forHearsay = false): Promise<boolean> {
    if (this.#records.get(peerId) || this.#records.size < LIMITS.addressBookEntries) return true
    const [oldest] = this.entries()
      .filter(([, { chosenMs, seenMs }]) => chosenMs === undefined && !(forHearsay && seenMs !== undefined))
      .sort(([, a], [, b]) => (a.seenMs ?? 0) - (b.seenMs ?? 0))
    if (oldest) await this.#records.set(oldest[0], undefined)
    return oldest !== undefined
  }
}
