// A managed file, such as authorized_keys, is shared between Kith and its owner. Kith writes only the
// "block": the lines between a BEGIN and an END marker. This file finds and replaces the block. It works on
// bytes, so the rest of the file keeps its encoding.
import { KithError } from '../base/errors.js'
import { quote } from '../base/text.js'

export const BEGIN_MARKER = '# BEGIN KITH BLOCK (edits between these markers are overwritten)'
export const END_MARKER = '# END KITH BLOCK'

const LIKE_A_MARKER = /^\s*#+\s*(?:BEGIN|END)\s+KITH\s+BLOCK/i
const CONTROL = /(?!\t)\p{Cc}/u
const LF = 0x0a
const CR = 0x0d
/** No line with a key or a marker is shorter. Passing over the others keeps a file of millions of them cheap. */
const SHORTEST_KEY_LINE = 32
const SHORTEST_MARKER = '#END KITH BLOCK'.length
const BOM = Buffer.from('\ufeff')
const EMPTY = Buffer.alloc(0)

export interface Line {
  /** Counted from 1. */
  number: number
  /** One character a byte, without the line's ending or the file's byte-order mark. */
  text: string
  /** The file's byte-order mark stands before `text`. OpenSSH takes it for a part of the first word. */
  hasMark?: true
  /** The byte offset at which the line starts. */
  start: number
  /** The byte offset at which the next line starts. */
  end: number
}

export interface SplitFile {
  before: Buffer
  /** The lines between the markers. Undefined if there is no block, and then `before` is the whole file. */
  inside: string[] | undefined
  after: Buffer
}

/** Cuts a file around its block. Here and below, undefined means a missing file, and `path` is for errors. */
export function splitBlock(file: Buffer | undefined, path: string): SplitFile {
  const bytes = requireText(file, path)
  const markers = findMarkers(bytes, path)
  if (markers === undefined) return { before: bytes, inside: undefined, after: EMPTY }
  const [begin, end] = markers
  return {
    before: bytes.subarray(0, begin.start === 0 ? bomLength(bytes) : begin.start),
    inside: bytes.toString('utf8', begin.end, end.start).split(/\r?\n/).slice(0, -1),
    after: bytes.subarray(end.end),
  }
}

/** The file with `lines` as its block, which is appended if there was none. The block's lines end in LF. */
export function withBlock(file: Buffer | undefined, lines: readonly string[], path: string): Buffer {
  const bad = lines.findIndex((line) => CONTROL.test(line) || LIKE_A_MARKER.test(line))
  if (bad >= 0) {
    throw new KithError('BAD_USAGE', {
      message: `line ${bad + 1} of the block for ${quote(path)} has a control character or looks like a marker`,
      hint: 'check the names and options that go into this output',
    })
  }
  const { before, inside, after } = splitBlock(file, path)
  const gap = inside === undefined && before.length > 0 && before.at(-1) !== LF ? '\n' : ''
  const block = `${gap}${[BEGIN_MARKER, ...lines, END_MARKER].join('\n')}\n`
  return Buffer.concat([before, Buffer.from(block), after])
}

/** Takes the markers away and leaves the lines between them. */
export function withoutMarkers(file: Buffer | undefined, path: string): Buffer {
  const bytes = requireText(file, path)
  return withoutLines(bytes, findMarkers(bytes, path) ?? [])
}

/**
 * The lines outside the block that are long enough to hold a key. It accepts even a binary file, since sshd
 * skips junk and uses the keys after it. It throws only if the markers are damaged.
 */
export function* linesOutside(file: Buffer | undefined, path: string): Generator<Line> {
  const bytes = file ?? EMPTY
  const markers = findMarkers(bytes, path)
  for (const line of linesOf(bytes, SHORTEST_KEY_LINE)) {
    if (!markers || line.number < markers[0].number || line.number > markers[1].number) yield line
  }
}

