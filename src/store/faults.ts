import { KithError, messageOf } from '../base/errors.js'
import { printable, quote } from '../base/text.js'
import { failureOf } from './leveldb/failures.js'
import type { Change } from './tables.js'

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

export const recordName = ({ table, key }: Change): string =>
  `the record ${quote(key, 80)} in its table of ${table}`

export function newerStore(what: string, known: number): KithError {
  return new KithError('NEWER_FORMAT', {
    message: `the store has ${what}, and this release reads format ${known}`,
    hint: 'upgrade Kith; nothing has been changed',
  })
}

/** Turns whatever LevelDB, the system or a reader of records has thrown into an error with a next step. */
export function explain(path: string, error: unknown): KithError {
  if (error instanceof KithError) return error
  const { kind, cause } = failureOf(error)
  const said = printable(messageOf(cause))
  if (kind === 'locked') return inUse(path, 'another process')
  if (kind === 'closed') return stoppedError()
  if (kind === 'damaged') return damagedStore(path, said, cause)
  if (kind === 'disk-full') {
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
