// The keys that sshd accepts for an account from its files, apart from Kith's block.
import { stat } from 'node:fs/promises'
import { LIMITS } from '../base/limits.js'
import { MINUTE_MS } from '../base/time.js'
import { filesAt, sourcesOf, type AccountSources } from '../openssh/account-sources.js'
import { hasExpired, type OutsideKey } from '../openssh/outside.js'
import { SourceFiles } from '../openssh/source-files.js'
import { effectiveSettingsFor, readConfig } from '../openssh/sshd-config.js'
import { knownAccounts } from '../openssh/system.js'
import { keyHash, type BlockFiles } from './blocks.js'
import type { Places } from './places.js'

export interface OtherLine {
  readonly options: string
  /** It has been as it is since this time at the latest. */
  readonly sinceMs: number
}

export interface Accepted {
  /** By the key's hash. */
  readonly keys: ReadonlyMap<string, readonly OtherLine[]>
  /** False if sshd may accept others too, as from a command or a certificate authority. */
  readonly isAll: boolean
}

const UNKNOWN: Accepted = { keys: new Map(), isAll: false }

export class OtherKeys {
  readonly #files = new SourceFiles()
  /** Programs are asked for these, so they are kept for a while. */
  readonly #sources = new Map<string, { settings: string; atMs: number; sources: AccountSources }>()
  /** The accounts whose files are being read. A home on a dead network share never answers. */
  readonly #reading = new Set<string>()

  constructor(
    private readonly places: Places,
    private readonly blocks: BlockFiles,
  ) {}

  async of(account: string, nowMs: number): Promise<Accepted> {
    if (this.#reading.has(account)) return UNKNOWN
    this.#reading.add(account)
    const search = this.#search(account, nowMs)
      .catch(() => UNKNOWN)
      .finally(() => this.#reading.delete(account))
    let timer: NodeJS.Timeout | undefined
    const timeout = new Promise<Accepted>((resolve) => {
      timer = setTimeout(resolve, LIMITS.rootAnswerMs / 2, UNKNOWN)
    })
    return Promise.race([search, timeout]).finally(() => clearTimeout(timer))
  }

  /** Forgets the files that nobody has asked for since the last call. */
  sweep(): void {
    this.#files.sweep()
  }

  async #search(account: string, nowMs: number): Promise<Accepted> {
    const { files = [], opaque, authorities = [], revoked = [] } = (await this.#sourcesOf(account)) ?? {}
    // The daemon's file is rewritten at each change, so its date says nothing of a line.
    const lines = this.blocks.outside(account).map((line) => ({ ...line, sinceMs: Infinity }))
    let isAll = opaque?.length === 0 && authorities.length === 0
    for (const named of files.filter((one) => !one.startsWith(`${this.places.keys}/`))) {
      for (const file of await filesAt(named)) {
        const { keys, fault } = await this.#files.read(file)
        const sinceMs = await stat(file).then(
          ({ mtimeMs, ctimeMs }) => Math.max(mtimeMs, ctimeMs),
          () => Infinity,
        )
        for (const line of keys) lines.push({ ...line, sinceMs })
        if (fault !== undefined) isAll = false
      }
    }
    const lists = await Promise.all(
      revoked.map((some) => Promise.all(some.map((one) => this.#files.read(one)))),
    )
    const isRefused = ({ key }: OutsideKey): boolean =>
      lists.length > 0 && lists.every((some) => some.some((list) => list.revokes(key)))
    const usable = lines.filter((line) => !hasExpired(line.options, nowMs) && !isRefused(line))
    const keys = new Map<string, OtherLine[]>()
    for (const line of usable.filter(({ certAuthority }) => !certAuthority)) {
      const hash = keyHash(line.key)
      const ofKey = keys.get(hash) ?? []
      ofKey.push(line)
      keys.set(hash, ofKey)
    }
    return {
      keys,
      isAll: isAll && !usable.some(({ certAuthority }) => certAuthority),
    }
  }

  async #sourcesOf(name: string): Promise<AccountSources | undefined> {
    const { sshdConfig } = this.places
    const { directives, texts } = await readConfig(sshdConfig)
    const [settings, last] = [texts.join('\0'), this.#sources.get(name)]
    if (last?.settings === settings && performance.now() - last.atMs < MINUTE_MS) return last.sources
    const all = await knownAccounts([name])
    const account = all.find((one) => one.name === name)
    if (!account) return undefined
    const sources = sourcesOf(account, await effectiveSettingsFor(sshdConfig, directives, account), all)
    this.#sources.set(name, { settings, atMs: performance.now(), sources })
    return sources
  }
}
