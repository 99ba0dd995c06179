// Controls, line and paragraph separators, and the marks that reorder text.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu

const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Makes someone else's text safe to show on one line of a terminal or file. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escape)
}

/** Quotes a user's or peer's value for a message: printable, and cut short if it is long. */
export function quote(text: string, maxLength = 200): string {
  return `"${printable(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text)}"`
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`
}

/** Joins words as prose does: "a, b or c". */
export function listOf(words: readonly string[], conjunction: 'and' | 'or'): string {
  if (words.length < 2) return words.join('')
  return `${words.slice(0, -1).join(', ')} ${conjunction} ${words.at(-1) ?? ''}`
}

const MOST_NAMED = 10

/** "a, b and c", or of many, "a, b and 98 more". */
export function someOf(words: readonly string[]): string {
  const more = words.length - MOST_NAMED
  return listOf(
    more > 1 ? [...words.slice(0, MOST_NAMED), `${more.toLocaleString('en-US')} more`] : words,
    'and',
  )
}

export function formatBytes(bytes: number): string {
  if (bytes >= 2 ** 20) return `${+(bytes / 2 ** 20).toFixed(1)} MiB`
  return bytes >= 2 ** 10 ? `${+(bytes / 2 ** 10).toFixed(1)} KiB` : plural(bytes, 'byte')
}

/** Orders by code unit, so that every node and locale sorts alike. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0
}
