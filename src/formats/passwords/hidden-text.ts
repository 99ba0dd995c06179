// Hides bytes in a text, the cover, as invisible characters between its words.
// These marks are U+2061 to U+2064, two bits each. Unlike the joiners, they neither attach to a character
// nor change how a script joins, and no tool takes one for a byte-order mark.
import { createHash } from 'node:crypto'
import { view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes } from '../../base/text.js'
import { exactText } from './exact-text.js'
import { refuseNotText } from '../text.js'

const FIRST_MARK = 0x2061
const MARKS_PER_BYTE = 4
/** A shorter run than this is the cover's own: mathematical text has these characters singly. */
const RUN_BYTES = 2
const RUN = /[\u2061-\u2064]{8}[\u2061-\u2064]*/g

const VERSION = 1
const MAGIC = Buffer.from([...Buffer.from('kh'), VERSION])
const SUM_BYTES = 8
const SUM_AT = MAGIC.length + 4
const HEAD_BYTES = SUM_AT + SUM_BYTES

/** After a visible character: before white space, an ideograph, kana or an emoji, or at the end. */
const WORD_END = /[^\s\p{C}](?=[ \t\r\n\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{Emoji_Presentation}]|$)/gu

const sumOf = (payload: Uint8Array): Buffer =>
  createHash('sha256').update(payload).digest().subarray(0, SUM_BYTES)

/** No rule joins one of these to the next, and they are nearly all of most texts. */
const PLAIN_PAIR =
  /^(?:[\s!-~]|(?=\p{L})[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]){2}/u
const REMEMBERED_PAIRS = 2 ** 16

let segmenter: Intl.Segmenter | undefined

/** Whether a grapheme cluster ends after `last`, with which `pair` starts. This is slow. */
function splitsAfter(last: string, pair: string): boolean {
  segmenter ??= new Intl.Segmenter('en', { granularity: 'grapheme' })
  return !/\p{RI}{2}/u.test(pair) && segmenter.segment(pair).containing(0)?.segment === last
}

/** The places where marks split no grapheme cluster and no joined word. */
function gapsIn(cover: string): number[] {
  const known = new Map<string, boolean>()
  const gaps: number[] = []
  for (const { index, 0: last } of cover.matchAll(WORD_END)) {
    const at = index + last.length
    // The rules that look further back concern joiners and flags, and WORD_END rules out the joiners.
    const pair = cover.slice(index, at + 2)
    const splits = known.get(pair) ?? (PLAIN_PAIR.test(pair) || splitsAfter(last, pair))
    if (known.size < REMEMBERED_PAIRS) known.set(pair, splits)
    if (splits) gaps.push(at)
  }
  return gaps
}

function marksFor(bytes: Buffer): string {
  const units = Buffer.alloc(2 * MARKS_PER_BYTE * bytes.length)
  let at = 0
  for (const byte of bytes)
    for (let shift = 6; shift >= 0; shift -= 2)
      at = units.writeUInt16LE(FIRST_MARK + ((byte >> shift) & 3), at)
  return units.toString('utf16le')
}

/** How a mark is written: its length, the step between places where one may start, and its two bits or -1. */
interface Encoding {
  readonly length: number
  readonly step: number
  readonly bitsAt: (text: Buffer, at: number) => number
}

const bitsOf = (byte: number | undefined, first: number): number =>
  byte !== undefined && byte >= first && byte < first + 4 ? byte - first : -1

/** UTF-8 and either UTF-16. Marks show in only one, whatever became of the cover. */
const ENCODINGS: readonly Encoding[] = [
  {
    length: 3,
    step: 1,
    bitsAt: (text, at) => (text[at] === 0xe2 && text[at + 1] === 0x81 ? bitsOf(text[at + 2], 0xa1) : -1),
  },
  { length: 2, step: 2, bitsAt: (text, at) => (text[at + 1] === 0x20 ? bitsOf(text[at], 0x61) : -1) },
  { length: 2, step: 2, bitsAt: (text, at) => (text[at] === 0x20 ? bitsOf(text[at + 1], 0x61) : -1) },
]

/** What the runs of marks stand for, or undefined if there are none. A text may be too long to copy. */
function bytesHiddenIn(text: Buffer, { length, step, bitsAt }: Encoding): Buffer | undefined {
  const bytes = Buffer.alloc(Math.ceil(text.length / length / MARKS_PER_BYTE))
  let marks = 0
  for (let at = 0; at < text.length; at += step) {
    let end = at
    while (bitsAt(text, end) >= 0) end += length
    if (end - at < RUN_BYTES * MARKS_PER_BYTE * length) at = end
    for (; at < end; at += length, marks++)
      bytes[marks >> 2] = ((bytes[marks >> 2] ?? 0) << 2) | bitsAt(text, at)
  }
  return marks > 0 ? bytes.subarray(0, Math.floor(marks / MARKS_PER_BYTE)) : undefined
}

