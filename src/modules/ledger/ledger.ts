import { Mutex } from '../../base/async.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { handlingOf } from '../../core/kinds/table.js'
import type { Vouch } from '../../core/kinds/vouch.js'
import { supersedes } from '../../core/statements/slot.js'
import { FAULTS, type Fault } from '../../core/statements/statement.js'
import type { Verified } from '../../crypto/statements.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import type { Job } from '../../kernel/scheduler.js'
import type { KithEvent } from '../../kernel/views.js'
import { Records } from '../../store/records.js'
import type { Change } from '../../store/store.js'
import type { Follower } from './follower.js'
import { Intake, type Checked } from './intake.js'
import { Quota } from './quota.js'
import { StatementIndex } from './statement-index.js'
import { asStored, recall, storing, wireOf, type StoredStatement } from './stored-statement.js'

export type StatementSource = Extract<KithEvent, { event: 'statements' }>['source']

/** `known`: this, or something that beats it, is held already. `no-room`: the storage limits kept it out. */
export type Outcome = 'added' | 'known' | 'no-room' | Fault

export function isFault(outcome: Outcome): outcome is Fault {
  return (FAULTS as readonly string[]).includes(outcome)
}

/** What must reach the disk in one write with some statements. */
export interface CommitOptions {
  /** Local vouches to set or delete, by name and key. */
  readonly local?: ReadonlyMap<string, Vouch | undefined>
  readonly changes?: readonly Change[]
  /** From these statements on, I am this key. */
  readonly successor?: KeyId
  /** Runs within the write, once its statements are in the index and before the follower settles. */
  readonly afterApplying?: () => Promise<void>
}

interface PendingCommit extends CommitOptions {
  readonly statements: readonly Verified[]
  readonly source: StatementSource
}

export interface LedgerDeps {
  readonly index: StatementIndex
  readonly follower: Follower
  /** Whether the user has dealings with a key, apart from any vouch. */
  readonly isAcquainted: (key: KeyId) => boolean
}

/** More statements than this at once are a bulk load. */
const BULK = 100

/** The one road that every statement takes: bound, decode, verify, admit, store, apply, tell. */
export class Ledger {
  readonly index: StatementIndex
  /** Statements that are now on disk and applied. */
  readonly added: Signal<{ statements: readonly Verified[]; source: StatementSource }>
  /** Some answer may have changed. */
  readonly changed: Signal
  readonly dropped: Record<string, number> = {}
  readonly #follower: Follower
  readonly #intake: Intake
  readonly #quota: Quota
  readonly #local: Records<'localVouches'>
  readonly #writer = new Mutex()
  readonly #reviewJob: Job
  #gathering: { entries: PendingCommit[]; outcomes: Promise<Outcome[][]> } | undefined
  #bulkLoads = 0
  #isReviewDue = false
  /** A review walks the whole web without a pause, so a large one is reviewed less often. */
  #reviewRestMs = SECOND_MS
  #pending: { keyring: Keyring; revision: number; digest: string; count: number } | undefined

