// Reads TOML into plain values, and keeps the line of each so that a fault can name it.
import { ParseError, parseTOML, type AST } from 'toml-eslint-parser'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { plural, printable } from '../base/text.js'

/** The keys and indices that lead to a value, as in `['allow', 0, 'who']`. */
export type TomlPath = readonly PropertyKey[]

/** A date or time is given as it was written, so that no machine's time zone changes it. */
export interface Toml {
  readonly value: Record<string, unknown>
  /** The line of a value or, if it is missing, of the nearest table around it. */
  readonly lineOf: (path: TomlPath) => number
}

type Table = Record<PropertyKey, unknown>

interface Place {
  readonly line: number
  inner?: Map<PropertyKey, Place>
}

/** A table or list, and where it and its entries were written. */
type Holder = readonly [Table, Place]

const newTable = (): Table => Object.create(null) as Table
const nameOf = (key: AST.TOMLBare | AST.TOMLQuoted): string =>
  key.type === 'TOMLBare' ? key.name : key.value

export function readToml(text: string, source: string): Toml {
  refuseCostly(text, source)
  const root: Holder = [newTable(), { line: 1 }]

  function put([table, place]: Holder, key: PropertyKey, value: unknown, line: number): Holder {
    // Code that copies a table would drop this key without a word.
    if (key === '__proto__') throw notToml(source, line, '"__proto__" cannot be a key')
    const inner: Place = { line }
    table[key] = value
    ;(place.inner ??= new Map()).set(key, inner)
    return [value as Table, inner]
  }

  /** The parser has refused any key that is set twice, so whatever is on the way is a table or a list. */
  function reach(from: Holder, path: TomlPath, line: number): Holder {
    return path.reduce((holder, key, at): Holder => {
      const known = holder[1].inner?.get(key)
      if (known) return [holder[0][key] as Table, known]
      return put(holder, key, typeof path[at + 1] === 'number' ? [] : newTable(), line)
    }, from)
  }

  function putNode(holder: Holder, key: PropertyKey, node: AST.TOMLContentNode, depth: number): void {
    const { line } = node.loc.start
    if (depth > LIMITS.nesting) throw notToml(source, line, 'it is nested too deeply')
    if (node.type === 'TOMLValue') put(holder, key, 'datetime' in node ? node.datetime : node.value, line)
    else if (node.type === 'TOMLInlineTable')
      putPairs(put(holder, key, newTable(), line), node.body, depth + 1)
    else {
      const list = put(holder, key, [], line)
      node.elements.forEach((element, at) => putNode(list, at, element, depth + 1))
    }
  }

  function putPairs(holder: Holder, pairs: readonly AST.TOMLKeyValue[], depth: number): void {
    for (const { key, value, loc } of pairs) {
      const path = key.keys.map(nameOf)
      putNode(reach(holder, path.slice(0, -1), loc.start.line), path.at(-1) ?? '', value, depth)
    }
  }

  for (const entry of parse(text, source).body[0].body) {
    if (entry.type === 'TOMLKeyValue') putPairs(root, [entry], 0)
    else putPairs(reach(root, entry.resolvedKey, entry.loc.start.line), entry.body, 0)
  }
  return {
    value: root[0],
    lineOf(path) {
      let place = root[1]
      for (const key of path) {
        const inner = place.inner?.get(key)
        if (!inner) break
        place = inner
      }
      return place.line
    },
  }
}

/** Every key and value comes with one of these marks, and takes the parser about a thousand times its size. */
function refuseCostly(text: string, source: string): void {
  const marks = /[=,.[{]|#+/g
  for (let count = 0; marks.test(text); count++) {
    if (count < LIMITS.tomlMarks) continue
    throw new KithError('TOO_LARGE', {
      message: `${source} has more than the limit of ${plural(LIMITS.tomlMarks, 'key, value or comment', 'keys, values and comments')}`,
      hint: 'check that it is the right file',
    })
  }
}

function parse(text: string, source: string): AST.TOMLProgram {
  try {
    return parseTOML(text)
  } catch (error) {
    const lines = text.split('\n')
    if (error instanceof ParseError) {
      const cause = error.message.replace(/^\w/, (letter) => letter.toLowerCase())
      throw notToml(source, error.lineNumber, cause, hintFor(lines[error.lineNumber - 1] ?? '', cause))
    }
    // The parser runs out of stack on a huge text or on thousands of brackets, and does not say where.
    if (!(error instanceof RangeError)) throw error
    const longest = lines.reduce(
      (best, { length }, at) => (length > (lines[best]?.length ?? 0) ? at : best),
      0,
    )
    throw notToml(source, longest + 1, 'a value on or near it is too long, or nested too deeply')
  }
}

function hintFor(line: string, cause: string): string | undefined {
  if (/^(<{7}|={7}|>{7})/.test(line)) return 'finish the merge that left its marks there'
  if (/[‘’“”]/.test(line)) return 'write straight quotes in place of the curly ones'
  if (/[\u00a0\u2000-\u200f\u202f\u3000]/.test(line))
    return 'retype the line: it has a space that is not a plain one'
  if (cause.includes('multiple times'))
    return 'keep one of the two; a table that repeats has [[two brackets]]'
  if (cause.includes('escape')) return "put text that has a backslash in 'single quotes'"
  if (cause.includes('date')) return 'write a day that exists, as 2031-06-30'
  if (/^\s*\[.*[@:+]/.test(line))
    return 'put quotes around a name that has @, : or +, as in [people."ana@example.org"]'
  return undefined
}

function notToml(source: string, line: number, cause: string, hint?: string): KithError {
  return new KithError('BAD_FILE', {
    message: `line ${line} of ${source} is not valid TOML: ${printable(cause)}`,
    hint: hint ?? 'write each setting as key = value, with text in straight quotes and lists in [brackets]',
  })
}
