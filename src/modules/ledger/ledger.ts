import { Mutex } from '../../base/async.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { SYNC_CLASS } from '../../core/kinds/kind.js'
import { handlingOf } from '../../core/kinds/table.js'
import type { Vouch } from '../../core/kinds/vouch.js'
import { isForEveryone, supersedes } from '../../core/statements/slot.js'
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
import { loadStatements } from './loading.js'
import { Quota } from './quota.js'
import { StatementIndex } from './statement-index.js'
import { asStored, recall, storing, tableFor, wireOf, type StoredStatement } from './stored-statement.js'

export type StatementSource = Extract<KithEvent, { event: 'statements' }>['source']

/**
 * What became of a statement. `known`: it is stored already, or one that supersedes it is or was. `no-room`:
 * the storage limits kept it out. A `Fault` says why it is invalid.
 */
export type Outcome = 'added' | 'known' | 'no-room' | Fault

export function isFault(outcome: Outcome): outcome is Fault {
  return (FAULTS as readonly string[]).includes(outcome)
}

/** Other changes, which must reach the disk in the same write as the statements of a commit. */
export interface CommitOptions {
  /** Local vouches to set or delete, by name and key. */
  readonly local?: ReadonlyMap<string, Vouch | undefined>
  readonly changes?: readonly Change[]
  /** The statements rotate this node's identity to this key. */
  readonly successor?: KeyId
  /** Runs within the write, once its statements are in the index and before the follower settles. */
  readonly afterApplying?: () => Promise<void>
}

interface PendingCommit extends CommitOptions {
  readonly statements: readonly Verified[]
  readonly source: StatementSource
  readonly from: string | undefined
}

export interface LedgerDeps {
  readonly index: StatementIndex
  readonly follower: Follower
  /**
   * Whether a key is a known peer, such as one trusted on first use or blocked, whether or not anyone vouches
   * for it.
   */
  readonly isAcquainted: (key: KeyId) => boolean
}

/** More statements than this at once are a bulk load. */
const BULK_STATEMENTS = 100

/**
 * Every statement comes in through here, in the same steps:
 * 1. `Intake` checks its size, form and signature.
 * 2. It must supersede what is in its slot, and `Quota` must have room for it.
 * 3. It is written to disk.
 * 4. It is applied to the `StatementIndex` and the `Follower`, and so begins to affect answers.
 * 5. Listeners are told.
 *
 * `submit` takes bytes through all five steps. `commit` begins at the second, with verified statements.
 */
export class Ledger {
  readonly index: StatementIndex
  /** Statements that are now on disk and applied. `from` is the peer id of the node that gave them, if one did. */
  readonly added: Signal<{
    statements: readonly Verified[]
    source: StatementSource
    from: string | undefined
  }>
  /** Something has changed that may affect a confidence, or who is in the team. */
  readonly changed: Signal
  /** How many things have been refused or evicted, by reason, for `status`. */
  readonly dropped: Record<string, number> = {}
  readonly #follower: Follower
  readonly #intake: Intake
  readonly #quota: Quota
  readonly #local: Records<'localVouches'>
  readonly #writer = new Mutex()
  readonly #reviewJob: Job
  /** The commits that are waiting for the present write to end. They will share the next. */
  #nextWrite: { commits: PendingCommit[]; outcomes: Promise<Outcome[][]> } | undefined
  #bulkLoads = 0
  #isReviewDue = false
  /**
   * The delay before a review that a change calls for. A review blocks the event loop while it walks the
   * whole web, so this grows with the time that the last one took.
   */
  #reviewRestMs = SECOND_MS
  #pendingCache: { keyring: Keyring; revision: number; version: number; count: number } | undefined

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
      evict: (slot) => this.#put(slot, undefined),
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

  /**
   * Rises when there may be room for something that was turned away or evicted, so that it is worth pulling
   * again.
   */
  get roomVersion(): number {
    return this.#quota.roomVersion
  }

  /**
   * Whether many statements are being submitted. Costly work that each batch would make stale can wait:
   * `changed` is emitted when the load ends.
   */
  get isInBulkLoad(): boolean {
    return this.#bulkLoads > 0
  }

  /** Nodes that have the same statements have the same of these two. What is only sent on request is left out. */
  get shared(): { count: number; digest: string } {
    return this.index.bySlot.below(SYNC_CLASS.onRequest)
  }

  /** How many records are kept of evicted statements. See `EvictedHeaders`. */
  get evictedHeaders(): number {
    return this.#quota.headers.size
  }