/** The cover as UTF-8, with `payload` spread evenly through it in place of whatever was hidden there. */
export function hideInText(cover: Uint8Array, payload: Uint8Array, source = 'the cover'): Buffer {
  if (payload.length > LIMITS.hiddenStoreBytes) {
    throw new KithError('TOO_LARGE', {
      message: `${formatBytes(payload.length)} is more than the ${formatBytes(LIMITS.hiddenStoreBytes)} that text can hide`,
      hint: 'put the entries to hide in a store of their own',
    })
  }
  const text = exactText(cover, source).toString().replace(RUN, '')
  if (Buffer.byteLength(text) > LIMITS.coverTextBytes) {
    throw new KithError('TOO_LARGE', {
      message: `${source} has over ${formatBytes(LIMITS.coverTextBytes)} of text, the most that Kith takes as a cover`,
      hint: 'give a shorter text',
    })
  }
  const gaps = text.includes('\0') ? [] : gapsIn(text)
  if (gaps.length === 0) {
    throw new KithError('BAD_FILE', {
      message: `${source} has no words to hide anything among`,
      hint: 'give a file of plain text; the longer, the better',
    })
  }
  const frame = Buffer.concat([MAGIC, Buffer.alloc(4), sumOf(payload), payload])
  frame.writeUInt32BE(payload.length, MAGIC.length)
  const runs = Math.min(gaps.length, Math.floor(frame.length / RUN_BYTES))
  const share = (run: number, total: number): number => Math.floor((run * total) / runs)
  const pieces: string[] = []
  let from = 0
  for (let run = 0; run < runs; run++) {
    const gap = gaps[share(run, gaps.length)] ?? text.length
    const bytes = frame.subarray(share(run, frame.length), share(run + 1, frame.length))
    pieces.push(text.slice(from, gap), marksFor(bytes))
    from = gap
  }
  return Buffer.from(pieces.join('') + text.slice(from))
}

/** The file read as UTF-8 and as either UTF-16. Marks show in only one, whatever became of the cover. */
export function* readingsOf(bytes: Buffer): Generator<string> {
  yield bytes.toString()
  const units = bytes.subarray(0, bytes.length & ~1)
  yield units.toString('utf16le')
  yield Buffer.from(units).swap16().toString('utf16le')
}

export const hasHiddenMarks = (text: string): boolean => text.search(RUN) >= 0

export function revealFromText(file: Uint8Array, source = 'the text'): Buffer {
  for (const encoding of ENCODINGS) {
    const frame = bytesHiddenIn(view(file), encoding)
    if (frame) return payloadOf(frame, source)
  }
  refuseNotText(file, source)
  throw new KithError('NOTHING_HIDDEN', {
    message: `no store is hidden in ${source}, or its invisible marks have been stripped`,
    hint: 'pass the text on as a file, since mail and chat may strip them; for ghostpass text, use "kith vault import"',
  })
}

function payloadOf(frame: Buffer, source: string): Buffer {
  const broken = (how: string): KithError =>
    new KithError('BAD_FILE', {
      message: `the marks hidden in ${source} ${how}`,
      hint: 'get the whole text again, as a file that no editor, mail or chat has changed',
    })
  if (frame.subarray(0, 2).equals(MAGIC.subarray(0, 2)) && (frame[2] ?? 0) > VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: `the store in ${source} was hidden by a later release of Kith`,
      hint: 'upgrade Kith here',
    })
  }
  if (frame.length < HEAD_BYTES || !frame.subarray(0, MAGIC.length).equals(MAGIC))
    throw broken('have been cut or changed at their start')
  const length = frame.readUInt32BE(MAGIC.length)
  const payload = frame.subarray(HEAD_BYTES, HEAD_BYTES + length)
  if (payload.length < length) throw broken(`have been cut: ${payload.length} of ${length} bytes are left`)
  if (!sumOf(payload).equals(frame.subarray(SUM_AT, HEAD_BYTES))) throw broken('have been changed')
  if (frame.length > HEAD_BYTES + length)
    throw broken('go on past their end, as if two texts had been joined')
  return payload
}
