import { basename, resolve } from 'node:path'
import { Mutex } from '../../base/async.js'
import { fromBinary, toBinary } from '../../base/bytes.js'
import { asKithError, KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import { formatTime, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Signer } from '../../crypto/signature.js'
import { diffOf } from '../../files/diff.js'
import { canonicalPath, readManaged, updateManaged } from '../../files/safe-file.js'
import type { Context } from '../../kernel/context.js'
import { DialectWatch, type Dialect } from '../../openssh/dialect.js'
import { checkSshd, type SshdVerdict } from '../../openssh/sshd.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { firstWrite, type FirstWrite } from './adopting.js'
import type { KeyFiles } from './key-files.js'
import type { KeySources, Stray } from './key-sources.js'
import { planOf } from './plan-cache.js'
import { issueReceipt, type WriteReport } from './receipts.js'
import {
  revocableKeyWarnings,
  isTeamFormat,
  teamVersionOf,
  withUpdatedBlock,
  straysIn,
  strayWarning,
  asUnmanaged,
  type BlockContent,
} from './block-content.js'
import { parseOptions, parseRole } from './role-input.js'
import { OUTPUT_FORMATS, type Output, type OutputChange, type OutputOptions } from './views.js'

export interface ManagedFilesDeps {
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly author: Author
  readonly teamState: TeamState
  readonly keyFiles: KeyFiles
}

/** How the last attempt to write one file went. */
interface Outcome {
  readonly error?: string
  readonly warnings: readonly string[]
  /** Removed keys that a line outside the block still lets in. */
  readonly strays?: readonly Stray[]
  /** Warnings from `revocableKeyWarnings` about this file. They are shown with each revoked-keys file. */
  readonly revocable?: readonly string[]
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
  /** The last text for each file, and what it was made from. */
  readonly #lastContent = new WeakMap<OutputRecord, { inputs: readonly unknown[]; content: BlockContent }>()
  /**
   * Login files have their own mutex, so that a removal never waits while every name in a large web is
   * rated.
   */
  readonly #mutexes = { team: new Mutex(), names: new Mutex() }
  readonly #dialects = { sshd: new DialectWatch('sshd'), ssh: new DialectWatch('ssh') }
  #isStale = false

  constructor(
    private readonly context: Context,
    private readonly deps: ManagedFilesDeps,
  ) {
    this.#records = new Records(context.store, 'outputs')
  }

  start(): void {
    const { scheduler } = this.context
    const jobs = [
      scheduler.add('login-files', CHECK_MS, () => this.#refreshLogins()),
      scheduler.add('name-files', CHECK_MS, () => this.#refreshNames()),
    ]
    this.deps.ledger.changed.listen(() => {
      this.#isStale = true
      for (const job of jobs) job.soon(10)
    })
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  /** Something has changed since the files were last all written. */
  get isStale(): boolean {
    return this.#isStale && this.#records.size > 0
  }

  list(): Output[] {
    return this.#entries().map(([path, record]) => this.#describe(path, record))
  }

  async refresh(): Promise<void> {
    this.#isStale = false
    await Promise.all([this.#refreshLogins(), this.#refreshNames()])
  }

  /**
   * Starts managing a file, and writes it for the first time. With `dryRun` it only says what would change.
   */
  async add(
    formatText: string,
    given: string,
    { adopt = false, dryRun = false, ...choice }: OutputOptions = {},
  ): Promise<OutputChange> {
    const record = this.#recordFor(formatText, choice)
    const path = await canonicalPath(resolve(given))
    const other = this.#records.get(keyFor(path))
    if (other && other.format !== record.format) {
      throw new KithError('ALREADY_EXISTS', {
        message: `${quote(path)} is kept as ${other.format} already`,
        hint: 'choose another file',
      })
    }
    const change = await this.#mutexFor(record).run(async () => {
      const content = await this.#render(record)
      const before = await readManaged(path)
      const preview = (old: Buffer | undefined): FirstWrite => firstWrite(old, path, record, content, adopt)
      const { file, moved, losing, warnings } = preview(before)
      const stamp = formatTime(this.context.clock.now()).replace(/[-:.]/g, '')
      const backup = moved && !dryRun ? `${path}.before-kith-${stamp}` : null
      if (!dryRun) {
        await updateManaged(
          path,
          (old) => preview(old).file,
          backup === null ? {} : { backupAs: basename(backup) },
        )
        await this.#records.set(keyFor(path), record)
      }
      return {
        diff: diffOf(before, file, path),
        losing,
        backup,
        warnings: [...content.warnings, ...warnings],
      }
    })
    if (!dryRun) await this.refresh()
    const output = this.#describe(path, record)
    return {
      ...output,
      ...change,
      warnings: [...new Set([...change.warnings, ...output.warnings])],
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
    const warnings = await this.#mutexFor(record).run(async () => {
      await this.#records.set(keyFor(path), undefined)
      this.#outcomes.delete(path)
      try {
        if (await readManaged(path)) await updateManaged(path, (old) => asUnmanaged(old, path))
        return []
      } catch (error) {
        return [`the markers are still in the file: ${asKithError(error).message}`]
      }
    })
    await this.refresh()
    return { ...this.#describe(path, record), warnings }
  }

  /** Whether sshd would read a managed file. Null for formats that are not sshd's. */
  async sshdVerdict({ format, path }: Pick<Output, 'format' | 'path'>): Promise<SshdVerdict | null> {
    if (format !== 'authorized-keys' && format !== 'revoked-keys') return null
    return checkSshd(path, format, { configPath: this.context.settings.sshdConfig })
  }

  /** Writes the authorized-keys and revoked-keys files, then tells the team the result in a receipt. */
  #refreshLogins(): Promise<void> {
    return this.#mutexes.team.run(async () => {
      const { teamState } = this.deps
      const entries = this.#entries().filter(([, { format }]) => isTeamFormat(format))
      const { team, membership } = teamState
      const state = team && entries.length > 0 ? planOf(team).digest : ''
      for (const [path, record] of entries) await this.#write(path, record)
      // A receipt must say what was written. If the team changed meanwhile, the next run writes and reports that.
      if (!team || teamState.membership !== membership || !membership.wasEverInTeam(team.me)) return
      const ours = entries.filter(([, record]) => record.team === team.charter.team)
      const outcomes = ours.map(([path]) => this.#outcomes.get(path))
      const sources = ours
        .filter(([, { format }]) => format === 'authorized-keys')
        .map(([path]): KeySources => ({
          account: null,
          path,
          strays: this.#outcomes.get(path)?.strays ?? [],
          unseen: [],
          warnings: [],
        }))
      const report: WriteReport = !ours.some(([, { format }]) => format === 'authorized-keys')
        ? { status: 'retired' }
        : outcomes.some((outcome) => outcome?.error !== undefined)
          ? { status: 'failing' }
          : {
              status: 'written',
              state,
              strays: sources.flatMap(({ strays }) => strays.map(({ key }) => key)),
              sources,
            }
      await issueReceipt(team, report, this.deps)
    })
  }

  /** Writes the known-hosts, allowed-signers and age files. */
  #refreshNames(): Promise<void> {
    return this.#mutexes.names.run(async () => {
      for (const [path, record] of this.#entries())
        if (!isTeamFormat(record.format)) await this.#write(path, record)
    })
  }

  /** Updates one file and records the outcome. A failure is logged once, not at every try. */
  async #write(path: string, record: OutputRecord): Promise<void> {
    const { logger, events, stopping } = this.context
    try {
      const content = await this.#render(record)
      let file: Buffer = Buffer.alloc(0)
      const changed = await updateManaged(path, (old) => (file = withUpdatedBlock(old, path, content)))
      const { team } = this.deps.teamState
      const strays = team && content.logins ? straysIn(file, path, planOf(team), record, content.logins) : []
      const notes = strays.map((stray) => strayWarning(path, stray))
      this.#outcomes.set(path, {
        warnings: [...content.warnings, ...notes],
        strays: strays.map(({ key, line }) => ({ key, file: path, line })),
        revocable: this.#revocableKeyWarnings(file, path, content, strays),
      })
      if (changed) events.emit({ event: 'output', path, error: null })
    } catch (cause) {
      stopping.throwIfAborted()
      const { message, hint } = asKithError(cause)
      const error = `${message}; ${hint}`
      if (this.#outcomes.get(path)?.error === error) return
      this.#outcomes.set(path, { error, warnings: [] })
      logger.error({ path, hint }, message)
      events.emit({ event: 'output', path, error })
    }
  }

  #revocableKeyWarnings(
    file: Buffer,
    path: string,
    { logins }: BlockContent,
    strays: readonly { key: KeyId }[],
  ): string[] {
    if (!logins || !this.#entries().some(([, { format }]) => format === 'revoked-keys')) return []
    const alreadyKnown = [...logins.map(({ sshKey }) => sshKey), ...strays.map(({ key }) => key)]
    return revocableKeyWarnings(file, path, alreadyKnown, this.context.settings.breakGlass)
  }

  /** What a file's block should say now. The last result is reused while its inputs are the same objects. */
  async #render(record: OutputRecord): Promise<BlockContent> {
    const { teamState, ledger, keyFiles } = this.deps
    const dialect = await this.#dialectFor(record)
    keyFiles.requireSound()
    if (record.team !== undefined && record.team !== teamState.id) {
      throw new KithError('HELD', {
        message: 'the file was added for another team than this node is now in',
        hint: 'run "kith output add" for it again to hand it to this one, or "kith output remove"',
      })
    }
    const { keyring } = ledger
    const { team } = teamState
    const plan = team && planOf(team)
    // Files of logins come from the plan alone. The others list whoever is trusted, in the team or not.
    const inputs = isTeamFormat(record.format)
      ? [dialect, plan, this.context.settings.breakGlass]
      : [dialect, plan, keyring, keyring.revision]
    const last = this.#lastContent.get(record)
    if (last?.inputs.every((input, i) => input === inputs[i])) return last.content
    const content = {
      ...(await keyFiles.render(record.format, { ...record, dialect })),
      dialect,
      teamVersion: team && teamVersionOf(team),
    }
    this.#lastContent.set(record, { inputs, content })
    return content
  }

  /** What the program that reads this format can understand, where that affects the lines. */
  #dialectFor({ format }: OutputRecord): Promise<Dialect> | undefined {
    const program = isTeamFormat(format) ? 'sshd' : format === 'allowed-signers' ? 'ssh' : undefined
    return program && this.#dialects[program].at(this.context.clock.now())
  }

  /** Checks the user's choices for a file, and makes the record that is stored for it. */
  #recordFor(formatText: string, { role, options }: Pick<OutputOptions, 'role' | 'options'>): OutputRecord {
    const format = OUTPUT_FORMATS.find(
      (known) => known === formatText.trim().toLowerCase().replaceAll('_', '-'),
    )
    const refuse = (message: string, hint: string): KithError => new KithError('BAD_USAGE', { message, hint })
    if (!format)
      throw refuse(
        `${quote(formatText, 40)} is not a format that can be kept current`,
        `use ${listOf(OUTPUT_FORMATS, 'or')}`,
      )
    if (options !== undefined && format !== 'authorized-keys')
      throw refuse('only authorized-keys has options', 'leave out --options')
    const team =
      isTeamFormat(format) || role !== undefined ? this.deps.teamState.require().charter.team : undefined
    return {
      format,
      team,
      role: role === undefined ? undefined : parseRole(role),
      options: options === undefined ? undefined : parseOptions(options),
    }
  }

  #entries(): [string, OutputRecord][] {
    return this.#records.entries().map(([key, record]) => [fromBinary(key).toString(), record])
  }

  #mutexFor({ format }: OutputRecord): Mutex {
    return isTeamFormat(format) ? this.#mutexes.team : this.#mutexes.names
  }

  #describe(path: string, { format, role, options }: OutputRecord): Output {
    const outcome = this.#outcomes.get(path)
    const revocable =
      format === 'revoked-keys' ? [...this.#outcomes.values()].flatMap((one) => one.revocable ?? []) : []
    return {
      format,
      path,
      role: role ?? null,
      options: options ?? null,
      error: outcome?.error ?? null,
      warnings: [...(outcome?.warnings ?? []), ...revocable],
    }
  }
}

/** The store's keys are bytes, and a path need not be ASCII. */
const keyFor = (path: string): string => toBinary(Buffer.from(path))
