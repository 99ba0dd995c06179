// A "survey" is what root finds when it reads the authorized_keys files of a machine's accounts. The daemon may
// read none of those, nor some of sshd's settings, so it goes by a survey that the root service takes.
import * as z from 'zod'
import type { KeyId } from '../core/keys.js'
import { AccountList } from './account-kinds.js'
import { hasDirectory, sourcesInFiles, STRANGER, type AccountSources } from './account-sources.js'
import type { OutsideKey } from './outside.js'
import { SourceFiles } from './source-files.js'
import { readConfig, type Config, type Directive } from './sshd-config.js'

export interface SurveyedFile {
  readonly path: string
  readonly keys: readonly OutsideKey[]
  /** As in `SourceFile`. */
  readonly fault?: string | undefined
}

export interface Survey {
  readonly version: 1
  readonly configPath: string
  /** Null if not even root can read all of the settings. */
  readonly directives: Directive[] | null
  readonly files: readonly SurveyedFile[]
  /** The accounts that have keys, or a source of keys of their own, with the paths of their files. */
  readonly accounts: readonly { readonly name: string; readonly files: readonly string[] }[]
  /** It covers every account. One from a directory such as LDAP is covered only if it was asked for. */
  readonly isWhole: boolean
  /** When the running sshd read its settings, if the files have come to name other sources of keys since. */
  readonly outdatedFrom?: number | undefined
}

const texts = z.array(z.string())
const SURVEY = z.object({
  version: z.literal(1),
  configPath: z.string(),
  directives: z
    .array(
      z.object({
        keyword: z.custom<Directive['keyword']>((word) => typeof word === 'string'),
        ...{ words: texts, match: texts, place: z.string(), file: z.string(), line: z.int() },
      }),
    )
    .nullable(),
  files: z.array(
    z.object({
      path: z.string(),
      keys: z.array(
        z.object({
          key: z.custom<KeyId>((key) => typeof key === 'string'),
          ...{ line: z.int(), options: z.string(), certAuthority: z.boolean() },
          hasMark: z.literal(true).optional(),
        }),
      ),
      fault: z.string().optional(),
    }),
  ),
  accounts: z.array(z.object({ name: z.string(), files: texts })),
  isWhole: z.boolean(),
  outdatedFrom: z.number().optional(),
})

/** Undefined if it is not a survey of this version. */
export const surveyIn = (value: unknown): Survey | undefined => SURVEY.safeParse(value).data

/** sshd's settings as this user reads them or, if some are closed to it, as root has. */
export async function readConfigWith(path: string, survey: Survey | undefined): Promise<Config> {
  const config = await readConfig(path)
  if (config.faults.length === 0 || survey?.configPath !== path || !survey.directives) return config
  return {
    directives: survey.directives,
    texts: [JSON.stringify(survey.directives)],
    paths: [path],
    faults: [],
  }
}

export class Surveyor {
  readonly #files = new SourceFiles()
  readonly #accounts = new AccountList()

  /** @param avoided Folders that the daemon can write, and so could plant a link in. */
  constructor(
    private readonly configPath: string,
    private readonly avoided: readonly string[],
  ) {}

  /** Calls must not overlap. `names` are accounts to look up besides those in /etc/passwd. */
  async take(names: readonly string[], nowMs: number): Promise<Survey> {
    const { directives, faults } = await readConfig(this.configPath)
    const all = await this.#accounts.with(names, nowMs)
    const unlistable = ({ opaque, authorities }: AccountSources): string[] => [...opaque, ...authorities]
    const everyones = new Set(unlistable(sourcesInFiles(STRANGER, directives, all)))
    const files = new Map<string, SurveyedFile>()
    const accounts: Survey['accounts'][number][] = []
    for (const account of all) {
      const sources = sourcesInFiles(account, directives, all)
      const paths = sources.files.filter((path) => !this.avoided.some((top) => path.startsWith(`${top}/`)))
      let hasKeys = unlistable(sources).some((source) => !everyones.has(source))
      for (const path of paths) {
        const { keys, fault } = files.get(path) ?? (await this.#files.read(path))
        files.set(path, { path, keys, fault })
        hasKeys ||= keys.length > 0 || fault !== undefined
      }
      if (hasKeys) accounts.push({ name: account.name, files: paths })
    }
    this.#files.sweep()
    return {
      ...{ version: 1, configPath: this.configPath, files: [...files.values()], accounts },
      directives: faults.length === 0 ? directives : null,
      isWhole: faults.length === 0 && !(await hasDirectory()),
    }
  }
}
