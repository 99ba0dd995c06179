import { isUtf8 } from 'node:buffer'
import { structuredPatch, type StructuredPatchHunk } from 'diff'
import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'

const NO_FINAL_NEWLINE = '\\ No newline at end of file'

/** A unified diff for people to read: control characters are escaped. Empty if nothing changes. */
export function diffOf(old: Buffer | undefined, next: Buffer, path: string): string {
  if (old?.equals(next)) return ''
  // One character a byte, so that two different bytes that are not UTF-8 still differ.
  const [from, to] = [old?.toString('latin1') ?? '', next.toString('latin1')]
  const options = { context: 3, maxEditLength: LIMITS.diffEdits }
  const hunks = structuredPatch('', '', from, to, '', '', options)?.hunks ?? [wholeFile(from, to)]
  const lines = hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines.map(shown),
  ])
  const name = printable(path)
  return `${[`--- ${old ? name : '/dev/null'}`, `+++ ${name}`, ...lines].join('\n')}\n`
}

/** A range as a hunk's header gives it. By diff's convention, an empty one starts at the line before it. */
function range(start: number, count: number): string {
  return `${count === 0 ? start - 1 : start},${count}`
}

/** One hunk that replaces everything, for when the files differ too much to compare line by line. */
function wholeFile(from: string, to: string): StructuredPatchHunk {
  const side = (sign: string, text: string): { count: number; lines: string[] } => {
    const lines = text.split('\n').map((line) => sign + line)
    if (lines.at(-1) === sign) return { count: lines.length - 1, lines: lines.slice(0, -1) }
    return { count: lines.length, lines: [...lines, NO_FINAL_NEWLINE] }
  }
  const [removed, added] = [side('-', from), side('+', to)]
  const lines = [...removed.lines, ...added.lines]
  return { oldStart: 1, oldLines: removed.count, newStart: 1, newLines: added.count, lines }
}

/** Turns a line of one character a byte into text that is safe to print. Tabs are kept. */
function shown(line: string): string {
  const bytes = Buffer.from(line, 'latin1')
  const text = isUtf8(bytes)
    ? bytes.toString()
    : line.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`)
  return text.split('\t').map(printable).join('\t')
}
