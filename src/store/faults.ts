import { codeOf, KithError, messageOf } from '../base/errors.js'
import { printable, quote } from '../base/text.js'

export function stoppedError(): KithError {
  return new KithError('STOPPED', { message: 'the node has stopped', hint: 'start it again' })
}

export function inUse(path: string, user: string): KithError {
  return new KithError('HOME_IN_USE', {
    message: `${user} is using the store at ${quote(path)}`,
    hint: 'stop it with "kith stop", or give this one a home of its own with --home',
  })
}

export function damagedStore(path: string, what: string, cause?: unknown): KithError {
  return new KithError('DAMAGED', {
    message: `the store at ${quote(path)} is damaged: ${what}`,
    hint: 'run "kith rebuild" with no daemon running; your keys are beside the store, and are not affected',
    cause,
  })
}

/** LevelDB gives the system's words and no number. */
const NO_ROOM = /No space left|quota exceeded/i
/** What it says of a file that it expects and that is not there, or that ends before a block does. */
const LOST_FILE = /^IO error: .*(: No such file|: (Not|Is) a directory|\.ldb: Invalid argument)/

/** Names whatever LevelDB, the system or a reader of records has thrown. */
export function explain(path: string, error: unknown): KithError {
  if (error instanceof KithError) return error
  const cause = (error as Error).cause ?? error
  const [code, said] = [codeOf(cause), printable(messageOf(cause))]
  if (code === 'LEVEL_LOCKED') return inUse(path, 'another process')
  if (code === 'LEVEL_DATABASE_NOT_OPEN') return stoppedError()
  const isOfSystem =
    code === 'LEVEL_IO_ERROR' ||
    code === 'LEVEL_ITERATOR_NOT_OPEN' ||
    (cause instanceof Error && 'syscall' in cause)
  if (!isOfSystem || LOST_FILE.test(said)) return damagedStore(path, said, cause)
  if (NO_ROOM.test(said)) {
    return new KithError('IO_FAILED', {
      message: `the store at ${quote(path)} cannot be written: its disk is full`,
      hint: 'free some space on it, then try again; a running daemon carries on by itself',
      cause,
    })
  }
  return new KithError('IO_FAILED', {
    message: `the store cannot be read or written: ${said}`,
    hint: 'check its permissions and its disk, then try again',
    cause,
  })
}
