// A host's side of the journal: it compares what its files say with what its journal says, and notes the difference.
import { stat } from 'node:fs/promises'
import { Mutex } from '../../base/async.js'
import { codeOf, messageOf } from '../../base/errors.js'
import { lazily } from '../../base/lazily.js'
import { HOUR_MS, SECOND_MS } from '../../base/time.js'
import { splitBlock } from '../../files/block.js'
import { readManaged } from '../../files/safe-file.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import {
  planOf,
  type BlockContent,
  type Findings,
  type LoginFile,
  type LoginWitness,
} from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { blockExplainer, type TeamCauses } from './block-explainer.js'
import { Causes } from './causes.js'
import { closingNotes, lineNotes } from './differences.js'
import { blockLine, byLineKey, hashOfKey, type SeenLine } from './file-lines.js'
import { happened, type Note, type Place } from './notes.js'
import { OwnJournal, type OwnJournalDeps } from './own-journal.js'
import { PolicyCauses } from './policy-causes.js'
import { LEFT, searchNotes, unseenNotes } from './search-notes.js'
import { lineKey, placeKey, type Standing } from './standing.js'

export interface RecorderDeps extends OwnJournalDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
}

const NO_FILE = Buffer.alloc(0)

export class Recorder implements LoginWitness {
  readonly #turn = new Mutex()
  readonly #leftFiles: Job
  #journal: OwnJournal | undefined
  /** Each file as it was at the last look, and its block's lines by their text, so that each is parsed once. */
  readonly #seen = new Map<
    string,
    { file: Buffer; wasHeld: boolean; lines: Map<string, SeenLine | undefined> }
  >()
  /** The files that could not be read at the last look. */
  readonly #unread = new Set<string>()
  /** When the last look began. Undefined until one has ended. */
  #lookedAt: number | undefined
  #watchesLeftFiles = false
  #fault: string | undefined

  constructor(
    private readonly context: Context,
    private readonly deps: RecorderDeps,
  ) {
    this.#leftFiles = context.scheduler.define('left-files', HOUR_MS, () => this.#forgetDeletedFiles())
  }

  get hasLooked(): boolean {
    return this.#lookedAt !== undefined
  }

  /** Undefined until the first look, and on a node that keeps no journal. */
  get standing(): Standing | undefined {
    return this.#journal?.standing
  }

