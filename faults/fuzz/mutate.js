// Changes one part of a sample, at any depth, and leaves the sample itself as it was.
import { bytesOf, isRecord, Layer, valueOf } from '../samples/layers.js'

const NUMBERS = [0, 1, 2, 23, 24, 255, 256, 65_536, 2 ** 31, 2 ** 32, 2 ** 53 - 1, 2 ** 53, -1, 0.5, 1e300]
const deep = (depth) => (depth === 0 ? [] : [deep(depth - 1)])
const VALUES = [...NUMBERS, null, true, false, '', [], {}, [null], deep(9), Buffer.alloc(0), Buffer.alloc(32)]
const FIELD_NAMES = ['__proto__', 'constructor', 'toString', 'length', '', 'a.b', '0']

const TEXT = [
  ...' \t\n\r"\'\\,;|:=#-+*?!@/.<>[]{}()$%&_019AaZz',
  ...'\0\x1a\x1b\x7f\x85\xa0é\u0301\u200c\u200d\u2028\u202e\u2061\u2064\u212a\ufeff\ufffd\uff0c😀',
  ...['\ud800', '\r\n', '""', '\\"', '\\\n', '-----', 'AAAA', '==', '..', '1e999', '9'.repeat(20)],
  ...FIELD_NAMES,
]
/** Heads of CBOR items, lengths at their edges, and the first bytes of other encodings. One character a byte. */
const BYTES = [
  ...'\x00\x01\x17\x18\x19\x1b\x1f\x20\x40\x58\x5b\x5f\x60\x7f\x80\x81\x82\x9b\x9f\xa0\xbf\xc0\xc2\xf6\xf7\xf9\xfb\xff',
  ...[
    '\0\0\0\0',
    '\xff\xff\xff\xff',
    '\x7f\xff\xff\xff',
    '\0\0\x01\0',
    '\xff\xfe',
    '\xfe\xff',
    '\xef\xbb\xbf',
  ],
]

function changeText(text, dice, pieces) {
  const at = dice.below(text.length + 1)
  const end = at + 1 + dice.below(dice.oneIn(4) ? text.length : 4)
  const [before, span, after] = [text.slice(0, at), text.slice(at, end), text.slice(end)]
  const piece = dice.pick(pieces)
  switch (dice.below(12)) {
    case 0:
      return before
    case 1:
      return before + after
    case 2:
      return before + span + span + after
    case 3:
      return before + (dice.oneIn(2) ? span.toUpperCase() : span.toLowerCase()) + after
    case 4:
      return before + piece.repeat(dice.oneIn(10) ? dice.below(300) : 2) + span + after
    case 5:
      return dice.pick([piece + text, text + piece, piece])
    case 6:
    case 7:
      return before + piece + span + after
    case 8:
    case 9:
      return before + piece + text.slice(at + piece.length)
    default:
      return before + String.fromCharCode(text.charCodeAt(at) ^ (1 << dice.below(8))) + text.slice(at + 1)
  }
}

function changeLeaf(leaf, dice, words) {
  if (dice.oneIn(8)) return dice.pick(VALUES)
  if (typeof leaf === 'string')
    return changeText(leaf, dice, words.length > 0 && dice.oneIn(3) ? words : TEXT)
  if (leaf instanceof Uint8Array)
    return Buffer.from(changeText(bytesOf(leaf).toString('latin1'), dice, BYTES), 'latin1')
  if (typeof leaf === 'number' && dice.oneIn(2)) return leaf + dice.below(9) - 4
  return dice.pick(typeof leaf === 'number' ? NUMBERS : VALUES)
}

function changeList(items, dice, words) {
  if (items.length === 0) return [dice.pick([...VALUES, ...words])]
  const [at, other] = [dice.below(items.length), dice.below(items.length)]
  switch (dice.below(24)) {
    case 0:
      return items.toSpliced(at, 1)
    case 1:
      return items.toSpliced(at, 0, items[other])
    case 2:
      return items.with(at, items[other]).with(other, items[at])
    case 3:
      return items.toSpliced(at, 0, dice.pick(words.length > 0 ? words : VALUES))
    case 4:
      return dice.oneIn(20) ? [...items, ...Array(dice.below(40)).fill(items[at])] : dice.pick(VALUES)
    default:
      return items.with(at, mutate(items[at], dice, words))
  }
}

function changeRecord(record, dice, words) {
  const name = dice.pick(Object.keys(record)) ?? 'name'
  const { [name]: value = null, ...rest } = record
  switch (dice.below(16)) {
    case 0:
      return rest
    case 1:
      return { ...record, [dice.pick([...FIELD_NAMES, ...words])]: value }
    case 2:
      return { ...rest, [changeText(name, dice, TEXT)]: value }
    case 3:
      return dice.pick(VALUES)
    default:
      return { ...record, [name]: mutate(value, dice, words) }
  }
}

/** `words` mean something to the parser, and are put in now and then. */
export function mutate(node, dice, words) {
  if (node instanceof Layer) {
    if (dice.oneIn(6)) return changeLeaf(node.value, dice, words)
    return new Layer(mutate(node.inner, dice, words), node.wrap)
  }
  if (Array.isArray(node)) return changeList(node, dice, words)
  return isRecord(node) ? changeRecord(node, dice, words) : changeLeaf(node, dice, words)
}

const ENCODINGS = [
  (bytes) => Buffer.from(`\ufeff${bytes}`.replaceAll('\n', '\r\n')),
  (bytes) => Buffer.from(`\ufeff${bytes}`, 'utf16le'),
  (bytes) => Buffer.from(`${bytes}`, 'utf16le').swap16(),
  (bytes) => Buffer.from(`${bytes}`.replaceAll('\n', '\r'), 'latin1'),
]

/** One input for a parser: a sample with one to four changes. A text file may be in another encoding. */
export function inputFor({ samples, costly = [], words = [], isTextFile }, dice) {
  let tree = dice.pick(costly.length > 0 && dice.oneIn(50) ? costly : samples)
  for (let left = dice.pick([1, 1, 1, 1, 2, 2, 3, 4]); left > 0; left--) tree = mutate(tree, dice, words)
  const bytes = bytesOf(valueOf(tree))
  if (!isTextFile || !dice.oneIn(10)) return bytes
  const encoded = dice.pick(ENCODINGS)(bytes)
  return dice.oneIn(2) ? encoded : bytesOf(changeLeaf(encoded, dice, words))
}
