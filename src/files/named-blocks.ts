// Nodes of several teams may keep one known_hosts. The first has the usual block, and each of the others a "named"
// block, whose markers the first release takes for comments.
import { BEGIN_MARKER, END_MARKER, linesOf, type Line } from './block.js'

const markersOf = (name: string): [begin: string, end: string] => [
  BEGIN_MARKER.replace('BLOCK', name),
  END_MARKER.replace('BLOCK', name),
]

const NAMED_BEGIN = /^# BEGIN KITH (TEAM [0-9a-f]{32}|NO TEAM) \(/

export const blockNameFor = (team: string | undefined): string =>
  team === undefined ? 'NO TEAM' : `TEAM ${team}`

export const blockNamesIn = (file: Buffer): string[] =>
  [...linesOf(file)].flatMap(({ text }) => NAMED_BEGIN.exec(text.trim())?.[1] ?? [])

/**
 * Swaps the markers of the usual block with those of a named one. Whatever works on the usual block then works
 * on that one, and swapping again gives the file back. With no name, nothing changes.
 */
export function swapBlocks<File extends Buffer | undefined>(file: File, name: string | undefined): File {
  if (file === undefined || name === undefined) return file
  const [begin, end] = markersOf(name)
  const swaps = new Map([
    [BEGIN_MARKER, begin],
    [begin, BEGIN_MARKER],
    [END_MARKER, end],
    [end, END_MARKER],
  ])
  const lines = Array.from(linesOf(file), (line) => {
    const [whole, marker] = [file.toString('latin1', line.start, line.end), line.text.trim()]
    const other = swaps.get(marker)
    return other === undefined ? whole : whole.replace(marker, other)
  })
  return Buffer.from(lines.join(''), 'latin1') as File
}

/** These lines, without those of any named block. A BEGIN marker with no END hides nothing. */
export function withoutNamedBlocks(lines: Iterable<Line>): Line[] {
  const kept: Line[] = []
  let open: { end: string; at: number } | undefined
  for (const line of lines) {
    const name = NAMED_BEGIN.exec(line.text.trim())?.[1]
    if (name !== undefined) open = { end: markersOf(name)[1], at: kept.length }
    kept.push(line)
    if (line.text.trim() !== open?.end) continue
    kept.length = open.at
    open = undefined
  }
  return kept
}
