import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { armor, decodeBase64 } from '../armor.js'
import { foreignError, recognizeBinary, recognizeText } from '../keys/foreign.js'
import { hasKeyText } from '../keys/key-line.js'
import { refusePrivateKey, refusePrivateText } from '../keys/private-key.js'
import { refuseOversize, tooMany } from '../size.js'
import { normalizeText } from '../text.js'

const LABELS = ['KITH STATEMENT', 'KITH REVOCATION CERTIFICATE'] as const
export type BlockLabel = (typeof LABELS)[number]

export interface Bundle {
  blocks: { label: BlockLabel; wire: Uint8Array; line: number }[]
  /** The first line of each block that could not be read, or its END line if it has no BEGIN. */
  damaged: number[]
}

const BEGIN = '-----BEGIN'
const END = '-----END'
const ENDINGS = LABELS.map((label) => ({ label, bytes: Buffer.from(` ${label}-----`) }))

/** Room for the largest statement in base64, however it has been wrapped, indented or quoted. */
const BODY_BYTES = 4 * LIMITS.statementBytes

const WANTED = 'a bundle of Kith statements'

/** A BEGIN or END line. One that is cut short, or that names another kind of Kith block, has no label. */
interface Marker {
  opens: boolean
  label: BlockLabel | undefined
  start: number
  end: number
  line: number
}

/** One statement as PEM, ending in a newline, so that blocks can be joined as they are. */
export function writeBlock(wire: Uint8Array, label: BlockLabel = 'KITH STATEMENT'): string {
  return armor(label, wire)
}

/** Finds the blocks in a file. It works on bytes, as a bundle may be longer than a string can be. */
export function readBundle(bytes: Uint8Array, source: string): Bundle {
  refuseOversize(bytes, LIMITS.bundleBytes, source, 'a bundle')
  const text = textOf(bytes, source)
  const bundle: Bundle = { blocks: [], damaged: [] }
  let open: Marker | undefined
  for (const marker of markersIn(text)) {
    const label = !marker.opens && marker.label === open?.label ? marker.label : undefined
    const wire = open && label ? decodeBody(text, open.end, marker.start) : undefined
    if (open && label && wire) bundle.blocks.push({ label, wire, line: open.line })
    else if (open ?? !marker.opens) bundle.damaged.push((open ?? marker).line)
    open = marker.opens ? marker : undefined
    if (bundle.blocks.length + bundle.damaged.length > LIMITS.bundleBlocks)
      throw tooMany(source, LIMITS.bundleBlocks, 'blocks')
  }
  if (open) bundle.damaged.push(open.line)
  if (bundle.blocks.length === 0) refusePrivateKey(bytes, source)
  if (bundle.blocks.length + bundle.damaged.length === 0) throw noBlocks(text, source)
  return bundle
}

function textOf(bytes: Uint8Array, source: string): Buffer {
  try {
    return normalizeText(bytes, source)
  } catch (error) {
    refusePrivateKey(bytes, source)
    const foreign = recognizeBinary(bytes)
    throw foreign ? foreignError(foreign, source, WANTED) : error
  }
}

/** Markers count wherever they stand, so indented, quoted and carelessly joined blocks are all found. */
function* markersIn(text: Buffer): Generator<Marker> {
  const [opening, closing] = [Buffer.from(`${BEGIN} KITH `), Buffer.from(`${END} KITH `)]
  const find = (words: Buffer, from: number): number => {
    const at = text.indexOf(words, from)
    return at < 0 ? Infinity : at
  }
  let [begin, end] = [find(opening, 0), find(closing, 0)]
  let line = 1
  let counted = 0
  while (begin !== end) {
    const [opens, start] = [begin < end, Math.min(begin, end)]
    const at = start + (opens ? BEGIN : END).length
    if (opens) begin = find(opening, at)
    else end = find(closing, at)
    line += countNewlines(text, counted, at)
    counted = at
    const ending = ENDINGS.find(({ bytes }) => standsAt(text, bytes, at))
    yield { opens, label: ending?.label, start, end: at + (ending?.bytes.length ?? 0), line }
  }
}

function standsAt(text: Buffer, word: Buffer, start: number): boolean {
  for (let at = 0; at < word.length; at++) if (text[start + at] !== word[at]) return false
  return true
}

function countNewlines(text: Buffer, start: number, end: number): number {
  let count = 0
  for (let at = start; at < end; at++) if (text[at] === 0x0a) count++
  return count
}

function decodeBody(text: Buffer, start: number, end: number): Buffer | undefined {
  if (end - start > BODY_BYTES) return undefined
  // `>` is how mail quotes a line.
  const wire = decodeBase64(text.toString('utf8', start, end).replace(/[\s>]+/g, ''))
  return wire && wire.length > 0 && wire.length <= LIMITS.statementBytes ? wire : undefined
}

function noBlocks(text: Buffer, source: string): KithError {
  const start = text.toString('utf8', 0, LIMITS.keyFileBytes)
  refusePrivateText(start, source)
  const foreign = recognizeText(start)
  if (foreign?.code !== 'UNSUPPORTED_FORMAT' && hasKeyText(start)) {
    return new KithError('BAD_FILE', {
      message: `${source} is not ${WANTED}: it holds public keys`,
      hint: 'vouch for them with "kith add NAME FILE", or list them with "kith inspect FILE"',
    })
  }
  if (foreign) return foreignError(foreign, source, WANTED)
  return new KithError('BAD_FILE', {
    message: `${source} is not ${WANTED}: it ${start.trim() === '' ? 'is empty' : 'has no KITH STATEMENT block'}`,
    hint: 'check that it is the right file; "kith export bundle" writes one',
  })
}
