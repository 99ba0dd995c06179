// A backup as it crosses the daemon's socket, in lines of JSON. Each but the last has some of the file's bytes.
// The last says how it ended, since a store may turn out to be damaged long after the answer has begun.
import { createInterface } from 'node:readline'
import { Readable } from 'node:stream'
import * as z from 'zod'
import { KithError, type ErrorCode } from '../base/errors.js'
import type { Put } from './backup-draft.js'

export interface BackupSummary {
  bytes: number
  files: number
  records: number
  warnings: string[]
}

type Ending = { done: BackupSummary } | { error: ReturnType<KithError['toJSON']> }

const SUMMARY = z.looseObject({
  bytes: z.number(),
  files: z.number(),
  records: z.number(),
  warnings: z.array(z.string()),
})
const LINE = z.union([
  z.object({ data: z.string() }),
  z.object({ done: SUMMARY }),
  z.object({ error: z.object({ code: z.string().min(1), message: z.string().min(1), hint: z.string() }) }),
])

/** Undefined for any other text, such as the line that a daemon was writing when it stopped. */
function lineIn(text: string): z.infer<typeof LINE> | undefined {
  try {
    return LINE.parse(JSON.parse(text))
  } catch {
    return undefined
  }
}

export const dataLine = (bytes: Uint8Array): string =>
  `${JSON.stringify({ data: Buffer.from(bytes).toString('base64') })}\n`

export const lastLine = (ending: Ending): string => `${JSON.stringify(ending)}\n`

/** Puts the file's bytes. It resolves only if they are the whole backup. */
export async function readBackupLines(
  source: AsyncIterable<Uint8Array | string> | Iterable<Uint8Array>,
  put: Put,
): Promise<BackupSummary> {
  const input = Readable.from(source)
  try {
    for await (const text of createInterface({ input })) {
      const line = lineIn(text)
      if (!line) break
      if ('done' in line) return line.done
      if ('error' in line) throw new KithError(line.error.code as ErrorCode, line.error)
      await put(Buffer.from(line.data, 'base64'))
    }
  } finally {
    input.destroy()
  }
  throw new KithError('UNREACHABLE', {
    message: 'the daemon did not finish the backup, so none was written',
    hint: 'run the command again',
  })
}