  async load(): Promise<void> {
    const { store } = this.context
    await Promise.all([this.#local.load(), this.#quota.headers.load()])
    for (const [id, vouch] of this.#local.entries()) this.index.putLocal(id, vouch)
    const loaded = await loadStatements(store)
    this.index.load(loaded)
    for (const statement of loaded.others) this.#follower.notice(statement, true)
    await store.scan('confirmations', (slot, stored) => {
      const statement = recall(slot, stored)
      if (!statement) throw store.damaged('a statement does not match its checksum')
      this.#put(slot, asStored(statement))
    })
  }

  /** Resolves when whatever was added is on disk, with the outcome for each statement in turn. */
  async submit(wires: readonly Uint8Array[], source: StatementSource, from?: string): Promise<Outcome[]> {
    const outcomes: Outcome[] = []
    const isBulk = wires.length > BULK_STATEMENTS
    if (isBulk) this.#bulkLoads++
    try {
      for await (const checked of this.#intake.checkAll(wires)) {
        const statements = checked.filter((result) => typeof result !== 'string')
        const committed = (await this.commit(statements, source, undefined, from)).values()
        for (const result of checked) {
          outcomes.push(
            typeof result === 'string' ? this.#countIfFault(result) : (committed.next().value ?? 'known'),
          )
        }
      }
    } finally {
      if (isBulk && --this.#bulkLoads === 0 && !this.context.stopping.aborted) this.changed.emit()
    }
    return outcomes
  }

  /** Checks one statement without storing it, and counts it in `dropped` if it is invalid. */
  check(wire: Uint8Array): Checked {
    const checked = this.#intake.check(wire)
    return typeof checked === 'string' ? this.#countIfFault(checked) : checked
  }

  /**
   * Stores and applies statements in one write, and gives the outcome for each. Commits that are made while a
   * write is under way share the next one.
   */
  async commit(
    statements: readonly Verified[],
    source: StatementSource,
    options?: CommitOptions,
    from?: string,
  ): Promise<Outcome[]> {
    if (statements.length === 0 && !options) return []
    this.context.stopping.throwIfAborted()
    if (this.#nextWrite === undefined) {
      const commits: PendingCommit[] = []
      const outcomes = this.#writer.run(() => {
        this.#nextWrite = undefined
        return this.#write(commits)
      })
      this.#nextWrite = { commits, outcomes }
    }
    const position = this.#nextWrite.commits.push({ statements, source, from, ...options }) - 1
    return (await this.#nextWrite.outcomes)[position] ?? []
  }

  /**
   * Whether a statement that a peer has listed is worth fetching: nothing newer was evicted, and there is
   * room.
   */
  wants(slot: string, sequence: number): boolean {
    return !this.#quota.isOutdated(slot, sequence) && this.#admits(slot, sequence, false)
  }

  /**
   * Whether a slot matters here: its issuer is in this node's web, or it is one that is always kept (see
   * `Quota.isVital`).
   */
  concernsMe(slot: string, issuer: KeyId): boolean {
    return this.keyring.isInWeb(issuer) || this.#quota.isVital(slot, issuer)
  }

  /** Whether a statement that supersedes this one is stored, or was until it was evicted. */
  isOutdated(statement: Verified): boolean {
    const { key: slot, sequence, id } = statement
    const stored = this.index.bySlot.get(slot)
    return stored ? supersedes(stored, statement) : this.#quota.isOutdated(slot, sequence, id)
  }

  async read(slots: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    const { store } = this.context
    const stored = await store.read('statements', slots)
    for (const [at, slot] of slots.entries())
      if (tableFor(slot) !== 'statements') [stored[at]] = await store.read(tableFor(slot), [slot])
    return stored.map((one) => one && wireOf(one))
  }

  async wiresOf(statements: readonly Pick<StoredStatement, 'key'>[]): Promise<Uint8Array[]> {
    return (await this.read(statements.map(({ key }) => key))).filter((wire) => wire !== undefined)
  }

  /** How many stored statements are by strangers: keys outside the web and the team. */
  get pending(): number {
    const { keyring } = this
    const { byIssuer, version } = this.index
    const [revision, last] = [keyring.revision, this.#pendingCache]
    if (last?.keyring === keyring && last.revision === revision && last.version === version) return last.count
    let count = 0
    for (const [issuer, share] of byIssuer) if (!this.#isKnownIssuer(issuer)) count += share.count
    this.#pendingCache = { keyring, revision, version, count }
    return count
  }

  /** Counts one refusal for `status`, and returns its reason. */
  drop<T extends string>(reason: T): T {
    this.dropped[reason] = (this.dropped[reason] ?? 0) + 1
    return reason
  }

  /** Call this when who is trusted may have changed: by a statement, an expiry, a block or a reputation. */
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

  #put(slot: string, statement: StoredStatement | undefined): void {
    const [previous, next] = this.index.put(slot, statement)
    if (previous) this.#follower.notice(previous, false)
    if (next) this.#follower.notice(next, true)
  }

  #countIfFault<T extends Fault | 'known'>(result: T): T {
    return result === 'known' ? result : this.drop(result)
  }

  #isKnownIssuer(issuer: KeyId): boolean {
    const { keyring } = this
    if (keyring.isInWeb(issuer) || this.#follower.retention.includes(issuer)) return true
    // A key that this node has rotated from is no stranger.
    return keyring.facts.lineage.line(issuer).includes(keyring.me)
  }

  #admits(slot: string, sequence: number, isFresh: boolean, units?: number): boolean {
    if (this.#quota.admits(slot, sequence, isFresh, units)) return true
    // The room for strangers may only seem full, if some have joined the web since they were counted.
    if (this.#isReviewDue) this.#reviewJob.soon(this.#reviewRestMs)
    return false
  }

  async #write(commits: readonly PendingCommit[]): Promise<Outcome[][]> {
    const winners = new Map<string, { statement: Verified; stored: StoredStatement }>()
    this.#quota.beginWrite()
    let touchesWeb = false
    const admit = (statement: Verified, source: StatementSource): Outcome => {
      const { key: slot, sequence, issuer, id } = statement
      if (!supersedes(statement, winners.get(slot)?.stored ?? this.index.bySlot.get(slot))) return 'known'
      if (source !== 'self' && this.#quota.isOutdated(slot, sequence, id)) return 'known'
      const stored = asStored(statement)
      if (source !== 'self' && !this.#admits(slot, sequence, source !== 'sync', stored.units)) {
        return this.drop('no-room')
      }
      this.#quota.charge(stored)
      touchesWeb ||= source === 'self' || this.#isKnownIssuer(issuer)
      winners.set(slot, { statement, stored })
      return 'added'
    }
    const admitted = commits.map(({ statements, source }) => statements.map((one) => admit(one, source)))

    const local = commits.flatMap((commit) => [...(commit.local ?? [])])
    try {
      await this.context.store.write([
        ...Array.from(winners.values(), ({ statement }) => storing(statement)),
        ...local.map(([id, vouch]) => this.#local.changeFor(id, vouch)),
        ...commits.flatMap(({ changes }) => changes ?? []),
      ])
    } catch (error) {
      const received = commits.flatMap(({ statements, source }) => (source === 'self' ? [] : statements))
      this.#applyUnwritten(
        received.filter((statement) => winners.get(statement.key)?.statement === statement),
      )
      throw error
    }

    for (const [slot, { stored }] of winners) this.#put(slot, stored)
    for (const [id, vouch] of local) this.index.putLocal(id, vouch)
    for (const { successor } of commits) if (successor) this.index.becomeKey(successor)
    for (const { afterApplying } of commits) await afterApplying?.()
    await this.#follower.settle()
    if (this.#quota.isExceeded) await this.#evict()
    // A statement that was evicted straight away is not on disk, so it is not reported as added.
    const outcomes = commits.map(({ statements }, i) =>
      statements.map(({ key: slot }, j): Outcome => {
        const outcome = admitted[i]?.[j] ?? 'known'
        return outcome === 'added' && !this.index.bySlot.get(slot) ? 'no-room' : outcome
      }),
    )

    for (const [i, { statements, source, from }] of commits.entries()) {
      this.#announce(
        statements.filter((_, j) => outcomes[i]?.[j] === 'added'),
        source,
        from,
      )
    }
    // A host's own confirmation only says what it has just done, and is no reason to do all that again.
    const isOwnWord = ({ statements, source }: PendingCommit): boolean =>
      source === 'self' && statements.length > 0 && !statements.some(isForEveryone)
    if (commits.every(isOwnWord)) return outcomes
    if ((touchesWeb as boolean) || local.length > 0) this.webChanged()
    else if (winners.size > 0) this.changed.emit()
    return outcomes
  }

  /**
   * After a failed write, applies in memory those statements that take trust away, such as revocations and
   * bans, and has the store write them when it can. Otherwise a full disk would keep a removed key in the
   * managed files.
   */
  #applyUnwritten(unwritten: readonly Verified[]): void {
    const applied = unwritten.filter(
      (one) =>
        handlingOf(one.content).isHeededOnFullDisk(one.content) && this.context.store.owe(storing(one)),
    )
    for (const statement of applied) this.#put(statement.key, asStored(statement))
    if (applied.length > 0) this.webChanged()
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

  #announce(statements: readonly Verified[], source: StatementSource, from: string | undefined): void {
    if (statements.length === 0) return
    this.added.emit({ statements, source, from })
    this.context.events.emit({ event: 'statements', added: statements.length, source })
  }
}
