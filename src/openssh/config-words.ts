// Splits lines into words as OpenSSH does. Its white space is a few ASCII characters, so a no-break space or
// a byte-order mark is part of a word. JavaScript's `trim` and `\s` take both for white space.

/**
 * The first word and what follows it, by OpenSSH's `strdelim`. A closing double quote ends the word, so
 * `"a b"c` gives `a b` and `c`. With `atEquals`, one `=` may part them too. Undefined if a quote stays open.
 */
export function firstWord(text: string, atEquals = false): [word: string, rest: string] | undefined {
  const end = text.search(atEquals ? /[ \t\r"=]/ : /[ \t\r"]/)
  if (end < 0) return [text, '']
  const word = text.slice(0, end)
  if (text[end] !== '"')
    return [word, text.slice(end).replace(atEquals ? /^[ \t\r]*(?:=[ \t\r]*)?/ : /^[ \t\r]*/, '')]
  const close = text.indexOf('"', end + 1)
  if (close < 0) return undefined
  return [word + text.slice(end + 1, close), text.slice(close + 1).replace(/^[ \t\r]*/, '')]
}

/** The words of a setting's value, by OpenSSH's `argv_split`. Undefined if a quote stays open. */
export function wordsOf(text: string, { hasComments = true } = {}): string[] | undefined {
  const words: string[] = []
  let word: string | undefined
  let quote: string | undefined
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at)
    if (quote === undefined && (char === ' ' || char === '\t')) {
      if (word !== undefined) words.push(word)
      word = undefined
      continue
    }
    if (word === undefined && char === '#' && hasComments) break
    word ??= ''
    const escapable = quote === undefined ? /["'\\ ]/ : /["'\\]/
    if (char === '\\' && escapable.test(text.charAt(at + 1))) word += text.charAt(++at)
    else if (char === quote) quote = undefined
    else if (quote === undefined && (char === '"' || char === "'")) quote = char
    else word += char
  }
  if (word !== undefined) words.push(word)
  return quote === undefined ? words : undefined
}

/**
 * One line of sshd's settings, with its keyword in lower case. Undefined for a comment or an empty line. The
 * keyword is empty if the line does not start with one, and then sshd rejects it.
 */
export function settingOn(line: string): { keyword: string; value: string } | undefined {
  let end = line.length
  while (end > 0 && ' \t\r\f'.includes(line.charAt(end - 1))) end--
  const text = line.slice(0, end).replace(/^[ \t\r]+/, '')
  if (text === '' || text.startsWith('#')) return undefined
  const [name = '', value = ''] = firstWord(text, true) ?? []
  return { keyword: /^[a-z0-9]+$/i.test(name) ? name.toLowerCase() : '', value }
}

/** Stands for a Match line that may or may not apply: no criterion has this name. */
const UNCLEAR = ['?', '']

/**
 * The value of a Match line, as criterion, patterns, criterion, patterns. `all` becomes `all`, `*`. Releases of
 * OpenSSH split it in two ways: to 9.2, `User 'ben'` names an account with quotes in its name. Where the two
 * differ, the line is unclear.
 */
export function criteriaOf(value: string): string[] {
  const newer = (wordsOf(value) ?? []).flatMap((word) => word.split('=')).filter(Boolean)
  let rest = value
  for (const word of newer) {
    const older = firstWord(rest, true)
    if (older?.[0] !== word) return UNCLEAR
    rest = older[1]
  }
  if (rest !== '' && !rest.startsWith('#')) return UNCLEAR
  return newer.flatMap((word, at) => (at === 0 && word.toLowerCase() === 'all' ? ['all', '*'] : [word]))
}

/** Text as one character for each byte of its UTF-8. OpenSSH's `?` stands for one byte. */
export const asBytes = (text: string): string => Buffer.from(text).toString('latin1')

/** Whether text was decoded from bytes that are not UTF-8. As a path, it then names another file. */
export const isGarbled = (text: string): boolean => text.includes('\ufffd')