/** The lines between the markers. */
export function* linesInside(file: Buffer | undefined, path: string): Generator<Line> {
  const [begin, end] = findMarkers(file ?? EMPTY, path) ?? []
  if (!file || !begin || !end) return
  for (let [start, number] = [begin.end, begin.number + 1]; start < end.start; number++) {
    const line = lineAt(file, start, endOfLine(file, start), number)
    yield line
    start = line.end
  }
}

/**
 * The file without these lines, which must be in order. Removing the first line removes a byte-order mark
 * too: sshd would not read the key that moved up behind the mark.
 */
export function withoutLines(file: Buffer, lines: readonly Line[]): Buffer {
  const kept = lines.map(({ start }, at) => file.subarray(lines[at - 1]?.end ?? 0, start))
  return Buffer.concat([...kept, file.subarray(lines.at(-1)?.end ?? 0)])
}

/** The file's bytes, or none if it is missing. Throws if it is binary or UTF-16. */
export function requireText(file: Buffer | undefined, path: string): Buffer {
  if (file === undefined) return EMPTY
  const isUtf16 = ['fffe', 'feff'].includes(file.toString('hex', 0, 2))
  if (!isUtf16 && !file.includes(0)) return file
  if (file.toString('latin1', 0, 7) === 'SSHKRL\n') {
    throw new KithError('BAD_FILE', {
      message: `${quote(path)} is a binary key revocation list, which cannot hold lines of text`,
      hint: 'give Kith a text file of its own',
    })
  }
  throw new KithError('BAD_FILE', {
    message: `${quote(path)} is not plain text: it is UTF-16 or binary`,
    hint: 'check that it is the right file, and save it as UTF-8',
  })
}

function bomLength(file: Buffer): number {
  return file.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0
}

/** Only LF ends a line, as in sshd. */
function endOfLine(file: Buffer, start: number): number {
  // A search costs more to start than a short line takes to walk.
  const near = Math.min(start + SHORTEST_KEY_LINE, file.length)
  for (let at = start; at < near; at++) if (file[at] === LF) return at + 1
  return file.indexOf(LF, near) + 1 || file.length
}

function lineAt(file: Buffer, start: number, end: number, number: number): Line {
  const mark = start === 0 ? bomLength(file) : 0
  const ending = file[end - 1] !== LF ? 0 : file[end - 2] === CR ? 2 : 1
  const line = { number, text: file.toString('latin1', start + mark, end - ending), start, end }
  return mark > 0 ? { ...line, hasMark: true } : line
}

/** The lines that have at least `shortest` bytes, with their endings. */
export function* linesOf(file: Buffer, shortest = 0): Generator<Line> {
  for (let start = 0, number = 1; start < file.length; number++) {
    const end = endOfLine(file, start)
    if (end - start >= shortest) yield lineAt(file, start, end, number)
    start = end
  }
}

/** The two marker lines, or undefined if there are none. Throws if one is missing, repeated or altered. */
function findMarkers(file: Buffer, path: string): [begin: Line, end: Line] | undefined {
  let begin: Line | undefined
  let end: Line | undefined
  for (const line of linesOf(file, SHORTEST_MARKER)) {
    if (!LIKE_A_MARKER.test(line.text)) continue
    const text = line.text.trim()
    if (text === BEGIN_MARKER) {
      if (begin) throw damaged(path, line, 'is a second BEGIN marker')
      begin = line
    } else if (text === END_MARKER) {
      if (!begin) throw damaged(path, line, 'is an END marker with no BEGIN marker before it')
      if (end) throw damaged(path, line, 'is a second END marker')
      end = line
    } else throw damaged(path, line, 'is a marker that has been altered')
  }
  if (begin && !end) throw damaged(path, begin, 'is a BEGIN marker with no END marker after it')
  return begin && end && [begin, end]
}

function damaged(path: string, { number }: Line, fault: string): KithError {
  return new KithError('DAMAGED_MARKERS', {
    message: `line ${number} of ${quote(path)} ${fault}`,
    hint: `edit the file so that Kith's lines stand between one "${BEGIN_MARKER}" and one "${END_MARKER}"`,
  })
}