  constructor(
    private readonly context: Context,
    { index, follower, isAcquainted }: LedgerDeps,
  ) {
    const { logger, store, scheduler } = context
    this.index = index
    this.#follower = follower
    this.#intake = new Intake(this.index.bySlot, context.stopping)
    this.#quota = new Quota(context, {
      index,
      isAcquainted,
      keyring: () => this.keyring,
      retention: () => follower.retention,
      evict: (key) => this.#put(key, undefined),
    })
    this.#local = new Records(store, 'localVouches')
    this.added = new Signal(logger)
    this.changed = new Signal(logger)
    this.#reviewJob = scheduler.define('storage', 10 * MINUTE_MS, () => this.review())
  }

  start(): void {
    this.#reviewJob.start()
  }

  /** The keyring as of this moment. Ask again after any `await`, since a rotation replaces it. */
  get keyring(): Keyring {
    const nowMs = this.context.expiryClock.now()
    const keyring = this.index.keyringAt(nowMs)
    this.#follower.amend(keyring, nowMs)
    return keyring
  }

  /** Rises when there may be room for something that was turned away or evicted. */
  get roomVersion(): number {
    return this.#quota.roomVersion
  }

  /** Work that each batch would undo can wait. `changed` is emitted when this ends. */
  get isInBulkLoad(): boolean {
    return this.#bulkLoads > 0
  }

  /** Headers kept for evicted statements. */
  get evictedHeaders(): number {
    return this.#quota.headers.size
  }

  async load(): Promise<void> {
    const { store } = this.context
    await Promise.all([this.#local.load(), this.#quota.headers.load()])
    for (const [key, vouch] of this.#local.entries()) this.index.putLocal(key, vouch)
    await store.scan('statements', (key, stored) => {
      const statement = recall(key, stored)
      // Going on without it could turn a revoked key back into a trusted one.
      if (!statement) throw store.damaged('a statement does not match its checksum')
      this.#put(key, asStored(statement))
    })
  }

  /** Resolves when whatever was added is on disk, with the outcome for each statement in turn. */
  async submit(wires: readonly Uint8Array[], source: StatementSource): Promise<Outcome[]> {
    const outcomes: Outcome[] = []
    const isBulk = wires.length > BULK
    if (isBulk) this.#bulkLoads++
    try {
      for await (const checked of this.#intake.checkAll(wires)) {
        const statements = checked.filter((result) => typeof result !== 'string')
        const committed = (await this.commit(statements, source)).values()
        for (const result of checked) {
          outcomes.push(
            typeof result === 'string' ? this.#counted(result) : (committed.next().value ?? 'known'),
          )
        }
      }
    } finally {
      if (isBulk && --this.#bulkLoads === 0 && !this.context.stopping.aborted) this.changed.emit()
    }
    return outcomes
  }

  check(wire: Uint8Array): Checked {
    const checked = this.#intake.check(wire)
    return typeof checked === 'string' ? this.#counted(checked) : checked
  }

  /** Admits, stores, applies and tells, in one write. Calls that wait for the disk share the next write. */
  async commit(
    statements: readonly Verified[],
    source: StatementSource,
    extras?: CommitOptions,
  ): Promise<Outcome[]> {
    if (statements.length === 0 && !extras) return []
    this.context.stopping.throwIfAborted()
    if (this.#gathering === undefined) {
      const entries: PendingCommit[] = []
      const outcomes = this.#writer.run(() => {
        this.#gathering = undefined
        return this.#write(entries)
      })
      this.#gathering = { entries, outcomes }
    }
    const position = this.#gathering.entries.push({ statements, source, ...extras }) - 1
    return (await this.#gathering.outcomes)[position] ?? []
  }

  /** Whether there is room for a statement that a peer has listed. */
  wants(key: string, sequence: number): boolean {
    return !this.#quota.isOutdated(key, sequence) && this.#admits(key, sequence, false)
  }

  /** Whether a slot is one that counts here: its issuer is in my web, or it ends a key that I know of. */
  concernsMe(key: string, issuer: KeyId): boolean {
    return this.keyring.isInWeb(issuer) || this.#quota.isVital(key, issuer)
  }

  /** Whether something newer than this statement is held, or was. */
  isOutdated(statement: Verified): boolean {
    const { key, sequence, id } = statement
    const held = this.index.bySlot.get(key)
    return held ? supersedes(held, statement) : this.#quota.isOutdated(key, sequence, id)
  }

  async read(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return (await this.context.store.read('statements', keys)).map((stored) => stored && wireOf(stored))
  }

  async wiresOf(statements: readonly Pick<StoredStatement, 'key'>[]): Promise<Uint8Array[]> {
    return (await this.read(statements.map(({ key }) => key))).filter((wire) => wire !== undefined)
  }

  /** How many statements are by keys outside my web, and not retained for another reason. */
  get pending(): number {
    const { keyring } = this
    const { byIssuer, bySlot } = this.index
    const [revision, digest, last] = [keyring.revision, bySlot.digest(), this.#pending]
    if (last?.keyring === keyring && last.revision === revision && last.digest === digest) return last.count
    let count = 0
    for (const [issuer, share] of byIssuer) if (!this.#counts(issuer)) count += share.count
    this.#pending = { keyring, revision, digest, count }
    return count
  }

  drop<T extends string>(reason: T): T {
    this.dropped[reason] = (this.dropped[reason] ?? 0) + 1
    return reason
  }

  /** The web may have changed shape, by a statement or otherwise. */
  webChanged(): void {
    this.#isReviewDue = true
    if (this.#quota.hasTurnedAway) this.#reviewJob.soon(this.#reviewRestMs)
    this.changed.emit()
  }

  /** Counts storage afresh, and evicts what no longer fits. */
  review(): Promise<void> {
    return this.#writer.run(async () => {
      await this.#evict()
      this.changed.emit()
    })
  }

  /** Runs `work` when every write that has begun has ended, and before the next. */
  exclusively(work: () => Promise<void> | void): Promise<void> {
    return this.#writer.run(work)
  }

  #put(key: string, statement: StoredStatement | undefined): void {
    const [previous, next] = this.index.put(key, statement)
    if (previous) this.#follower.notice(previous, false)
    if (next) this.#follower.notice(next, true)
  }

  #counted<T extends Fault | 'known'>(result: T): T {
    return result === 'known' ? result : this.drop(result)
  }

  #counts(issuer: KeyId): boolean {
    const { keyring } = this
    if (keyring.isInWeb(issuer) || this.#follower.retention.includes(issuer)) return true
    // A key that I have rotated from is no stranger.
    return keyring.facts.lineage.line(issuer).includes(keyring.me)
  }

  #admits(key: string, sequence: number, fresh: boolean, units?: number): boolean {
    if (this.#quota.admits(key, sequence, fresh, units)) return true
    // The pool may only seem full, if strangers have joined the web since it was counted.
    if (this.#isReviewDue) this.#reviewJob.soon(this.#reviewRestMs)
    return false
  }

  async #write(entries: readonly PendingCommit[]): Promise<Outcome[][]> {
    const winners = new Map<string, { statement: Verified; held: StoredStatement }>()
    this.#quota.beginWrite()
    let touchesWeb = false
    const admit = (statement: Verified, source: StatementSource): Outcome => {
      const { key, sequence, issuer, id } = statement
      if (!supersedes(statement, winners.get(key)?.held ?? this.index.bySlot.get(key))) return 'known'
      if (source !== 'self' && this.#quota.isOutdated(key, sequence, id)) return 'known'
      const held = asStored(statement)
      if (source !== 'self' && !this.#admits(key, sequence, source !== 'sync', held.units)) {
        return this.drop('no-room')
      }
      this.#quota.charge(held)
      touchesWeb ||= source === 'self' || this.#counts(issuer)
      winners.set(key, { statement, held })
      return 'added'
    }
    const admitted = entries.map(({ statements, source }) => statements.map((one) => admit(one, source)))

    const local = entries.flatMap((entry) => [...(entry.local ?? [])])
    try {
      await this.context.store.write([
        ...Array.from(winners.values(), ({ statement }) => storing(statement)),
        ...local.map(([key, vouch]) => this.#local.changeFor(key, vouch)),
        ...entries.flatMap(({ changes }) => changes ?? []),
      ])
    } catch (error) {
      const heard = entries.flatMap(({ statements, source }) => (source === 'self' ? [] : statements))
      this.#heed(heard.filter((statement) => winners.get(statement.key)?.statement === statement))
      throw error
    }

    for (const [key, { held }] of winners) this.#put(key, held)
    for (const [key, vouch] of local) this.index.putLocal(key, vouch)
    for (const { successor } of entries) if (successor) this.index.becomeKey(successor)
    for (const { afterApplying } of entries) await afterApplying?.()
    await this.#follower.settle()
    if (this.#quota.isExceeded) await this.#evict()
    // What was evicted at once is not on disk, so nobody is told that it is.
    const outcomes = entries.map(({ statements }, i) =>
      statements.map(({ key }, j): Outcome => {
        const outcome = admitted[i]?.[j] ?? 'known'
        return outcome === 'added' && !this.index.bySlot.get(key) ? 'no-room' : outcome
      }),
    )

    for (const [i, { statements, source }] of entries.entries()) {
      this.#tell(
        statements.filter((_, j) => outcomes[i]?.[j] === 'added'),
        source,
      )
    }
    if ((touchesWeb as boolean) || local.length > 0) this.webChanged()
    else if (winners.size > 0) this.changed.emit()
    return outcomes
  }

  /** A full disk must not keep a removed key in the files, so what takes away counts before it is stored. */
  #heed(unwritten: readonly Verified[]): void {
    const heeded = unwritten.filter(
      (one) =>
        handlingOf(one.content).isHeededOnFullDisk(one.content) && this.context.store.owe(storing(one)),
    )
    for (const statement of heeded) this.#put(statement.key, asStored(statement))
    if (heeded.length > 0) this.webChanged()
  }

  async #evict(): Promise<void> {
    const before = this.index.bySlot.size
    const startMs = performance.now()
    const changes = this.#quota.review()
    this.#reviewRestMs = Math.max(SECOND_MS, 10 * (performance.now() - startMs))
    this.#isReviewDue = false
    const evicted = before - this.index.bySlot.size
    if (evicted > 0) this.dropped.evicted = (this.dropped.evicted ?? 0) + evicted
    await this.context.store.write(changes)
  }

  #tell(statements: readonly Verified[], source: StatementSource): void {
    if (statements.length === 0) return
    this.added.emit({ statements, source })
    this.context.events.emit({ event: 'statements', added: statements.length, source })
  }
}
