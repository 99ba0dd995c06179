import { basename, dirname } from 'node:path'
import { asKithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import { filesAt, type AccountSources } from '../../openssh/account-sources.js'
import { realPathOf } from '../../openssh/accounts.js'
import type { Survey, SurveyedFile } from '../../openssh/key-survey.js'
import { hasExpired, type OutsideKey } from '../../openssh/outside.js'
import { SourceFiles, type SourceFile } from '../../openssh/source-files.js'
import { SshdWatch, type SshdView } from '../../openssh/sshd-watch.js'
import type { KeySources, Stray, UnseenSource } from './key-sources.js'

/** An authorized-keys file as Kith has just written it. */
export interface WrittenLogins {
  readonly path: string
  /** The keys that its block lets in. */
  readonly entitled: ReadonlySet<KeyId>
  /** The keys that must no longer log in where this file is read. */
  readonly removed: ReadonlySet<KeyId>
  readonly outside: readonly OutsideKey[]
}

export interface Findings extends KeySources {
  /** Every account that these findings stand for, even one that has nothing new to tell, with its keys. */
  readonly byAccount: readonly AccountKeys[]
  /** The search gave up, so nothing is known of accounts or of other files. */
  readonly isStuck?: true
}

/** The lines outside Kith's blocks that sshd would accept for one account. */
export interface AccountKeys {
  readonly account: string | null
  readonly outside: readonly (OutsideKey & { readonly file: string })[]
}

/** The lines that sshd reads from one file. */
interface KeyLines {
  readonly file: string
  readonly keys: readonly OutsideKey[]
  /** It is a TrustedUserCAKeys file, so each key is an authority's. */
  readonly ofAuthorities?: boolean
}

/** Searches all that sshd reads for the accounts of the managed files, for keys that have been removed. */
export class KeySearch {
  readonly #sshd = new SshdWatch()
  readonly #files = new SourceFiles()
  /** What the search in progress is reading. Undefined if there is none. */
  #reading: string | undefined
  /** The files that root has read for the search in progress. */
  #surveyed = new Map<string, SurveyedFile>()

  constructor(private readonly context: Pick<Context, 'clock' | 'settings'>) {}

  /**
   * Calls must not overlap. A file on a dead network share can keep the system from answering, so a search
   * is given up on after a while, and no other starts until it has ended.
   *
   * @param gone The keys that have no login left in the team. A survey's other accounts are searched for those.
   */
  async run(
    written: readonly WrittenLogins[],
    survey?: Survey,
    gone: ReadonlySet<KeyId> = new Set(),
  ): Promise<Findings[]> {
    let timer: NodeJS.Timeout | undefined
    const timeout = new Promise<undefined>((resolve) => {
      timer = setTimeout(resolve, LIMITS.keySearchMs, undefined)
    })
    try {
      const found =
        this.#reading === undefined && (await Promise.race([this.#search(written, survey, gone), timeout]))
      // Not under the file's own name, which an admin may have acknowledged: the others were not searched either.
      const stuck = { source: 'the search for keys', reason: `is stuck at ${printable(this.#reading ?? '')}` }
      return found || written.map((output) => ({ ...this.#inFileAlone(output, [stuck], []), isStuck: true }))
    } finally {
      clearTimeout(timer)
    }
  }

  async #search(
    written: readonly WrittenLogins[],
    survey: Survey | undefined,
    gone: ReadonlySet<KeyId>,
  ): Promise<Findings[]> {
    if (written.length === 0) return []
    const { clock, settings } = this.context
    const configPath = settings.sshdConfig
    this.#reading = configPath
    this.#surveyed = new Map(survey?.files.map((file) => [file.path, file]))
    try {
      const paths = written.map(({ path }) => path)
      const occasion = JSON.stringify(written.map(({ removed }) => [...removed]))
      const sshd = await this.#sshd.at(configPath, paths, { nowMs: clock.now(), occasion, survey })
      const findings: Findings[] = []
      for (const output of written) findings.push(...(await this.#forFile(output, written, sshd)))
      const [first, ...rest] = findings
      const strays = await this.#inOtherAccounts(findings, written, sshd, gone)
      const unseen = survey?.outdatedFrom === undefined ? [] : [outdatedSettings(survey.outdatedFrom)]
      this.#files.sweep()
      return first ? [withMore(first, { strays, unseen }), ...rest] : []
    } finally {
      this.#reading = undefined
    }
  }

  async #forFile(
    output: WrittenLogins,
    written: readonly WrittenLogins[],
    sshd: SshdView | undefined,
  ): Promise<Findings[]> {
    const { path } = output
    const { keysFolder, sshdConfig } = this.context.settings
    const { accounts = [], hasUnlisted = false, refusal } = sshd?.readers.get(path) ?? {}
    const unseen = [...(sshd?.faults ?? []), ...(hasUnlisted ? [unlistedAccounts(path)] : [])]
    // The host answers for this account, even if its sshd has been told not to read Kith's file for it.
    const own = dirname(path) === keysFolder ? sshd?.surveyed.get(basename(path)) : undefined
    const each: Findings[] = []
    for (const sources of accounts) each.push(await this.#forAccount(output, sources, written, unseen))
    const notes = refusal === undefined ? [] : [refusal]
    const why = sshd ? `sshd does not read ${path}` : `no sshd settings are at ${sshdConfig}`
    const so = own ? `the team lets nobody in as ${own.account}` : `only ${path} was searched`
    const [
      first = this.#inFileAlone(output, unseen, unseen.length > 0 ? [] : [`${why}, so ${so}`]),
      ...rest
    ] = withoutRepeats(each).map((one) => ({ ...one, warnings: [...notes, ...one.warnings] }))
    if (!own || accounts.some(({ account }) => account === own.account)) return [first, ...rest]
    return [withMore(first, await this.#forAccount(output, own, written, [])), ...rest]
  }

  /**
   * An account that the host leaves out has no file, and what cannot be seen of it holds nothing back. But a line that
   * root has read, and that lets a leaver in, must not pass in silence.
   */
  async #inOtherAccounts(
    findings: readonly Findings[],
    written: readonly WrittenLogins[],
    sshd: SshdView | undefined,
    gone: ReadonlySet<KeyId>,
  ): Promise<Stray[]> {
    if (gone.size === 0) return []
    const searched = new Set(findings.flatMap(({ byAccount }) => byAccount.map(({ account }) => account)))
    const noFile: WrittenLogins = { path: '', entitled: new Set(), removed: gone, outside: [] }
    const each: Findings[] = []
    for (const sources of sshd?.surveyed.values() ?? [])
      if (!searched.has(sources.account)) each.push(await this.#forAccount(noFile, sources, written, []))
    return each.flatMap(({ strays }) => strays)
  }

  #inFileAlone(output: WrittenLogins, unseen: readonly UnseenSource[], warnings: string[]): Findings {
    const { path, outside } = output
    const { usable, ...found } = judge(
      output,
      [{ file: path, keys: outside }],
      () => false,
      this.context.clock.now(),
    )
    const byAccount = [{ account: null, outside: usable }]
    return { account: null, path, ...found, unseen: [...unseen, ...found.unseen], warnings, byAccount }
  }

  async #forAccount(
    output: WrittenLogins,
    { account, files, opaque, authorities, revoked }: AccountSources,
    written: readonly WrittenLogins[],
    faults: readonly UnseenSource[],
  ): Promise<Findings> {
    const unseen = [
      ...faults,
      ...opaque.map((source) => ({ source, reason: 'gives keys that Kith cannot list' })),
    ]
    const warnings: string[] = []
    const lines = new Map<string, KeyLines>([[output.path, { file: output.path, keys: output.outside }]])
    const keysIn = async (file: string): Promise<readonly OutsideKey[]> => {
      const { keys, fault } = this.#surveyed.get(file) ?? (await this.#read(file))
      if (fault !== undefined) unseen.push({ source: file, reason: fault })
      return keys
    }
    for (const named of files) {
      this.#reading = named
      const matched = await filesAt(named).catch((error: unknown) => {
        unseen.push({ source: named, reason: `cannot be listed: ${printable(asKithError(error).message)}` })
        return []
      })
      for (const file of matched) {
        const real = await realPathOf(file)
        const other = written.find(({ path }) => path === real)
        if (other === output) continue
        lines.set(other ? real : file, { file, keys: other?.outside ?? (await keysIn(file)) })
        // The team itself lets such a key in, as when Ben loses the role ops and keeps dev.
        for (const key of output.removed)
          if (other?.entitled.has(key))
            warnings.push(`${fingerprintOf(key)} still logs in as ${account}, by its role in ${other.path}`)
      }
    }
    const ofAuthorities: KeyLines[] = []
    for (const file of authorities)
      ofAuthorities.push({ file, keys: await keysIn(file), ofAuthorities: true })
    const lists = new Map<string, SourceFile>()
    for (const file of revoked.flat()) lists.set(file, await this.#read(file))
    const isRefused = (key: KeyId): boolean =>
      revoked.every((some) => some.some((file) => lists.get(file)?.revokes(key)))

    const sources = [...lines.values(), ...ofAuthorities]
    const { usable, ...found } = judge(output, sources, isRefused, this.context.clock.now())
    const byAccount = [{ account, outside: usable }]
    return { account, path: output.path, ...found, unseen: [...unseen, ...found.unseen], warnings, byAccount }
  }

  #read(file: string): Promise<SourceFile> {
    this.#reading = file
    return this.#files.read(file)
  }
}

/**
 * Sorts the lines that sshd would accept. A removed key is a stray even as an authority, since its holder
 * can certify any key. Any other authority is an unseen source: nothing lists what it has certified.
 */
function judge(
  { removed }: WrittenLogins,
  sources: readonly KeyLines[],
  isRefused: (key: KeyId) => boolean,
  nowMs: number,
): Pick<Findings, 'strays' | 'unseen'> & { usable: AccountKeys['outside'] } {
  const usable: AccountKeys['outside'][number][] = []
  const strays: Stray[] = []
  const authorities = new Set<string>()
  for (const { file, keys, ofAuthorities } of sources) {
    for (const { key, line, options, certAuthority } of keys) {
      if (isRefused(key) || hasExpired(options, nowMs)) continue
      if (!ofAuthorities) usable.push({ key, line, options, certAuthority, file })
      if (removed.has(key)) strays.push({ key, file, line })
      else if (ofAuthorities) authorities.add(`TrustedUserCAKeys ${file}`)
      else if (certAuthority) authorities.add(`cert-authority ${fingerprintOf(key)} in ${file}`)
    }
  }
  const reason = 'lets in certificates, which Kith cannot list'
  return { strays, unseen: Array.from(authorities, (source) => ({ source, reason })), usable }
}

/** One file may serve every account. Each finding is told once, under the first account that has it. */
function withoutRepeats(each: readonly Findings[]): Findings[] {
  const told = new Set<string>()
  const isNew = (finding: unknown): boolean => told.size < told.add(JSON.stringify(finding)).size
  return each
    .map((one) => ({ ...one, strays: one.strays.filter(isNew), unseen: one.unseen.filter(isNew) }))
    .filter(({ strays, unseen }, at) => at === 0 || strays.length + unseen.length > 0)
    .map((one, at) => ({ ...one, byAccount: at === 0 ? each.flatMap(({ byAccount }) => byAccount) : [] }))
}

function withMore(findings: Findings, more: Pick<Findings, 'strays' | 'unseen'>): Findings {
  const distinct = <T>(all: readonly T[]): T[] => [
    ...new Map(all.map((one) => [JSON.stringify(one), one])).values(),
  ]
  return {
    ...findings,
    strays: distinct([...findings.strays, ...more.strays]),
    unseen: distinct([...findings.unseen, ...more.unseen]),
  }
}

/** The time is part of the source's name, so that an acknowledgement lasts only until sshd reloads. */
function outdatedSettings(fromMs: number): UnseenSource {
  return {
    source: `settings of ${formatTime(fromMs)}`,
    reason: 'are still in use, and named other sources of keys than the files do now, so reload sshd there',
  }
}

function unlistedAccounts(path: string): UnseenSource {
  return {
    source: '/etc/nsswitch.conf',
    reason: `adds accounts that Kith cannot list, and sshd reads ${path} for them too`,
  }
}
