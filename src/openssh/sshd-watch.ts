import { stat } from 'node:fs/promises'
import { basename } from 'node:path'
import { asKithError } from '../base/errors.js'
import { printable } from '../base/text.js'
import { MINUTE_MS } from '../base/time.js'
import { readersOf, sourcesInFiles, type AccountSources, type Readers } from './account-sources.js'
import { isAbsence } from './glob.js'
import { readConfigWith, type Survey } from './key-survey.js'
import { stampOf } from './source-files.js'
import { NO_SSHD } from './sshd-config.js'
import { checkSshd } from './sshd.js'
import { knownAccounts } from './system.js'

/** What sshd's settings say about some files of keys. */
export interface SshdView {
  /** `refusal` says why sshd does not take keys from a file, as when StrictModes rejects it. */
  readonly readers: ReadonlyMap<string, Readers & { refusal: string | undefined }>
  /** With a survey: the sources of each account that has keys, or that one of the files is named after. */
  readonly surveyed: ReadonlyMap<string, AccountSources>
  /** Files of settings that could not be understood, each with the reason. They may name more sources. */
  readonly faults: readonly { source: string; reason: string }[]
}

const ACCOUNT_FILES = ['/etc/passwd', '/etc/group']
/** For changes that no file shows, such as to a group in LDAP. */
const ASK_AGAIN_MS = 10 * MINUTE_MS

/** Follows sshd's settings. It reads them each time, and runs programs only if something has changed. */
export class SshdWatch {
  #last: { inputs: string; atMs: number; view: SshdView } | undefined

  /** Undefined if there are no settings. A new `occasion` has everything worked out afresh. */
  async at(
    configPath: string,
    paths: readonly string[],
    { nowMs, occasion, survey }: { nowMs: number; occasion: string; survey?: Survey | undefined },
  ): Promise<SshdView | undefined> {
    if (configPath === NO_SSHD || (await stat(configPath).then(() => false, isAbsence))) return undefined
    const { directives, texts, faults: unread } = await readConfigWith(configPath, survey)
    const faults = unread.map(({ path, error }) => faultIn(path, error))
    const stamps = await Promise.all(
      ACCOUNT_FILES.map((path) => stat(path, { bigint: true }).then(stampOf, () => '')),
    )
    const names = survey
      ? [...survey.accounts.map(({ name }) => name), ...paths.map((one) => basename(one))]
      : []
    const inputs = JSON.stringify([configPath, paths, names, occasion, texts, faults, stamps])
    if (this.#last?.inputs === inputs && Math.abs(nowMs - this.#last.atMs) < ASK_AGAIN_MS)
      return this.#last.view

    const readers = new Map<string, Readers & { refusal: string | undefined }>()
    const reached = new Map<string, readonly string[]>()
    const surveyed = new Map<string, AccountSources>()
    try {
      const [asked, all] = [new Set(names), survey ? await knownAccounts(names) : []]
      for (const account of all)
        if (asked.has(account.name)) surveyed.set(account.name, sourcesInFiles(account, directives, all))
      for (const path of paths) {
        const found = await readersOf(path, configPath, directives, reached)
        const settings = { configPath, directives: unread.length === 0 ? directives : undefined }
        const verdict =
          found.accounts.length > 0 ? await checkSshd(path, 'authorized-keys', settings) : undefined
        readers.set(path, { ...found, refusal: verdict?.reads === 'no' ? verdict.message : undefined })
      }
    } catch (error) {
      faults.push(faultIn(configPath, error))
    }
    this.#last = { inputs, atMs: nowMs, view: { readers, surveyed, faults } }
    return this.#last.view
  }
}

function faultIn(path: string, error: unknown): SshdView['faults'][number] {
  return { source: path, reason: `may name other sources of keys: ${printable(asKithError(error).message)}` }
}
