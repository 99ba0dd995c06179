// A running sshd goes by the settings that it read as it started or reloaded, whatever the files say now. It writes its
// pid file at just those times, so that is when this notes the sources of keys that the files name.
import { createHash } from 'node:crypto'
import { mkdir, readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import * as z from 'zod'
import { Mutex } from '../base/async.js'
import { SECOND_MS } from '../base/time.js'
import { stampOf } from '../openssh/source-files.js'
import { isAboutSources, readConfig } from '../openssh/sshd-config.js'
import type { Job } from './job.js'
import type { Places } from './places.js'

const VERSION = 1

export const LOADED = z.object({
  version: z.literal(VERSION),
  /** Of the pid file. */
  stamp: z.string(),
  atMs: z.number(),
  digest: z.string(),
})
type Loaded = z.infer<typeof LOADED>

export class LoadedSettings implements Job {
  readonly name = "sshd's settings"
  readonly everyMs = SECOND_MS
  readonly #turn = new Mutex()
  readonly #file: string
  #last: Loaded | undefined

  constructor(private readonly places: Pick<Places, 'sshdConfig' | 'sshdPid' | 'state'>) {
    this.#file = join(places.state, 'sshd.json')
  }

  async run(): Promise<void> {
    await this.#turn.run(() => this.#look())
  }

  /** When sshd read its settings, if the files have come to name other sources of keys since. */
  outdatedFrom(): Promise<number | undefined> {
    return this.#turn.run(async () => {
      const loaded = await this.#look()
      return loaded && loaded.digest !== (await this.#digest()) ? loaded.atMs : undefined
    })
  }

  /** Undefined if no sshd keeps running, as when one is started for each connection. */
  async #look(): Promise<Loaded | undefined> {
    const stats = await stat(this.places.sshdPid, { bigint: true }).catch(() => undefined)
    if (!stats) return undefined
    const stamp = stampOf(stats)
    this.#last ??= await this.#saved()
    if (this.#last?.stamp === stamp) return this.#last
    this.#last = { version: VERSION, stamp, atMs: Number(stats.mtimeMs), digest: await this.#digest() }
    // It is needed only after a restart of this service, so a full disk must not stop the survey.
    await mkdir(this.places.state, { recursive: true, mode: 0o700 })
      .then(() => writeFile(this.#file, JSON.stringify(this.#last), { mode: 0o600 }))
      .catch(() => undefined)
    return this.#last
  }

  async #saved(): Promise<Loaded | undefined> {
    try {
      return LOADED.parse(JSON.parse(await readFile(this.#file, 'utf8')))
    } catch {
      return undefined
    }
  }

  /** Other settings, comments and the place of a line count for nothing. */
  async #digest(): Promise<string> {
    const { directives } = await readConfig(this.places.sshdConfig)
    const lines = directives.flatMap(({ keyword, words, match }) =>
      keyword === 'hostkey' || !isAboutSources(keyword) ? [] : [[keyword, words, match]],
    )
    return createHash('sha256').update(JSON.stringify(lines)).digest('hex')
  }
}
