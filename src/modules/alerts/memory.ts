// What alert_command has been told, kept in a file so that a restart neither repeats nor misses anything.
import * as z from 'zod'
import { codeOf } from '../../base/errors.js'
import { readFileBounded, writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { PICTURE } from './picture.js'

export const MEMORY = z.object({
  version: z.literal(1),
  /** The id of the team, or null outside one. */
  team: z.string().nullable(),
  picture: PICTURE,
  /** The keys of the concerns that have been told of, and still last. */
  told: z.array(z.string()),
  /** The alerts that the program has yet to get, each as JSON. */
  queue: z.array(z.string()),
})
export type Memory = z.infer<typeof MEMORY>

/** Undefined if there is no such file. It throws if the file is damaged, or of a later version. */
export async function readMemory(path: string): Promise<Memory | undefined> {
  const bytes = await readFileBounded(path, LIMITS.alertMemoryBytes).catch((error: unknown) => {
    if (codeOf((error as Error).cause) === 'ENOENT') return undefined
    throw error
  })
  return bytes && MEMORY.parse(JSON.parse(bytes.toString()))
}

export const writeMemory = (path: string, memory: Memory): Promise<void> =>
  writeAtomically(path, `${JSON.stringify(memory)}\n`)
