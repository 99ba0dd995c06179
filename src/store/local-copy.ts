// No peer can give back a block, a pin or the choice of a team, so those tables are also copied to
// a file outside LevelDB, for a rebuild to fall back on.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import * as z from 'zod'
import { Mutex } from '../base/async.js'
import { view } from '../base/bytes.js'
import { writeAtomically } from '../base/files.js'
import { SECOND_MS } from '../base/time.js'
import type { Database } from './database.js'
import { letterOf, type RawRecord, type Table } from './tables.js'
import { sumOf, type StoreChecksums } from './checksums.js'

export const LOCAL_FILE = 'LOCAL'
export const LOCAL_TABLES: readonly Table[] = [
  'addresses',
  'hold',
  'localVouches',
  'outputs',
  'peers',
  'team',
]
const VERSION = 1
/** Changes that come this close together are copied together. */
const GATHER_MS = SECOND_MS

export interface Copied {
  /** When the copy was made, the store had taken at least so many writes. */
  readonly writes: number
  readonly tables: ReadonlyMap<Table, readonly RawRecord[]>
}

const BODY = z.object({
  writes: z.int().nonnegative(),
  /** Each table's keys and values, in hex. */
  tables: z.record(z.string(), z.array(z.tuple([z.string(), z.string()]))),
})
type Body = z.infer<typeof BODY>

/** The file is this line, and then the body as JSON. */
const headOf = (body: string): string => `kith-local ${VERSION} ${crc32(body).toString(16).padStart(8, '0')}`

/** Undefined if it is missing or damaged. */
export async function readLocalCopy(folder: string): Promise<Copied | undefined> {
  return decodeLocalCopy(await readFile(join(folder, LOCAL_FILE), 'utf8').catch(() => ''))
}

function bodyIn(json: string): Body | undefined {
  try {
    return BODY.safeParse(JSON.parse(json)).data
  } catch {
    return undefined
  }
}

export function decodeLocalCopy(text: string): Copied | undefined {
  const [head, json = ''] = text.split('\n')
  const body = head === headOf(json) ? bodyIn(json) : undefined
  if (!body) return undefined
  const { writes, tables } = body
  const recordsOf = (table: Table): RawRecord[] =>
    (tables[table] ?? []).map(([key, value]) => [Buffer.from(key, 'hex'), Buffer.from(value, 'hex')])
  return { writes, tables: new Map(LOCAL_TABLES.map((table) => [table, recordsOf(table)])) }
}

const sumsIn = (checksums: StoreChecksums): string =>
  LOCAL_TABLES.map((table) => checksums.sumFor(letterOf(table))).join()

/** Rewrites the copy a moment after one of its tables changes, so that no write waits for it. */
export class LocalCopy {
  readonly #turn = new Mutex()
  /** The checksums of the tables in the file. It is current if they are the store's. */
  #copiedSums: string | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly folder: string,
    private readonly database: Database,
  ) {}

  async load(): Promise<void> {
    const copied = await readLocalCopy(this.folder)
    this.#copiedSums = LOCAL_TABLES.map((table) => sumOf(copied?.tables.get(table) ?? [])).join()
    this.refreshSoon()
  }

  refreshSoon(): void {
    if (sumsIn(this.database.checksums) === this.#copiedSums) return
    this.#timer ??= setTimeout(() => void this.refresh(), GATHER_MS).unref()
  }

  /** If it fails, the last copy stays, and the next write to the store brings another try. */
  refresh(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    return this.#turn.run(() => this.#write()).catch(() => undefined)
  }

  async #write(): Promise<void> {
    const { checksums } = this.database
    if (this.#copiedSums === undefined || sumsIn(checksums) === this.#copiedSums) return
    const body: Body = { writes: checksums.writes, tables: {} }
    const sums: number[] = []
    for (const table of LOCAL_TABLES) {
      const records: RawRecord[] = []
      await this.database.scan(table, (key, value) => records.push([key, value]))
      body.tables[table] = records.map(([key, value]) => [key.toString('hex'), view(value).toString('hex')])
      sums.push(sumOf(records))
    }
    const text = JSON.stringify(body)
    await writeAtomically(join(this.folder, LOCAL_FILE), `${headOf(text)}\n${text}\n`)
    this.#copiedSums = sums.join()
  }
}
