import { codeOf, messageOf } from '../../base/errors.js'
import { printable } from '../../base/text.js'

/** LevelDB gives the system's words and no number. */
const NO_ROOM = /No space left|quota exceeded/i
/** What it says of a file that it expects and that is not there, or that ends before a block does. */
const LOST_FILE = /^IO error: .*(: No such file|: (Not|Is) a directory|\.ldb: Invalid argument)/

export interface Failure {
  readonly kind: 'locked' | 'closed' | 'damaged' | 'disk-full' | 'io'
  /** The error itself, out of the wrapping that `level` gives one of opening. */
  readonly cause: unknown
}

/** Sorts what was thrown while LevelDB was in use. Whatever is no fault of the system counts as damage. */
export function failureOf(error: unknown): Failure {
  const cause = (error as Error).cause ?? error
  const [code, said] = [codeOf(cause), messageOf(cause)]
  if (code === 'LEVEL_LOCKED') return { kind: 'locked', cause }
  if (code === 'LEVEL_DATABASE_NOT_OPEN') return { kind: 'closed', cause }
  const isOfSystem =
    code === 'LEVEL_IO_ERROR' ||
    code === 'LEVEL_ITERATOR_NOT_OPEN' ||
    (cause instanceof Error && 'syscall' in cause)
  if (!isOfSystem || LOST_FILE.test(printable(said))) return { kind: 'damaged', cause }
  return { kind: NO_ROOM.test(said) ? 'disk-full' : 'io', cause }
}
