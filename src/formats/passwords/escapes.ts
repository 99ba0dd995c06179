// Ways in which exporters change a value, beyond CSV's own doubling of quotes. All of it works on bytes.

export const ESCAPES = ['none', 'backslash', 'apostrophe', 'html', 'percent'] as const
export type Escapes = (typeof ESCAPES)[number]

const [QUOTE, APOSTROPHE, BACKSLASH] = [0x22, 0x27, 0x5c]

/** `escapes` stand before a quote or a second backslash, as KeePass writes them. `lone` ones do not. */
export function backslashesIn(text: Buffer): { escapes: number; lone: number } {
  const counts = { escapes: 0, lone: 0 }
  for (let at = 0; at < text.length; at++) {
    if (text[at] !== BACKSLASH) continue
    at++
    counts[text[at] === QUOTE || text[at] === BACKSLASH ? 'escapes' : 'lone']++
  }
  return counts
}

/** KeePass's CSV as ordinary CSV, which the caller wipes. Undefined if it doubles a quote, as KeePass never does. */
export function withoutBackslashes(text: Buffer): Buffer | undefined {
  const plain = Buffer.alloc(text.length)
  let isQuoted = false
  let length = 0
  for (let at = 0; at < text.length; at++) {
    const [byte = 0, next] = [text[at], text[at + 1]]
    if (byte === QUOTE && isQuoted && next === QUOTE) return void plain.fill(0)
    if (byte === QUOTE) isQuoted = !isQuoted
    if (byte === BACKSLASH && (next === QUOTE || next === BACKSLASH)) {
      if (next === QUOTE) plain[length++] = QUOTE
      plain[length++] = next
      at++
    } else plain[length++] = byte
  }
  return plain.subarray(0, length)
}

/** The byte that an escape at this place stands for, and the length of the escape. */
type Decoder = (cell: Buffer, at: number) => readonly [byte: number, length: number] | undefined

const GUARDED = Buffer.from("=+-@'")
const ENTITIES = Object.entries({
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  apos: "'",
  '#39': "'",
  '#039': "'",
}).map(([name, character]) => ({ entity: Buffer.from(`&${name};`), byte: character.charCodeAt(0) }))
const HEX_DIGITS = Buffer.from('0123456789ABCDEF')

const DECODERS: Partial<Record<Escapes, Decoder>> = {
  // It keeps a spreadsheet from running the cell as a formula.
  apostrophe: (cell, at) =>
    at === 0 && cell[0] === APOSTROPHE && GUARDED.includes(cell[1] ?? 0) ? [cell[1] ?? 0, 2] : undefined,
  html(cell, at) {
    if (cell[at] !== 0x26) return undefined
    const found = ENTITIES.find(({ entity }) => entity.every((byte, next) => cell[at + next] === byte))
    return found && [found.byte, found.entity.length]
  },
  percent(cell, at) {
    if (cell[at] !== 0x25) return undefined
    const [high, low] = [HEX_DIGITS.indexOf(cell[at + 1] ?? 0), HEX_DIGITS.indexOf(cell[at + 2] ?? 0)]
    return high >= 0 && high < 8 && low >= 0 ? [16 * high + low, 3] : undefined
  },
}

export function holdsEscape(cell: Buffer, escapes: Escapes): boolean {
  const decode = DECODERS[escapes]
  return decode !== undefined && cell.some((_, at) => decode(cell, at) !== undefined)
}

/** Undoes the escapes of one cell, in place. */
export function unescaped(cell: Buffer, escapes: Escapes): Buffer {
  const decode = DECODERS[escapes]
  if (!decode) return cell
  let length = 0
  for (let at = 0; at < cell.length;) {
    const found = decode(cell, at)
    cell[length++] = found?.[0] ?? cell[at] ?? 0
    at += found?.[1] ?? 1
  }
  return cell.fill(0, length).subarray(0, length)
}
