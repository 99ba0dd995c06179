import { resolve } from 'node:path'
import * as z from 'zod'
import { bytesOrText, callback, checkedArguments } from '../base/arguments.js'
import { Mutex } from '../base/async.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { compareText, formatBytes } from '../base/text.js'
import { Utf8Copies } from '../base/utf8.js'
import { freshStretching, isAffordable, PassphraseKey, type Passphrase } from '../crypto/passphrase.js'
import { reportWeakPassphrase, weakPassphraseWarning } from '../crypto/weak-passphrase.js'
import type { Field, Login } from '../formats/passwords/login.js'
import { CHANGE, CREATE, LOCATION, LOGINS, OPEN, SELECTOR } from './arguments.js'
import type { Entry, Selector } from './entries.js'
import { faultOf, folderOf, matching, newId, readEntries, select, withEncoded } from './entries.js'
import type { Envelope, OpenSide } from './envelope.js'
import {
  newEnvelope,
  requireRoom,
  sideOpenedBy,
  withSide,
  withSideWritten,
  wrongPassphrase,
} from './envelope.js'
import { newAmong } from './merge.js'
import { StoreFile, type StoreLocation } from './store-file.js'

export interface OpenOptions extends StoreLocation {
  /** A string means its UTF-8. The caller wipes bytes; a string cannot be wiped. */
  readonly passphrase: Uint8Array | string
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
  /** A string means its UTF-8. */
  readonly password: Uint8Array | string
  readonly address?: string | undefined
  readonly notes?: string | undefined
  readonly fields?: readonly Field[] | undefined
}

