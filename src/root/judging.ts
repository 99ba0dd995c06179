// Whether the access behind a connection has ended. It goes by lines of keys and the time alone.
import { SECOND_MS } from '../base/time.js'
import { allowsAllOf } from '../core/key-options.js'
import { mayAdmit, withoutFrom } from '../openssh/from-option.js'
import type { Block, Terms } from './blocks.js'
import type { Visit } from './login-log.js'
import type { OtherLine } from './other-keys.js'

/** sshd still accepts a line during the second in which it expires. */
const linesAt = (terms: Terms | undefined, atMs: number): Terms['lines'] =>
  terms?.lines.filter(({ expiresAt = Infinity }) => atMs < expiresAt + SECOND_MS) ?? []

/** The terms with only the lines that sshd accepted at some time. Undefined if there were none. */
export function termsAt(terms: Terms | undefined, atMs: number): Terms | undefined {
  const lines = linesAt(terms, atMs)
  return terms && lines.length > 0 ? { ...terms, lines } : undefined
}

/**
 * Whether a key may still do all that it could. Ben had a shell and a forced command, and keeps only the command:
 * his key is still in the block, but the access behind his shell has ended.
 */
export function stillHas(had: Terms, present: Terms | undefined, nowMs: number): boolean {
  const lines = linesAt(present, nowMs)
  return had.lines.every((old) => lines.some(({ options }) => allowsAllOf(options, old.options)))
}

/**
 * Whether lines outside the block stand behind a connection that has lost its terms in the block. sshd reads an
 * account's own files first, so a line that is older than the login is the one that it came by. A later line must
 * allow all that the block did: one for a forced command does not keep a shell open.
 */
export function isHeldBy(others: readonly OtherLine[], had: Terms, { from, startedAt }: Visit): boolean {
  const lines = others.filter(({ options }) => mayAdmit(options, from))
  const isCovered = (old: string): boolean =>
    lines.some(({ options }) => allowsAllOf(withoutFrom(options), withoutFrom(old)))
  return (
    lines.some(({ sinceMs }) => sinceMs < startedAt) || had.lines.every(({ options }) => isCovered(options))
  )
}

/** What the keys had whose lines are gone or have other options. A renewed lease is no such change. */
export function changedKeys(before: Block, after: Block): Block['keys'] {
  const optionsOf = (terms: Terms | undefined): string | undefined =>
    terms?.lines.map(({ options }) => options).join('\n')
  return Object.fromEntries(
    Object.entries(before.keys).filter(([key, terms]) => optionsOf(terms) !== optionsOf(after.keys[key])),
  )
}
