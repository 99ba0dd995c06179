import { basename, resolve } from 'node:path'
import { Mutex } from '../../base/async.js'
import { fromBinary, toBinary } from '../../base/bytes.js'
import { asKithError, KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { formatTime, MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Team } from '../../core/team/team.js'
import { diffOf } from '../../files/diff.js'
import { swapBlocks } from '../../files/named-blocks.js'
import { canonicalPath, readManaged, updateManaged } from '../../files/safe-file.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import { readConfigWith, type Survey } from '../../openssh/key-survey.js'
import { loginOutlook, type LoginOutlook } from '../../openssh/login-outlook.js'
import { checkSshd, type SshdVerdict } from '../../openssh/sshd.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { AccountFolder, deleteIfEmpty, emptyBlock } from './account-folder.js'
import { firstWrite, noWayBackIn, requirePolicyToReplace, type FirstWrite } from './adopting.js'
import { changedChoices } from './changed-choices.js'
import type { Deadlines } from './deadlines.js'
import { DroppedFiles } from './dropped-files.js'
import type { KeyFiles } from './key-files.js'
import { KeySearch, type Findings } from './key-search.js'
import type { UnseenSource } from './key-sources.js'
import type { LoginFile, LoginWitness } from './login-witness.js'
import { goneKeys, planOf } from './plan-cache.js'
import { filesFor, readersIn } from './policy-report.js'
import type { Reporter } from './reporter.js'
import {
  asUnmanaged,
  isTeamFormat,
  revocableKeyWarnings,
  rolesOf,
  type BlockContent,
} from './block-content.js'
import { BlockRenderer } from './block-renderer.js'
import { recordFor, refuseWideningByOmission, teamOf } from './output-record.js'
import { describeOutput } from './output-view.js'
import { roleSlips } from './role-slips.js'
import { askForSurvey } from './root-survey.js'
import { afterWrite, blockNameIn, sharingWarnings } from './shared-files.js'
import type { Output, OutputChange, OutputOptions } from './views.js'
import { loginsIn, writeBlock, type Outcome } from './write-block.js'
import { writeReportFor } from './write-report.js'

export interface ManagedFilesDeps {
  readonly ledger: Ledger
  readonly deadlines: Deadlines
  readonly reporter: Reporter
  readonly teamState: TeamState
  readonly keyFiles: KeyFiles
  readonly witness: LoginWitness
}

interface Written {
  readonly team: Team
  readonly membership: TeamState['membership']
  /** The digest of the plan. */
  readonly state: string
}

/** Files are also looked at on a timer, to notice a line that has been added outside the block. */
const CHECK_MS = 5 * SECOND_MS

/**
 * Keeps the managed files current: those added with `kith output add`, in each of which Kith rewrites one
 * marked block of lines. A file that cannot be written stays as it was, and `status` says so.
 */
export class ManagedFiles {
  readonly #records: Records<'outputs'>
  readonly #outcomes = new Map<string, Outcome>()
  readonly #renderer: BlockRenderer
  readonly #search: KeySearch
  readonly #dropped: DroppedFiles
  readonly #folder: AccountFolder
  /** Why the files of `keys_folder` are not those that it should have. */
  #folderFault: string | undefined
  #survey: Survey | undefined
  #leftBehind: readonly UnseenSource[] = []
  /** The team for which the login files were last written. Undefined if there is nothing to tell it. */
  #written: Written | undefined
  /** What the last search found, for each authorized-keys file. */
  #findings: readonly Findings[] = []
  /**
   * Login files have their own mutex, so that a removal never waits while every name in a large web is
   * rated. Nor does it wait for the search that a report needs.
   */
  readonly #mutexes = { team: new Mutex(), names: new Mutex(), report: new Mutex() }
  #isStale = false
  #reporting: Job | undefined
  /** The reports in a row that have found a connection still ending. Each waits longer for the next. */
  #quickReports = 0

  constructor(
    private readonly context: Context,
    private readonly deps: ManagedFilesDeps,
  ) {
    this.#records = new Records(context.store, 'outputs')
    this.#renderer = new BlockRenderer(context, deps)
    this.#search = new KeySearch(context)
    this.#dropped = new DroppedFiles(context, deps.teamState)
    this.#folder = new AccountFolder(context, deps.ledger)
  }

  start(): void {
    const { scheduler } = this.context
    const report = scheduler.add('host-report', MINUTE_MS, () => this.#report())
    this.#reporting = report
    const jobs = [
      scheduler.add('login-files', CHECK_MS, () => this.#refreshLogins().then(() => report.soon())),
      scheduler.add('name-files', CHECK_MS, () => this.#refreshNames()),
    ]
    this.deps.ledger.changed.listen(() => {
      this.#isStale = true
      for (const job of jobs) job.soon(10)
    })
  }

  async load(): Promise<void> {
    await this.#records.load()
    await this.#dropped.load()
  }

  /** The authorized-keys files that are no longer kept and still have Kith's lines, as of the last refresh. */
  get leftBehind(): readonly UnseenSource[] {
    return this.#leftBehind
  }

  /** Something has changed since the files were last all written. */
  get isStale(): boolean {
    return this.#isStale && (this.#records.size > 0 || this.#folder.isOn)
  }

  get folderFault(): string | undefined {
    return this.#folderFault
  }

  /** Whether a file is kept because it is in `keys_folder`. */
  isUnasked(path: string): boolean {
    const record = this.#records.get(keyFor(path))
    return record !== undefined && this.#folder.has(path, record)
  }

  /** Whether this machine lacks the account that a file follows. */
  lacksAccount(path: string): boolean {
    return this.#outcomes.get(path)?.made?.content.accountIs === 'missing'
  }

  list(): Output[] {
    return this.#entries().map(([path, record]) => this.#describe(path, record))
  }

  async refresh(): Promise<void> {
    this.#isStale = false
    await Promise.all([this.#refreshLogins().then(() => this.#report()), this.#refreshNames()])
  }

  /**
   * Starts managing a file, and writes it for the first time. With `dryRun` it only says what would change.
   */
  async add(
    formatText: string,
    given: string,
    { adopt = false, dryRun = false, ...choice }: OutputOptions = {},
  ): Promise<OutputChange> {
    let record = recordFor(formatText, choice, this.deps.teamState)
    const path = await canonicalPath(resolve(given))
    const other = this.#records.get(keyFor(path))
    if (other && other.format !== record.format) {
      throw new KithError('ALREADY_EXISTS', {
        message: `${quote(path)} is kept as ${other.format} already`,
        hint: 'choose another file',
      })
    }
    if (other) refuseWideningByOmission(path, other, record)
    const { written, removed, ...change } = await this.#mutexFor(record).run(async () => {
      const content = await this.#renderer.render(record, path)
      const before = await readManaged(path)
      if (record.follows && record.follows.account !== other?.follows?.account)
        requirePolicyToReplace(this.deps.teamState.require(), before, path)
      const team = content.teamVersion?.team
      const block = blockNameIn(before, path, other ?? record, { team, isAdding: true })
      record = afterWrite(record, block, team)
      const preview = (old: Buffer | undefined): FirstWrite =>
        firstWrite(swapBlocks(old, block), path, record, content, { adopt, nowMs: this.context.clock.now() })
      const { file, moved, losing, warnings } = preview(before)
      const changed = changedChoices(other, record, { path, before: swapBlocks(before, block), after: file })
      const sharing = other?.block === undefined ? sharingWarnings(before, path, record, team) : []
      const stamp = formatTime(this.context.clock.now()).replace(/[-:.]/g, '')
      const backup = moved && !dryRun ? `${path}.before-kith-${stamp}` : null
      if (!dryRun) {
        if (other) await this.#show([this.#asFound(path, other)])
        await updateManaged(
          path,
          (old) => swapBlocks(preview(old).file, block),
          backup === null ? {} : { backupAs: basename(backup) },
        )
        await this.#records.set(keyFor(path), record)
        this.#outcomes.delete(path)
        await this.#show([{ path, record, how: 'added', content: () => Promise.resolve(content) }])
      }
      return {
        ...changed,
        diff: diffOf(before, swapBlocks(file, block), path),
        written: file,
        removed: loginsIn(file, path, record, content)?.removed,
        losing,
        backup,
        warnings: [
          ...content.warnings,
          ...warnings,
          ...changed.warnings,
          ...sharing,
          ...this.#roleWarnings(record),
        ],
      }
    })
    if (!dryRun) await this.refresh()
    const output = this.#describe(path, record)
    const outlook = removed && (await this.#outlook(path, written, removed))
    const warnings = [
      ...change.warnings,
      ...(outlook?.faults ?? []).map(({ message, hint }) => `${message}; ${hint}`),
      ...(outlook?.spareKeysIn.length === 0 ? [noWayBackIn(path, outlook.duds)] : []),
    ]
    return {
      ...output,
      ...change,
      warnings: [...new Set([...warnings, ...output.warnings])],
      sshd: dryRun ? null : await this.sshdVerdict(output),
    }
  }

  /** Stops managing a file. Its keys stay, and only Kith's markers and heading go. */
  async remove(given: string): Promise<Output> {
    const paths = [resolve(given), await canonicalPath(resolve(given)).catch(() => '')]
    const [path, record] = this.#entries().find(([kept]) => paths.includes(kept)) ?? []
    if (path === undefined || !record) {
      throw new KithError('NOT_FOUND', {
        message: `${quote(given)} is not a managed file`,
        hint: 'see them with "kith output list"',
      })
    }
    if (this.#folder.has(path, record)) {
      throw new KithError('REFUSED', {
        message: `${quote(path)} is in keys_folder, so it would be kept again at once`,
        hint: 'leave the account out of the setting "accounts", or run "kith host uninstall"',
      })
    }
    const warnings = await this.#mutexFor(record).run(async () => {
      const notes = await this.#dropped.remember(path, record)
      await this.#records.set(keyFor(path), undefined)
      this.#outcomes.delete(path)
      try {
        const unmanage = (old: Buffer | undefined): Buffer =>
          swapBlocks(asUnmanaged(swapBlocks(old, record.block), path), record.block)
        if (await readManaged(path)) await updateManaged(path, unmanage)
        return notes
      } catch (error) {
        return [...notes, `the markers are still in the file: ${asKithError(error).message}`]
      }
    })
    await this.refresh()
    return { ...this.#describe(path, record), warnings }
  }

  /** What a login would meet where an authorized-keys file is read. Undefined if it could not be written or looked into. */
  async outlookFor(path: string): Promise<LoginOutlook | undefined> {
    const { made, logins } = this.#outcomes.get(path) ?? {}
    return made && logins && (await this.#outlook(path, made.file, logins.removed))
  }

  async #outlook(path: string, file: Buffer, removed: ReadonlySet<KeyId>): Promise<LoginOutlook | undefined> {
    // It would wait for ever at the same file.
    if (this.#findings.some(({ isStuck }) => isStuck)) return undefined
    const { settings, clock } = this.context
    const configPath = resolve(settings.sshdConfig)
    const own = this.#findings.filter((one) => one.path === path)
    const readers = own.length > 0 ? readersIn(own) : undefined
    return loginOutlook({
      path,
      file,
      removed,
      readers,
      configPath,
      survey: this.#survey,
      nowMs: clock.now(),
    })
  }

  /** Whether sshd would read a managed file. Null for formats that are not sshd's. */
  async sshdVerdict({ format, path }: Pick<Output, 'format' | 'path'>): Promise<SshdVerdict | null> {
    if (format !== 'authorized-keys' && format !== 'revoked-keys') return null
    const configPath = this.context.settings.sshdConfig
    const config = this.#survey && (await readConfigWith(configPath, this.#survey))
    return checkSshd(path, format, {
      configPath,
      directives: config?.faults.length === 0 ? config.directives : undefined,
    })
  }

  /** Starts and stops keeping the files of `keys_folder`. A failure here must not keep a removal from the others. */
  async #followAccounts(team: Team): Promise<void> {
    const faults: string[] = []
    const noting = (error: unknown): void => void faults.push(asKithError(error).message)
    const recorded = this.#entries().flatMap(([path, record]) =>
      this.#folder.has(path, record) ? [path] : [],
    )
    const { kept, closed } = await this.#folder.plan(team, recorded, this.#survey)
    for (const [path, record] of kept)
      if (!this.#records.get(keyFor(path))) await this.#records.set(keyFor(path), record).catch(noting)
    for (const { path, hasAccount } of closed) await this.#close(path, hasAccount).catch(noting)
    if (faults[0] !== undefined && faults[0] !== this.#folderFault) this.context.logger.error({}, faults[0])
    this.#folderFault = faults[0]
  }

  async #close(path: string, hasAccount: boolean): Promise<void> {
    const record = this.#records.get(keyFor(path))
    if (record && !this.#folder.has(path, record)) return
    await emptyBlock(path)
    if (record) {
      const content = async (): Promise<BlockContent> => ({
        ...(await this.#renderer.render(record, path)),
        ...{ text: '', logins: [] },
      })
      await this.#show([{ path, record, how: 'written', content }])
      await this.#records.set(keyFor(path), undefined)
      this.#outcomes.delete(path)
    }
    if (!hasAccount) await deleteIfEmpty(path)
  }

  /** Asks root what it can read. An account that turns out to have keys needs its file before the next report. */
  async #takeSurvey(): Promise<void> {
    const namesIn = (survey: Survey | undefined): string =>
      survey?.accounts.map(({ name }) => name).join() ?? ''
    const before = namesIn(this.#survey)
    this.#survey = await askForSurvey(this.context.settings)
    if (this.#folder.isOn && namesIn(this.#survey) !== before) await this.#refreshLogins()
  }

  /** Writes the authorized-keys and revoked-keys files. */
  #refreshLogins(): Promise<void> {
    return this.#mutexes.team.run(async () => {
      if (this.#folder.isOn && this.deps.teamState.team) await this.#followAccounts(this.deps.teamState.team)
      const entries = this.#entries().filter(([, { format }]) => isTeamFormat(format))
      await this.#show(entries.map(([path, record]) => this.#asFound(path, record)))
      const { team, membership } = this.deps.teamState
      if (team) await this.deps.deadlines.observe(team)
      const plan = team && entries.length > 0 ? planOf(team) : undefined
      const changed: LoginFile[] = []
      for (const [path, record] of entries) {
        const content = await this.#write(path, record)
        if (content) changed.push({ path, record, how: 'written', content: () => Promise.resolve(content) })
      }
      this.#written = team && { team, membership, state: plan?.digest ?? '' }
      if (changed.length > 0) await this.#show(changed)
    })
  }

  #asFound(path: string, record: OutputRecord): LoginFile {
    return { path, record, how: 'found', content: () => this.#renderer.render(record, path) }
  }

  #isJournalled(record: OutputRecord): boolean {
    return record.format === 'authorized-keys' && teamOf(record) === this.deps.teamState.id
  }

  /** Shows files to the journal. The caller holds the mutex of login files, so that none is written meanwhile. */
  async #show(files: readonly LoginFile[]): Promise<void> {
    const kept = this.#entries().flatMap(([path, record]) => (this.#isJournalled(record) ? [path] : []))
    await this.deps.witness.look(
      files.filter(({ record }) => this.#isJournalled(record)),
      kept,
    )
  }

  /** Searches all else that sshd reads with the files as last written, and tells the team in a receipt. */
  #report(): Promise<void> {
    return this.#mutexes.report.run(async () => {
      await this.#takeSurvey()
      const { written, entries } = await this.#mutexes.team.run(() => ({
        written: this.#written,
        entries: this.#entries()
          .filter(([, { format }]) => isTeamFormat(format))
          .map(([path, record]) => ({ path, record, outcome: this.#outcomes.get(path) })),
      }))
      const findings = await this.#search.run(
        entries.flatMap(({ outcome }) => outcome?.logins ?? []),
        this.#survey,
        written && this.#survey && goneKeys(written.team),
      )
      this.#findings = findings
      await this.deps.witness.searched(
        entries.filter(({ record }) => this.#isJournalled(record)),
        findings,
      )
      this.#leftBehind = await this.#dropped.sources(entries)
      if (!written) return
      const { team, membership, state } = written
      // A receipt must say what was written. If the team changed meanwhile, the next run writes and reports that.
      if (this.deps.teamState.membership !== membership || !membership.wasEverInTeam(team.me)) return
      const ours = entries.filter(({ record }) => teamOf(record) === team.charter.team)
      // A file that has just been added has not been searched. `add` reports next.
      if (ours.some(({ outcome }) => !outcome)) return
      const report = await writeReportFor(this.context.settings, team, {
        ...{ files: ours, state, findings, leftBehind: this.#leftBehind },
        folder: this.#folder.isOn ? { survey: this.#survey } : undefined,
        hasFolderFault: this.#folderFault !== undefined,
        isIdle: (path) => this.isUnasked(path) && this.lacksAccount(path),
      })
      const isEnding = report.status === 'written' && report.connections?.open[0]?.state === 'ending'
      this.#quickReports = isEnding ? this.#quickReports + 1 : 0
      if (isEnding) this.#reporting?.soon(this.#quickReports * (SECOND_MS / 4))
      // The root service took a moment to answer.
      if (this.deps.teamState.membership !== membership) return
      await this.deps.reporter.report(team, report, this.list(), filesFor(ours, findings))
    })
  }

  /** Writes the known-hosts, allowed-signers and age files. */
  #refreshNames(): Promise<void> {
    return this.#mutexes.names.run(async () => {
      for (const [path, record] of this.#entries())
        if (!isTeamFormat(record.format)) await this.#write(path, record)
    })
  }

  /** Updates one file and records the outcome. A failure is logged once, not at every try. Gives what it wrote, if the file changed. */
  async #write(path: string, record: OutputRecord): Promise<BlockContent | undefined> {
    const { logger, events, stopping } = this.context
    try {
      const content = await this.#renderer.render(record, path)
      const { outcome, changed, block } = await writeBlock(path, record, content, this.#outcomes.get(path))
      const written = afterWrite(record, block, content.teamVersion?.team)
      // On a full disk the file is current all the same, and the next write tries again.
      if (written !== record) await this.#records.set(keyFor(path), written).catch(() => undefined)
      this.#outcomes.set(path, outcome)
      if (changed) events.emit({ event: 'output', path, error: null })
      return changed ? content : undefined
    } catch (cause) {
      stopping.throwIfAborted()
      const { message, hint } = asKithError(cause)
      const error = `${message}; ${hint}`
      if (this.#outcomes.get(path)?.error === error) return undefined
      this.#outcomes.set(path, { error, warnings: [] })
      logger.error({ path, hint }, message)
      events.emit({ event: 'output', path, error })
      return undefined
    }
  }

  #entries(): [string, OutputRecord][] {
    return this.#records.entries().map(([key, record]) => [fromBinary(key).toString(), record])
  }

  #mutexFor({ format }: OutputRecord): Mutex {
    return isTeamFormat(format) ? this.#mutexes.team : this.#mutexes.names
  }

  #roleWarnings(record: OutputRecord): string[] {
    const { team, membership } = this.deps.teamState
    return team ? roleSlips(team, membership.hostList, rolesOf(record) ?? []) : []
  }

  #describe(path: string, record: OutputRecord): Output {
    const file = { path, record, outcome: this.#outcomes.get(path) }
    const output = describeOutput(file, this.#findings, this.isUnasked(path))
    if (record.format !== 'revoked-keys') return output
    return { ...output, warnings: [...output.warnings, ...this.#revocableKeyWarnings()] }
  }

  #revocableKeyWarnings(): string[] {
    return [...this.#outcomes.values()].flatMap(({ logins }) =>
      logins ? revocableKeyWarnings(logins, this.context.settings.breakGlass) : [],
    )
  }
}

/** The store's keys are bytes, and a path need not be ASCII. */
const keyFor = (path: string): string => toBinary(Buffer.from(path))
