// What the root service tells the daemon of the connections that are open.
import { join } from 'node:path'
import * as z from 'zod'
import { askRoot } from './answering.js'

const CONNECTION = z.object({
  /** As in the log of logins. */
  id: z.string(),
  /** Its monitor's, for whoever wants to end it by hand. */
  pid: z.int(),
  account: z.string(),
  /** The hashes of its keys. For an unrecorded one, of those that it may have come by; null if that could be any. */
  keys: z.array(z.string()).readonly().nullable(),
  /**
   * - `open`: nothing has ended its access, or that never came from Kith's block.
   * - `ending`: it has lost its access, and some process of it is left.
   * - `kept`: it has lost its access, and the host or a rule leaves it open.
   * - `unrecorded`: the hook did not see it.
   * - `in-doubt`: nor this one, and a key that it may have come by has lost its access.
   */
  state: z.enum(['open', 'ending', 'kept', 'unrecorded', 'in-doubt']),
})

export const STATUS = z.object({
  version: z.literal(1),
  hasHook: z.boolean(),
  /** The folder whose blocks it goes by. */
  keysFolder: z.string(),
  connections: z.array(CONNECTION),
})

export type OpenConnection = z.infer<typeof CONNECTION>
export type RootStatus = z.infer<typeof STATUS>

export const statusSocket = (folder: string): string => join(folder, 'socket')

/** How things stand after a look that begins with this call. Undefined if the service does not answer. */
export const askStatus = (folder: string): Promise<RootStatus | undefined> =>
  askRoot(statusSocket(folder)).then(
    (answer) => STATUS.safeParse(answer).data,
    () => undefined,
  )