/** A login to add. A password that is a string means its UTF-8. */
export interface NewLogin extends Omit<Login, 'password'> {
  readonly password: Uint8Array | string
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
 * The entries that one passphrase opens. It keeps only the key: every call reads the file as it is now,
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
    if (key.isWeak) reportWeakStore(file)
  }

  get name(): string {
    return this.#file.name
  }

  /** What is wrong with the passphrase that opened this side, and how to mend it. It says nothing of the other side. */
  get warnings(): string[] {
    return this.#key.isWeak ? [weakStoreWarning(this.#file)] : []
  }

  /** Lends every entry, in the order of adding. `use` is synchronous, and keeps no entry or password. */
  async withEntries<T>(use: (entries: readonly Entry[]) => T): Promise<T> {
    checkedArguments('vault.withEntries', { use: callback() }, { use })
    return this.#read((side) => use(readEntries(side.content, this.#file.label)))
  }

  /** Lends one entry, as `withEntries` does. */
  async get<T>(selector: Selector, use: (entry: Entry) => T): Promise<T> {
    const given = checkedArguments('vault.get', { selector: SELECTOR, use: callback() }, { selector, use })
    return this.withEntries((entries) => use(select(entries, given.selector)))
  }

  async has(selector: Selector): Promise<boolean> {
    const given = checkedArguments('vault.has', { selector: SELECTOR }, { selector })
    return this.withEntries((entries) => matching(entries, given.selector).length > 0)
  }

  async list(): Promise<Listing[]> {
    const listings = await this.withEntries((entries) => entries.map(listingOf))
    return listings.sort((a, b) => compareText(a.service, b.service) || compareText(a.username, b.username))
  }

  /** Adds an entry, or changes the one with this service and user. */
  async set(change: Change): Promise<Listing & { replaced: boolean }> {
    const given = checkedArguments('vault.set', { change: CHANGE }, { change })
    const { service, id, username, password, address, notes, fields } = given.change
    const selector = { service, id, username: username ?? (id === undefined ? '' : undefined) }
    return this.#edit((entries, copies) => {
      const isNew = id === undefined && matching(entries, selector).length === 0
      const old = isNew ? undefined : select(entries, selector)
      const entry: Entry = {
        id: old?.id ?? newId(),
        service,
        username: old?.username ?? username ?? '',
        password: copies.of(password),
        address: address ?? old?.address ?? '',
        notes: notes ?? old?.notes ?? '',
        fields: fields ?? old?.fields ?? [],
      }
      requireStorable(entry)
      const next = old ? entries.map((other) => (other === old ? entry : other)) : [...entries, entry]
      return [next, { ...listingOf(entry), replaced: !isNew }]
    })
  }

  async remove(selector: Selector): Promise<Listing> {
    const given = checkedArguments('vault.remove', { selector: SELECTOR }, { selector })
    return this.#edit((entries) => {
      const old = select(entries, given.selector)
      return [entries.filter((entry) => entry !== old), listingOf(old)]
    })
  }

  /**
   * Adds the logins that the store lacks, in one write, and replaces none. `twins` counts those added
   * that share a service and user with another entry.
   */
  async add(logins: readonly NewLogin[]): Promise<{ added: number; twins: number }> {
    const given = checkedArguments('vault.add', { logins: LOGINS }, { logins })
    return this.#edit((entries, copies) => {
      const offered = given.logins.map((login) => ({ ...login, password: copies.of(login.password) }))
      offered.forEach(requireStorable)
      const { added, twins } = newAmong(entries, offered)
      return [added.length > 0 ? [...entries, ...added] : undefined, { added: added.length, twins }]
    })
  }

  /** Changes the passphrase of this side alone. */
  async changePassphrase(passphrase: Uint8Array | string): Promise<void> {
    checkedArguments('vault.changePassphrase', { passphrase: bytesOrText }, { passphrase })
    await this.#withKeyFor(passphrase, async (next, sideOpenedNow) => {
      await this.#update((side, file) => {
        // One passphrase for both sides would leave one of them out of reach.
        if (sideOpenedNow(file).index === 1 - side.index) throw alreadyOpens()
        return withSideWritten(file, next, side)
      })
      const unneeded = this.#closed ? next : this.#key
      this.#key = next
      return unneeded
    })
  }

  /**
   * Gives the other side to `passphrase`, with no entries. Whatever a different passphrase kept there
   * is lost, and nothing can tell whether there was anything. If `passphrase` has that side, it keeps it.
   */
  async setDecoy(passphrase: Uint8Array | string): Promise<void> {
    checkedArguments('vault.setDecoy', { passphrase: bytesOrText }, { passphrase })
    await this.#withKeyFor(passphrase, async (decoy, sideOpenedNow) => {
      await this.#update(({ index, sealKey }, file) => {
        const opened = sideOpenedNow(file)
        if (opened.index === index) throw alreadyOpens()
        if (opened.index < 0)
          return withSideWritten(file, decoy, { index: 1 - index, sealKey, content: Buffer.alloc(0) })
        // A weak side is left under its old key: this may be only one of the many strings that open it.
        if (opened.isWeak) reportWeakStore(this.#file)
        return undefined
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

  /** `edit` gives the new entries, or undefined to write nothing, and a result. Its `copies` are wiped afterwards. */
  #edit<T>(
    edit: (entries: readonly Entry[], copies: Utf8Copies) => [readonly Entry[] | undefined, T],
  ): Promise<T> {
    return this.#turn.run(async () => {
      let result: T | undefined
      const copies = new Utf8Copies()
      await this.#update((side, file) => {
        const [next, outcome] = edit(readEntries(side.content, file.label), copies)
        result = outcome
        return next && withEncoded(next, (content) => withSideWritten(file, this.#key, { ...side, content }))
      }).finally(() => copies.wipe())
      return result as T
    })
  }

  /**
   * Lends the key for a new passphrase, and a way to ask which side `openVault` would open with that
   * passphrase as things stand (-1 for neither). `use` gives back the key that is no longer needed.
   */
  #withKeyFor(
    passphrase: Passphrase,
    use: (
      key: PassphraseKey,
      sideOpenedNow: (file: Envelope) => { index: number; isWeak: boolean },
    ) => Promise<PassphraseKey>,
  ): Promise<void> {
    return this.#turn.run(async () => {
      const { stretching } = this.#key
      const key = await PassphraseKey.choose(passphrase, stretching)
      let [unneeded, weak]: [PassphraseKey, PassphraseKey?] = [key]
      try {
        weak = await PassphraseKey.deriveWeak(passphrase, stretching)
        unneeded = await use(key, (file) => {
          const index = sideOpenedBy(file, key)
          return index < 0 && weak
            ? { index: sideOpenedBy(file, weak), isWeak: true }
            : { index, isWeak: false }
        })
      } finally {
        unneeded.wipe()
        weak?.wipe()
      }
    })
  }
}

