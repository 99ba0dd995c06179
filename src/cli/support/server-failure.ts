// What a Kith command on a server wrote to stderr, for showing here.
import { printable } from '../../base/text.js'

/** With no error of Kith's own, as when the shell fails, this many of the last lines stand for one. */
const LAST_LINES = 3

export const filledLines = (text: string): string[] => text.split('\n').filter((line) => line.trim() !== '')

/** Parts the steps and warnings of a command that failed from its error, so that each is shown once. */
export function splitFailure(errors: string): { before: string[]; reason: string } {
  const lines = filledLines(errors)
  const own = lines.findLastIndex((line) => line.startsWith('kith: '))
  const start = own < 0 ? -LAST_LINES : own
  const reason = lines.slice(start).map((line) => printable(line.replace(/^kith: /, '').trim()))
  return { before: lines.slice(0, start), reason: reason.join('; ') || 'it gave no reason' }
}
