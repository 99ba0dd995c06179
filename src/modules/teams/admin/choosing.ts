// Finding the waiting item that a word on the command line means.
import { KithError } from '../../../base/errors.js'
import { listOf, quote } from '../../../base/text.js'
import type { Waiting } from './waiting.js'

/**
 * The items with this id, name or alias. One person's part of an import can be named too. What waits under this
 * charter comes before what an earlier one left behind.
 */
export function itemsCalled(items: readonly Waiting[], what: string): Waiting[] {
  const word = what.trim().toLowerCase()
  const parts = items.flatMap(({ kind, members }) => (kind === 'import' ? (members ?? []) : []))
  const all = [...new Set([...items, ...parts])].filter(
    ({ id, name, aliases }) => id === word || name === word || aliases?.includes(word),
  )
  const live = all.filter(({ whyAgain }) => whyAgain === undefined)
  return live.length > 0 ? live : all
}

/** It refuses to choose, since another admin could have proposed a second under the same name. */
export function tooMany(items: readonly Waiting[], what: string, verb: string): KithError {
  const ids = items.map(({ id }) => id)
  return new KithError('BAD_USAGE', {
    message: `more than one thing waits under ${quote(what)}`,
    hint: `look at "kith team pending", and ${verb} ${listOf(ids, 'or')} by its id`,
  })
}

export function nothingCalled(items: readonly Waiting[], what: string): KithError {
  const word = what.trim().toLowerCase()
  const whole = items.find(({ members }) => members?.some(({ name }) => name === word))
  return new KithError('NOT_FOUND', {
    message: `nothing waits under ${quote(what)}`,
    hint: whole
      ? `${word} is part of the ${whole.kind} ${whole.id}, which is decided as a whole`
      : 'see what does with "kith team pending"',
  })
}
