import { resolve } from 'node:path'
import * as z from 'zod'
import { bytesOrText, callback, checkedArguments } from '../base/arguments.js'
import { Mutex } from '../base/async.js'
import { KithError } from '../base/errors.js'
import { compareText } from '../base/text.js'
import { Utf8Copies } from '../base/utf8.js'
import { PassphraseKey, type Passphrase } from '../crypto/passphrase.js'
import { reportWeakPassphrase, weakPassphraseWarning } from '../crypto/weak-passphrase.js'
import type { Field, Login } from '../formats/passwords/login.js'
import { CHANGE, LOGINS, NUMBER, password, SELECTOR, text } from './arguments.js'
import { adding, putting, removing, undoing, withField, type Edit } from './edits.js'
import type { Entry, Selector } from './entries.js'
import { folderOf, matching, readEntries, select, withEncoded } from './entries.js'
import type { Envelope, OpenSide } from './envelope.js'
import { sideOpenedBy, withHistory, withSide, withSideWritten } from './envelope.js'
import type { Action, Step } from './history.js'
import { entriesBefore, readSteps, stepNumbered, touchedBy, withStepAdded } from './history.js'
import { hasWordsOf } from './search.js'
import type { StoreFile } from './store-file.js'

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

/** One write to a store, as its history keeps it. */
export interface PastChange {
  /** Each change has the number after the last one's. */
  readonly number: number
  readonly action: Action
  readonly entries: Listing[]
}

const listingOf = (entry: Entry): Listing => {
  const { service, username, id, address } = entry
  return { service, username, id, address, folder: folderOf(entry) }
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

  /** The entries with every word in their service, user, address or folder, whatever its case and accents. */
  async search(words: string): Promise<Listing[]> {
    const matches = hasWordsOf(checkedArguments('vault.search', { words: text }, { words }).words)
    return (await this.list()).filter((one) => matches([one.service, one.username, one.address, one.folder]))
  }

  /** Adds an entry, or changes the one with this service and user. */
  async set(change: Change): Promise<Listing & { replaced: boolean }> {
    const given = checkedArguments('vault.set', { change: CHANGE }, { change })
    const { service, id, username, address, notes, fields } = given.change
    const selector = { service, id, username: username ?? (id === undefined ? '' : undefined) }
    return this.#edit((entries, copies) => {
      const { edit, entry, replaced } = putting(entries, selector, (old) => ({
        ...old,
        password: copies.of(given.change.password),
        address: address ?? old.address,
        notes: notes ?? old.notes,
        fields: fields ?? old.fields,
      }))
      return [edit, { ...listingOf(entry), replaced }]
    })
  }

  /**
   * Sets one value of an entry, by the name that `fieldOf` takes, and adds the entry if none matches. Null
   * takes the value away.
   */
  async setField(
    selector: Selector,
    name: string,
    value: Uint8Array | string | null,
  ): Promise<Listing & { replaced: boolean }> {
    const schemas = { selector: SELECTOR, name: text, value: password.nullable() }
    const given = checkedArguments('vault.setField', schemas, { selector, name, value })
    return this.#edit((entries, copies) => {
      if (value === null) select(entries, given.selector)
      const { edit, entry, replaced } = putting(entries, given.selector, (old) =>
        withField(old, name, value === null ? null : copies.of(value)),
      )
      return [edit, { ...listingOf(entry), replaced }]
    })
  }

  /** The entry stays in the history, until `clearHistory`. */
  async remove(selector: Selector): Promise<Listing> {
    const given = checkedArguments('vault.remove', { selector: SELECTOR }, { selector })
    return this.#edit((entries) => {
      const old = select(entries, given.selector)
      return [removing(entries, old), listingOf(old)]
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
      const { edit, ...counts } = adding(entries, offered)
      return [edit, counts]
    })
  }

  /** The latest changes, newest first. */
  history(): Promise<PastChange[]> {
    return this.#readHistory((entries, steps) =>
      touchedBy(entries, steps).map(([{ number, action }, touched]) => ({
        number,
        action,
        entries: touched.map(listingOf),
      })),
    )
  }

  /** As `get`, for the entry as it was just before the change with this number. */
  async getBefore<T>(number: number, selector: Selector, use: (entry: Entry) => T): Promise<T> {
    const schemas = { number: NUMBER, selector: SELECTOR, use: callback() }
    const given = checkedArguments('vault.getBefore', schemas, { number, selector, use })
    return this.#readHistory((entries, steps) =>
      use(select(entriesBefore(entries, steps, number), given.selector)),
    )
  }

  /**
   * Puts the entries that a change touched as they were before it, and resolves with that change. By default
   * it is the latest. Undoing is itself a change, so it can be undone.
   */
  async undo(number?: number): Promise<PastChange> {
    checkedArguments('vault.undo', { number: NUMBER.optional() }, { number })
    return this.#edit((entries, _copies, steps) => {
      const step = stepNumbered(steps, number)
      const [, touched = []] = touchedBy(entries, steps.slice(0, steps.indexOf(step) + 1)).at(-1) ?? []
      const undone = { number: step.number, action: step.action, entries: touched.map(listingOf) }
      return [undoing(entries, step), undone]
    })
  }

  /** Drops every earlier password and removed entry from this side of the file. */
  clearHistory(): Promise<void> {
    return this.#turn.run(() => this.#update((side, file) => withSideWritten(file, this.#key, side)))
  }

  /** Changes the passphrase of this side alone. */
  async changePassphrase(passphrase: Uint8Array | string): Promise<void> {
    checkedArguments('vault.changePassphrase', { passphrase: bytesOrText }, { passphrase })
    await this.#withKeyFor(passphrase, async (next, sideOpenedNow) => {
      await this.#update((side, file) => {
        // One passphrase for both sides would leave one of them out of reach.
        if (sideOpenedNow(file).index === 1 - side.index) throw alreadyOpens()
        return withHistory(file, this.#key, side, (history) => withSideWritten(file, next, side, history))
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

  [Symbol.dispose](): void {
    this.close()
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

  #readHistory<T>(use: (entries: readonly Entry[], steps: readonly Step[]) => T): Promise<T> {
    return this.#read((side, file) => this.#withSteps(side, file, use))
  }

  #withSteps<T>(
    side: OpenSide,
    file: Envelope,
    use: (entries: readonly Entry[], steps: readonly Step[]) => T,
  ): T {
    return withHistory(file, this.#key, side, (history) =>
      use(readEntries(side.content, file.label), readSteps(history, file.label)),
    )
  }

  /** `plan` gives an edit, or undefined to write nothing, and a result. Its `copies` are wiped afterwards. */
  #edit<T>(
    plan: (entries: readonly Entry[], copies: Utf8Copies, steps: readonly Step[]) => [Edit | undefined, T],
  ): Promise<T> {
    return this.#turn.run(async () => {
      let result: T | undefined
      const copies = new Utf8Copies()
      await this.#update((side, file) =>
        this.#withSteps(side, file, (entries, steps) => {
          const [edit, outcome] = plan(entries, copies, steps)
          result = outcome
          if (!edit) return undefined
          return withEncoded(edit.entries, (content) =>
            withStepAdded(steps, edit, content.length, (history) =>
              withSideWritten(file, this.#key, { ...side, content }, history),
            ),
          )
        }),
      ).finally(() => copies.wipe())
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

const alreadyOpens = (): KithError =>
  new KithError('BAD_USAGE', {
    message: 'that passphrase already opens this store',
    hint: 'choose a different one; nothing has been changed',
  })