  /** The volume that has every change so far, once the look in progress has ended. Undefined if none has. */
  currentVolume(): Promise<string | undefined> {
    return this.#turn.run(() => {
      const isCurrent = this.hasLooked && this.#journal?.isWritten && this.#unread.size === 0 && !this.#fault
      return isCurrent ? this.#journal?.volume : undefined
    })
  }

  look(files: readonly LoginFile[], kept: readonly string[]): Promise<void> {
    return this.#withJournal(files.length > 0, async (journal) => {
      const startMs = Math.floor(this.context.expiryClock.now())
      const { team } = this.deps.teamState
      const ofRoles = team && new Causes(team, this.deps.ledger)
      const causes = ofRoles && { ofRoles, ofPolicy: new PolicyCauses(team, ofRoles) }
      this.#add(journal, removalNotes(journal.standing, kept))
      for (const path of [...this.#seen.keys(), ...this.#unread]) {
        if (kept.includes(path)) continue
        this.#seen.delete(path)
        this.#unread.delete(path)
      }
      for (const file of files) await this.#lookAt(journal, file, causes)
      this.#lookedAt = startMs
    })
  }

  searched(
    files: readonly Pick<LoginFile, 'path' | 'record'>[],
    findings: readonly Findings[],
  ): Promise<void> {
    return this.#withJournal(false, (journal) => {
      // The outputs may have changed during the search. Another follows.
      const looked = new Set([...this.#seen.keys(), ...this.#unread])
      if (files.length !== looked.size || files.some(({ path }) => !looked.has(path))) return
      const owners = lazily(() => {
        const { team } = this.deps.teamState
        const keys = team ? [...planOf(team).removed, ...planOf(team).logins] : []
        return new Map(keys.map(({ name, sshKey }) => [hashOfKey(sshKey), name]))
      })
      const at = this.#timeFor(journal)
      this.#add(
        journal,
        searchNotes(journal.standing, { files, findings, nameOf: (key) => owners().get(key) }, at),
        at,
      )
    })
  }

  /** Notes what `compose` makes of the journal as it stands. It does nothing on a node that keeps no journal. */
  note(compose: (standing: Standing, at: number) => readonly Note[]): Promise<void> {
    return this.#withJournal(false, (journal) => {
      const at = this.#timeFor(journal)
      this.#add(journal, compose(journal.standing, at), at)
    })
  }

  async #lookAt(journal: OwnJournal, given: LoginFile, causes: TeamCauses | undefined): Promise<void> {
    const { path, how } = given
    const last = this.#seen.get(path)
    let file: Buffer, block: readonly string[]
    try {
      file = (await readManaged(path)) ?? NO_FILE
      this.#unread.delete(path)
      if (last?.file.equals(file) && (!last.wasHeld || !(await contentOf(given)))) return
      block = splitBlock(file, path).inside ?? []
    } catch {
      // The output's own error says why. What the file said last stands, and the journal does not claim to be current.
      return void this.#unread.add(path)
    }
    const parsed = new Map<string, SeenLine | undefined>()
    const parse = (text: string): SeenLine | undefined =>
      parsed.get(text) ?? last?.lines.get(text) ?? blockLine(text)
    for (const text of block) parsed.set(text, parse(text))
    const place: Place = { path, isBlock: true }
    const linesIn = (texts: readonly string[]): Map<string, SeenLine> =>
      byLineKey(
        place,
        texts.flatMap((text) => parse(text) ?? []),
      )

    const content = await contentOf(given)
    const meant = lazily(() => linesIn(content?.text.split('\n') ?? []))
    const explain = blockExplainer(given, content, causes, (line) => meant().has(lineKey(place, line)))
    const changedMs = how === 'found' ? await changeTimeOf(path) : undefined
    const at = this.#timeFor(journal, changedMs)
    this.#add(
      journal,
      lineNotes(place, journal.standing.places.get(placeKey(place)), linesIn(block), explain, at),
      at,
    )
    this.#seen.set(path, { file, wasHeld: !content, lines: parsed })
  }

  /**
   * A change that is found, as after a crash, is dated by the file, if that date lies between the last look and now.
   * A file system's clock may be a little behind the system's.
   */
  #timeFor({ lastAt }: OwnJournal, changedMs?: number): number {
    const nowMs = Math.floor(this.context.expiryClock.now())
    const earliest = Math.max(lastAt ?? nowMs, this.#lookedAt ?? 0)
    const isPlausible = changedMs !== undefined && changedMs >= earliest - SECOND_MS && changedMs <= nowMs
    return Math.max(isPlausible ? Math.max(changedMs, Math.min(earliest, nowMs)) : nowMs, lastAt ?? 0)
  }

  #add(journal: OwnJournal, notes: readonly Note[], at = this.#timeFor(journal)): void {
    journal.add(this.deps.ledger.index.me, notes, at)
    if (this.#watchesLeftFiles || !journal.standing.unseen.some(({ reason }) => reason === LEFT)) return
    this.#watchesLeftFiles = true
    this.#leftFiles.start()
  }

  /** A node that has never kept a file of logins has no journal, and gets one only if `mayBegin`. */
  #withJournal(mayBegin: boolean, work: (journal: OwnJournal) => unknown): Promise<void> {
    return this.#turn.run(async () => {
      try {
        const journal = await this.#journalFor(mayBegin)
        if (!journal) return
        await work(journal)
        await journal.flush(this.deps.ledger.index.me)
        this.#fault = undefined
      } catch (error) {
        if (this.#fault !== messageOf(error) && !this.context.stopping.aborted)
          this.context.logger.error({ error: messageOf(error) }, 'the journal cannot be kept')
        this.#fault = messageOf(error)
      }
    })
  }

  async #journalFor(mayBegin: boolean): Promise<OwnJournal | undefined> {
    const { teamState, shelf } = this.deps
    const [team, nowMs] = [teamState.id, this.context.expiryClock.now()]
    const present = this.#journal?.team === team ? this.#journal : undefined
    if (team === undefined || (present && !present.mustEnd(nowMs))) return present
    if (!present && !mayBegin && !shelf.hasOpenVolume(team)) return undefined
    let journal = await OwnJournal.open(this.context, this.deps, team, !present)
    if (journal.mustEnd(nowMs)) journal = await OwnJournal.open(this.context, this.deps, team, false)
    this.#seen.clear()
    this.#unread.clear()
    this.#lookedAt = undefined
    return (this.#journal = journal)
  }

  async #forgetDeletedFiles(): Promise<void> {
    const deleted = new Set<string>()
    for (const { source, reason } of this.#journal?.standing.unseen ?? []) {
      const isGone = (): Promise<boolean> =>
        stat(source).then(
          ({ size }) => size === 0,
          (error: unknown) => codeOf(error) === 'ENOENT',
        )
      if (reason === LEFT && (await isGone())) deleted.add(source)
    }
    await this.#withJournal(false, (journal) => {
      const { standing } = journal
      const staying = standing.unseen.filter(({ source, reason }) => reason !== LEFT || !deleted.has(source))
      this.#add(journal, unseenNotes(standing, staying))
    })
  }
}

/** Undefined while the file is held. Its lines are then only found, and get their causes afterwards. */
const contentOf = (file: LoginFile): Promise<BlockContent | undefined> =>
  file.content().catch(() => undefined)

/** The time of a file's last change. Unlike its modification time, its owner cannot set it. */
function changeTimeOf(path: string): Promise<number | undefined> {
  return stat(path).then(
    ({ ctimeMs }) => Math.floor(ctimeMs),
    () => undefined,
  )
}

/**
 * `output remove` leaves a file's keys in it, and nothing searches that file or its accounts' other files any
 * more. So their lines end in the journal, and the files become unseen sources.
 */
function removalNotes(standing: Standing, kept: readonly string[]): Note[] {
  const places = [...standing.places.values()]
  const [blocks, outside] = [
    places.filter(({ isBlock }) => isBlock),
    places.filter(({ isBlock }) => !isBlock),
  ]
  const removed = blocks.filter(({ path }) => !kept.includes(path))
  if (removed.length === 0) return []
  const searched = new Set(
    blocks
      .filter(({ path }) => kept.includes(path))
      .flatMap(({ readers = [] }) => readers.flatMap(({ account }) => account ?? [])),
  )
  const isSearched = ({ path, readers = [] }: (typeof places)[number]): boolean =>
    kept.includes(path) || readers.some(({ account }) => account !== undefined && searched.has(account))
  const closing = [...removed, ...outside.filter((place) => !isSearched(place))]
  const left = closing
    .filter(({ lines }) => lines.size > 0)
    .map(({ path }) => ({ source: path, reason: LEFT }))
  return [
    ...closing.flatMap((place) => closingNotes(place, happened('output-removed'))),
    ...unseenNotes(standing, [...standing.unseen, ...left]),
  ]
}
