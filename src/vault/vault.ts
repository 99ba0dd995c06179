import { Mutex } from '../base/async.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { compareText, formatBytes } from '../base/text.js'
import { freshStretching, isAffordable, PassphraseKey } from '../crypto/passphrase.js'
import type { Field, Login } from '../formats/passwords/login.js'
import type { Entry, Selector } from './entries.js'
import { faultOf, folderOf, matching, newId, readEntries, select, withEncoded } from './entries.js'
import type { Envelope, OpenSide } from './envelope.js'
import { newEnvelope, requireRoom, sideOpenedBy, withSide, withSideWritten } from './envelope.js'
import { newAmong } from './merge.js'
import { StoreFile, type StoreLocation } from './store-file.js'

export interface OpenOptions extends StoreLocation {
  /** The caller wipes it. */
  readonly passphrase: Uint8Array
  /** Reads this passphrase's entries although the file is damaged elsewhere. Writing is still refused. */
  readonly salvage?: boolean | undefined
}

export interface CreateOptions extends Omit<OpenOptions, 'salvage'> {
  /** Makes the file large enough from the start for this many bytes of entries on each side. */
  readonly roomBytes?: number | undefined
  /** Argon2id's cost, which is fixed for the life of the store. */
  readonly cost?: { readonly passes: number; readonly memoryKiB: number } | undefined
}

/** What is left out stays as it was. No `username` means the entry with an empty one. */
export interface Change extends Selector {
  readonly password: Uint8Array
  readonly address?: string | undefined
  readonly notes?: string | undefined
  readonly fields?: readonly Field[] | undefined
}

export interface Listing {
  readonly service: string
  readonly username: string
  readonly id: string
  readonly address: string
  readonly folder: string
}

const listingOf = (entry: Entry): Listing => {
  const { service, username, id, address } = entry
  return { service, username, id, address, folder: folderOf(entry) }
}

function requireStorable(login: Login): void {
  const fault = faultOf(login)
  if (fault === undefined) return
  throw new KithError('BAD_USAGE', { message: `the entry ${fault}`, hint: 'correct it, then try again' })
}

/**
 * The entries that one passphrase opens. It holds only the key: every call reads the file as it is now,
 * decrypts it into guarded memory and wipes that, and every change is on disk when its call resolves.
 */
export class Vault {
  readonly #file: StoreFile
  readonly #salvage: boolean
  readonly #turn = new Mutex()
  #key: PassphraseKey
  #closed = false

  /** @internal */
  constructor(file: StoreFile, key: PassphraseKey, salvage = false) {
    this.#file = file
    this.#key = key
    this.#salvage = salvage
  }

  get name(): string {
    return this.#file.name
  }

  /** Lends every entry, in the order of adding. `use` is synchronous, and keeps no entry or password. */
  withEntries<T>(use: (entries: readonly Entry[]) => T): Promise<T> {
    return this.#read((side) => use(readEntries(side.content, this.#file.label)))
  }

  /** Lends one entry, as `withEntries` does. */
  get<T>(selector: Selector, use: (entry: Entry) => T): Promise<T> {
    return this.withEntries((entries) => use(select(entries, selector)))
  }

  has(selector: Selector): Promise<boolean> {
    return this.withEntries((entries) => matching(entries, selector).length > 0)
  }

  async list(): Promise<Listing[]> {
    const listings = await this.withEntries((entries) => entries.map(listingOf))
    return listings.sort((a, b) => compareText(a.service, b.service) || compareText(a.username, b.username))
  }