/** For an argument that must be a `Vault`. @internal */
export const OPEN_VAULT = z.custom<Vault>(
  (value) => value instanceof Vault,
  'expected what openVault or createVault resolves with',
)

/** The same words for either side, so that they say nothing of whether the other is in use. */
const weakStoreWarning = ({ label, name }: StoreFile): string =>
  weakPassphraseWarning(
    label,
    `change the passphrase, and any other that opens the store, with "kith vault passphrase --store ${name}" or vault.changePassphrase(next), then destroy older copies of the store`,
  )

const reportWeakStore = (file: StoreFile): void =>
  reportWeakPassphrase(resolve(file.path), weakStoreWarning(file))

/** The key of whichever side the passphrase opens. */
async function keyOpening(envelope: Envelope, passphrase: Passphrase): Promise<PassphraseKey> {
  const key = await PassphraseKey.find(
    passphrase,
    envelope.stretching,
    (one) => sideOpenedBy(envelope, one) >= 0,
  )
  if (key) return key
  throw wrongPassphrase(envelope.label)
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
  const {
    passphrase,
    cost,
    roomBytes = 0,
    ...location
  } = checkedArguments('createVault', { options: CREATE }, { options }).options
  const file = new StoreFile(location)
  const usual = freshStretching()
  const stretching = {
    ...usual,
    passes: cost?.passes ?? usual.passes,
    memoryKiB: cost?.memoryKiB ?? usual.memoryKiB,
  }
  if (!isAffordable(stretching.passes, stretching.memoryKiB)) {
    throw new KithError('BAD_USAGE', {
      message: 'the cost of the key derivation is out of range',
      hint: `give 1 to ${LIMITS.stretchPasses} passes, and 8 KiB to ${formatBytes(LIMITS.stretchMemoryBytes)} of memory, in whole numbers`,
    })
  }
  requireRoom(roomBytes)
  await file.refuseExisting()
  const key = await PassphraseKey.choose(passphrase, stretching)
  return wipingOnFailure(key, async () => {
    await file.create(newEnvelope(key, roomBytes))
    return new Vault(file, key)
  })
}

/** Opens whichever side the passphrase belongs to. The work is the same for either. */
export async function openVault(options: OpenOptions): Promise<Vault> {
  const { passphrase, salvage, ...location } = checkedArguments(
    'openVault',
    { options: OPEN },
    { options },
  ).options
  const file = new StoreFile(location)
  const envelope = await file.read()
  const key = await keyOpening(envelope, passphrase)
  return wipingOnFailure(key, () => withSide(envelope, key, () => new Vault(file, key, salvage), salvage))
}

/** Makes a new store of an encrypted file, if the passphrase opens that and it is intact. */
export async function adoptVault(envelope: Envelope, options: OpenOptions): Promise<Vault> {
  const file = new StoreFile(options)
  const key = await keyOpening(envelope, options.passphrase)
  return wipingOnFailure(key, async () => {
    await file.create(withSide(envelope, key, () => envelope.bytes))
    return new Vault(file, key)
  })
}

export async function vaultExists(location: StoreLocation): Promise<boolean> {
  return new StoreFile(
    checkedArguments('vaultExists', { location: LOCATION }, { location }).location,
  ).exists()
}

/** Overwrites and removes a store, with both its sides. It needs no passphrase. */
export async function destroyVault(location: StoreLocation): Promise<void> {
  await new StoreFile(
    checkedArguments('destroyVault', { location: LOCATION }, { location }).location,
  ).destroy()
}
