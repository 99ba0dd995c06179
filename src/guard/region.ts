import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { checkCount, usedAfterWipe } from './errors.js'
import { Loan } from './loan.js'
import { noteSecrets, reportLockFailure } from './process.js'

// The canary is random bytes just before a secret. If they change, something wrote outside its buffer.
// libsodium has one too, further out, but answers damage to it by ending the process.
const CANARY = randomBytes(16)
/** How many of the process's memory mappings one region takes. The kernel limits their number. */
const MAPPINGS_EACH = 4

// Listing every region here keeps the garbage collector from freeing one that is still in use.
const alive = new Set<Region>()
/** Regions that are freed, but that the binding unmaps only on a later turn of the event loop. */
let leaving = 0
let mostRegions: number | undefined

type Access = 'noaccess' | 'readonly' | 'readwrite'

/** One allocation: guard page, canary, bytes, guard page. All guarded memory is made of these. */
export class Region {
  readonly bytes: Buffer
  readonly locked: boolean
  readonly #whole: Buffer
  readonly #loans: Loan[] = []
  #access: Access = 'readwrite'
  /** `ending` and `purged` both wait for the last loan to end. A purged region has already been wiped. */
  #state: 'alive' | 'ending' | 'purged' | 'freed' = 'alive'

  /** A `sealed` region is unreadable between loans, at the cost of two system calls for each. */
  constructor(
    length: number,
    private readonly sealed: boolean,
  ) {
    checkLength(length)
    checkRoom()
    this.#whole = sodium.sodium_malloc(CANARY.length + length)
    this.#whole.set(CANARY)
    this.bytes = this.#whole.subarray(CANARY.length)
    sodium.sodium_memzero(this.bytes)
    this.locked = tryToLock(this.#whole)
    alive.add(this)
    noteSecrets(purge)
    try {
      if (!this.locked) reportLockFailure(notLocked(length))
    } catch (error) {
      this.#free()
      throw error
    }
    this.#settle()
  }

  get alive(): boolean {
    return this.#state === 'alive'
  }

  get writableOnLoan(): boolean {
    return this.#loans.some((loan) => !loan.readOnly)
  }

  open(readOnly = false): Loan {
    if (!this.alive) throw usedAfterWipe()
    const loan = new Loan(readOnly)
    this.#loans.push(loan)
    this.#settle()
    return loan
  }

  /** Throws if a purge came during the loan: what the borrower made may have been made from zeros. */
  close(loan: Loan): void {
    loan.end()
    this.#loans.splice(this.#loans.lastIndexOf(loan), 1)
    const wasPurged = this.#state === 'purged'
    if (this.alive || this.#loans.length > 0) this.#settle()
    else this.#checkAndFree()
    if (wasPurged) throw usedAfterWipe()
  }

  /** Wipes and frees, as soon as no loan is out. */
  release(): void {
    if (!this.alive) return
    this.#state = 'ending'
    if (this.#loans.length === 0) this.#checkAndFree()
  }

  /** Wipes at once. Memory on loan stays mapped, since another thread may be writing to it. */
  purge(): void {
    if (this.#loans.length === 0) return this.#free()
    this.#state = 'purged'
    this.#protect('readwrite')
    sodium.sodium_memzero(this.bytes)
    for (const loan of this.#loans) loan.end()
  }

  #settle(): void {
    if (!this.sealed) return
    this.#protect(this.#loans.length === 0 ? 'noaccess' : this.writableOnLoan ? 'readwrite' : 'readonly')
  }

  #protect(access: Access): void {
    if (access === this.#access) return
    sodium[`sodium_mprotect_${access}`](this.#whole)
    this.#access = access
  }

  #checkAndFree(): void {
    this.#protect('readwrite')
    const intact = sodium.sodium_memcmp(this.#whole.subarray(0, CANARY.length), CANARY)
    this.#free()
    if (intact) return
    purge()
    throw new KithError('DAMAGED', {
      message: 'something wrote outside a guarded buffer, so every secret has been wiped',
      hint: 'look for code that uses the "buffer" of a view without its "byteOffset"',
    })
  }

  #free(): void {
    this.#protect('readwrite')
    // sodium_free wipes too, but only when it unmaps.
    sodium.sodium_memzero(this.#whole)
    sodium.sodium_free(this.#whole)
    this.#state = 'freed'
    alive.delete(this)
    leaving++
    setImmediate(() => setImmediate(() => leaving--))
  }
}

export function checkLength(length: number, name = 'length'): void {
  checkCount(name, length)
  if (length <= LIMITS.guardedBufferBytes) return
  throw new KithError('TOO_LARGE', {
    message: `a guarded buffer holds at most ${formatBytes(LIMITS.guardedBufferBytes)}`,
    hint: 'work on the secret in pieces',
  })
}

// The binding ends the process when an allocation fails, so the count is kept here.
function checkRoom(): void {
  mostRegions ??= Math.min(LIMITS.guardedBuffers, Math.floor((systemMappings() * 2) / 3 / MAPPINGS_EACH))
  if (alive.size + leaving < mostRegions) return
  throw new KithError('TOO_MANY_BUFFERS', {
    message: `all ${mostRegions} guarded buffers are in use, or were wiped too recently to be used again`,
    hint: 'keep many secrets in enclaves, and use withScratch for short work',
  })
}

function systemMappings(): number {
  try {
    return Number(readFileSync('/proc/sys/vm/max_map_count', 'utf8')) || Infinity
  } catch {
    // Only Linux publishes such a limit.
    return Infinity
  }
}

// Past `ulimit -l`, sodium_malloc returns unlocked memory without a word. sodium_mlock says so.
function tryToLock(bytes: Buffer): boolean {
  try {
    sodium.sodium_mlock(bytes)
    return true
  } catch {
    return false
  }
}

function notLocked(length: number): KithError {
  return new KithError('MEMORY_NOT_LOCKED', {
    message: `the system would not lock ${formatBytes(length)} of memory, so a secret could be written to swap`,
    hint: 'raise the limit on locked memory ("ulimit -l", or LimitMEMLOCK for a service), or encrypt swap',
  })
}

/** Whether any guarded memory now in use could be written to swap. */
export function hasUnlockedMemory(): boolean {
  return [...alive].some((region) => !region.locked)
}

/** Wipes every buffer and the key of every enclave. Those made afterwards work, under a new key. */
export function purge(): void {
  for (const region of alive) region.purge()
}
