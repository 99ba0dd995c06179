// A "dropped" file is an authorized-keys file after `kith output remove`. The lines of its block stay, sshd may
// go on reading them, and no removal reaches them. So the host remembers the file, and reports it as a source
// that holds confirmation back for as long as one of those lines is there.
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { wordBy } from '../../core/team/node-words.js'
import { linesInside, splitBlock } from '../../files/block.js'
import { readManaged } from '../../files/safe-file.js'
import type { Context } from '../../kernel/context.js'
import { keyLineOf } from '../../openssh/outside.js'
import { SourceFiles } from '../../openssh/source-files.js'
import type { DroppedFile, OutputRecord } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { TeamState } from '../membership/index.js'
import { rolesOf } from './block-content.js'
import type { UnseenSource } from './key-sources.js'
import { strayIdOf } from './receipts.js'
import type { Outcome } from './write-block.js'

/** A restored host knows its dropped files in earlier reports by these words, so they must not change. */
const DROPPED = 'is no longer kept current'
const HAS_LINES = `${DROPPED}, and still has keys that Kith wrote; delete those lines, or run "kith output add" for it again`

/** Whom a file lets in: its roles, with commas between, or, after an `@`, the account that it follows. */
const roleOf = (record: OutputRecord): string =>
  record.follows ? `@${record.follows.account}` : (rolesOf(record)?.join() ?? MEMBER)

/** A file that is managed now, and how its last write went. */
interface Kept {
  readonly record: OutputRecord
  readonly outcome: Outcome | undefined
}

/** Two keys may share one. That can only make a file seem to have a line that it has not. */
const shortIdOf = (key: KeyId): string => strayIdOf(key).slice(0, 8)

export class DroppedFiles {
  readonly #records: Records<'team'>
  readonly #files = new SourceFiles()
  #isReading = false

  constructor(
    context: Pick<Context, 'store'>,
    private readonly teamState: TeamState,
  ) {
    this.#records = new Records(context.store, 'team')
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  /** Call it while the file is still managed, and has its markers. Gives what to tell the user. */
  async remember(path: string, record: OutputRecord): Promise<string[]> {
    const [{ format }, role] = [record, roleOf(record)]
    if (format !== 'authorized-keys') return []
    const inBlock = await keysInBlock(path)
    if (inBlock?.length === 0) return []
    const isSame = (one: DroppedFile): boolean => one.path === path && one.role === role
    const earlier = this.#stored.find(isSame) ?? { keys: [] }
    const ids = inBlock && earlier.keys && [...new Set([...earlier.keys, ...inBlock.map(shortIdOf)])]
    const keys = ids && ids.length <= LIMITS.droppedFileKeys ? ids : undefined
    const others = await this.#withRoom(this.#stored.filter((one) => !isSame(one)))
    await this.#records.set('droppedFiles', { version: 1, files: [...others, { path, role, keys }] })
    return ['this host confirms no removal while those lines are there; see "kith doctor"']
  }

  /** The dropped files that still have lines of their blocks, or may. */
  async sources(kept: readonly Kept[]): Promise<UnseenSource[]> {
    const files = [...this.#stored, ...this.#reportedBeforeRestore()]
    if (files.length === 0) return []
    let timer: NodeJS.Timeout | undefined
    const timeout = new Promise<undefined>((resolve) => {
      timer = setTimeout(resolve, LIMITS.keySearchMs, undefined)
    })
    try {
      // As in key-search.ts, a dead network share must not hold up the report.
      const found = !this.#isReading && (await Promise.race([this.#search(files, kept), timeout]))
      return found || files.map(({ path }) => ({ source: path, reason: `${DROPPED}, and was not searched` }))
    } finally {
      clearTimeout(timer)
    }
  }

  get #stored(): readonly DroppedFile[] {
    return this.#records.get('droppedFiles')?.files ?? []
  }

  /** A backup may be older than a dropped file. The reports of this host's former nodes still name it. */
  #reportedBeforeRestore(): DroppedFile[] {
    const { team, membership } = this.teamState
    const host = team && membership.hostList.hosts.find(({ identities }) => identities.includes(team.me))
    if (!host) return []
    return host.nodeKeys
      .slice(1)
      .flatMap((node) => wordBy(team, node, 'report')?.content.accounts ?? [])
      .flatMap(({ unseen }) => unseen)
      .filter(({ source, reason }) => reason.startsWith(DROPPED) && !this.#stored.some(isAt(source)))
      .map(({ source }) => ({ path: source }))
  }

  async #search(files: readonly DroppedFile[], kept: readonly Kept[]): Promise<UnseenSource[]> {
    this.#isReading = true
    try {
      const found = new Map<string, UnseenSource>()
      for (const file of files) {
        const again = kept.find(({ outcome }) => outcome?.logins?.path === file.path)
        const reason = await this.#faultOf(file, again)
        if (reason !== undefined) found.set(file.path, { source: file.path, reason })
      }
      this.#files.sweep()
      return [...found.values()]
    } finally {
      this.#isReading = false
    }
  }

  /**
   * In a file that is managed `again`, the old lines stand outside the block, where a removal makes them strays.
   * But losing the role db makes no stray in a file for ops, so that file still counts as dropped.
   */
  async #faultOf({ path, role, keys }: DroppedFile, again?: Kept): Promise<string | undefined> {
    const roleNow = again && roleOf(again.record)
    const isCovered = (role?.split(',') ?? []).every((one) => roleNow?.split(',').includes(one))
    if (again && (roleNow === MEMBER || isCovered)) return undefined
    const outside = again?.outcome?.logins?.outside
    const read = outside ? { keys: outside, fault: undefined } : await this.#files.read(path)
    if (read.fault !== undefined) return `${DROPPED}, and ${read.fault}`
    const written = keys && new Set(keys)
    if (!read.keys.some(({ key }) => written?.has(shortIdOf(key)) ?? true)) return undefined
    return again
      ? `${DROPPED} for ${role?.startsWith('@') ? `the account ${role.slice(1)}` : `the role ${role ?? ''}`}; delete its old lines, outside the block`
      : HAS_LINES
  }

  /** A file whose lines are gone is forgotten only to make room, since an old copy of it may be put back. */
  async #withRoom(files: readonly DroppedFile[]): Promise<readonly DroppedFile[]> {
    if (files.length < LIMITS.droppedFiles) return files
    const live: DroppedFile[] = []
    for (const file of files) if ((await this.#faultOf(file)) !== undefined) live.push(file)
    if (live.length < LIMITS.droppedFiles) return live
    throw new KithError('TOO_LARGE', {
      message: `this host has stopped keeping ${plural(live.length, 'file')} with keys left, and can remember no more`,
      hint: 'delete the keys in one of them, which "kith doctor" names, and try again',
    })
  }
}

const isAt = (path: string) => (file: DroppedFile) => file.path === path

/** Undefined if it cannot be told which lines are Kith's, as when the markers are damaged or gone. */
async function keysInBlock(path: string): Promise<KeyId[] | undefined> {
  try {
    const file = await readManaged(path)
    if (file && !splitBlock(file, path).inside) return undefined
    return [...linesInside(file, path)].flatMap((line) => keyLineOf(line)?.key ?? [])
  } catch {
    return undefined
  }
}