  /** Adds an entry, or changes the one with this service and user. */
  set(change: Change): Promise<Listing & { replaced: boolean }> {
    const { service, id, password } = change
    const selector = { service, id, username: change.username ?? (id === undefined ? '' : undefined) }
    return this.#edit((entries) => {
      const isNew = id === undefined && matching(entries, selector).length === 0
      const old = isNew ? undefined : select(entries, selector)
      const entry: Entry = {
        id: old?.id ?? newId(),
        service,
        username: old?.username ?? change.username ?? '',
        password,
        address: change.address ?? old?.address ?? '',
        notes: change.notes ?? old?.notes ?? '',
        fields: change.fields ?? old?.fields ?? [],
      }
      requireStorable(entry)
      const next = old ? entries.map((other) => (other === old ? entry : other)) : [...entries, entry]
      return [next, { ...listingOf(entry), replaced: !isNew }]
    })
  }

  remove(selector: Selector): Promise<Listing> {
    return this.#edit((entries) => {
      const old = select(entries, selector)
      return [entries.filter((entry) => entry !== old), listingOf(old)]
    })
  }

  /** Adds those not held yet, in one write, and replaces none. `twins` share a service and user with another. */
  add(logins: readonly Login[]): Promise<{ added: number; twins: number }> {
    return this.#edit((entries) => {
      logins.forEach(requireStorable)
      const { added, twins } = newAmong(entries, logins)
      return [added.length > 0 ? [...entries, ...added] : undefined, { added: added.length, twins }]
    })
  }

  /** Changes the passphrase of this side alone. */
  async changePassphrase(passphrase: Uint8Array): Promise<void> {
    await this.#withKeyFor(passphrase, async (next) => {
      await this.#update((side, file) => {
        // One key for both sides would leave one of them out of reach.
        if (sideOpenedBy(file, next) === 1 - side.index) throw alreadyOpens()
        return withSideWritten(file, next, side)
      })
      const spare = this.#closed ? next : this.#key
      this.#key = next
      return spare
    })
  }

  /**
   * Gives the other side to `passphrase`, with no entries. Whatever a different passphrase kept there
   * is lost, and nothing can tell whether there was anything. If `passphrase` has that side, it keeps it.
   */
  async setDecoy(passphrase: Uint8Array): Promise<void> {
    await this.#withKeyFor(passphrase, async (decoy) => {
      await this.#update(({ index, sealKey }, file) => {
        const opened = sideOpenedBy(file, decoy)
        if (opened === index) throw alreadyOpens()
        if (opened >= 0) return undefined
        return withSideWritten(file, decoy, { index: 1 - index, sealKey, content: Buffer.alloc(0) })
      })
      return decoy
    })
  }

  /** The encrypted file, with both its sides, once it has been checked. @internal */
  sealed(): Promise<Buffer> {
    return this.#read((_, file) => file.bytes)
  }

  /** Wipes the key at once. Calls that have not yet used it fail. Harmless a second time. */
  close(): void {
    this.#closed = true
    this.#key.wipe()
  }

  #read<T>(use: (side: OpenSide, file: Envelope) => T): Promise<T> {
    return this.#turn.run(async () => {
      const file = await this.#file.read()
      return withSide(file, this.#key, (side) => use(side, file), this.#salvage)
    })
  }

  #update(change: (side: OpenSide, file: Envelope) => Buffer | undefined): Promise<void> {
    return this.#file.update((file) => withSide(file, this.#key, (side) => change(side, file)))
  }

  #edit<T>(edit: (entries: readonly Entry[]) => [readonly Entry[] | undefined, T]): Promise<T> {
    return this.#turn.run(async () => {
      let result: T | undefined
      await this.#update((side, file) => {
        const [next, outcome] = edit(readEntries(side.content, file.label))
        result = outcome
        return next && withEncoded(next, (content) => withSideWritten(file, this.#key, { ...side, content }))
      })
      return result as T
    })
  }

  /** `use` gives back the key that is no longer needed. */
  #withKeyFor(passphrase: Uint8Array, use: (key: PassphraseKey) => Promise<PassphraseKey>): Promise<void> {
    return this.#turn.run(async () => {
      let spare = await PassphraseKey.derive(passphrase, this.#key.stretching)
      try {
        spare = await use(spare)
      } finally {
        spare.wipe()
      }
    })
  }
}

const alreadyOpens = (): KithError =>
  new KithError('BAD_USAGE', {
    message: 'that passphrase already opens this store',
    hint: 'choose a different one; nothing has been changed',
  })

async function wipingOnFailure(key: PassphraseKey, work: () => Promise<Vault> | Vault): Promise<Vault> {
  try {
    return await work()
  } catch (error) {
    key.wipe()
    throw error
  }
}

/** Makes an empty store. It never replaces one. */
export async function createVault(options: CreateOptions): Promise<Vault> {
  const file = new StoreFile(options)
  const stretching = { ...freshStretching(), ...options.cost }
  if (!isAffordable(stretching.passes, stretching.memoryKiB)) {
    throw new KithError('BAD_USAGE', {
      message: 'the cost of the key derivation is out of range',
      hint: `give 1 to ${LIMITS.stretchPasses} passes, and 8 KiB to ${formatBytes(LIMITS.stretchMemoryBytes)} of memory, in whole numbers`,
    })
  }
  requireRoom(options.roomBytes ?? 0)
  await file.refuseExisting()
  const key = await PassphraseKey.derive(options.passphrase, stretching)
  return wipingOnFailure(key, async () => {
    await file.create(newEnvelope(key, options.roomBytes ?? 0))
    return new Vault(file, key)
  })
}

/** Opens whichever side the passphrase belongs to, with one key derivation. */
export async function openVault(options: OpenOptions): Promise<Vault> {
  const file = new StoreFile(options)
  const envelope = await file.read()
  const key = await PassphraseKey.derive(options.passphrase, envelope.stretching)
  const { salvage } = options
  return wipingOnFailure(key, () => withSide(envelope, key, () => new Vault(file, key, salvage), salvage))
}

/** Makes a new store of an encrypted file, if the passphrase opens that and it is intact. */
export async function adoptVault(envelope: Envelope, options: OpenOptions): Promise<Vault> {
  const file = new StoreFile(options)
  const key = await PassphraseKey.derive(options.passphrase, envelope.stretching)
  return wipingOnFailure(key, async () => {
    await file.create(withSide(envelope, key, () => envelope.bytes))
    return new Vault(file, key)
  })
}

export async function vaultExists(location: StoreLocation): Promise<boolean> {
  return new StoreFile(location).exists()
}

/** Overwrites and removes a store, with both its sides. It needs no passphrase. */
export async function destroyVault(location: StoreLocation): Promise<void> {
  await new StoreFile(location).destroy()
}
