import { parse, TomlError } from 'smol-toml'
import type * as z from 'zod'
import { KithError, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { printable, quote } from '../base/text.js'
import { decodeText } from '../formats/text.js'

export type Path = readonly PropertyKey[]

const TOKEN = /"""[^]*?"""|'''[^]*?'''|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*|[\w.-]+|[[\]{},=:\n]/g

/** A TOML or JSON file whose faults can be named by key and line. */
export class Document {
  readonly #value: unknown
  readonly #lines = new Map<string, number>()

  constructor(
    bytes: Uint8Array,
    private readonly source: string,
    /** The page of the manual that describes the file. */
    private readonly page: string,
  ) {
    const text = decodeText(bytes, source)
    const isJson = text.trimStart().startsWith('{')
    this.#value = isJson ? this.#parseJson(text) : this.#parseToml(text)
    for (const [path, line] of placesIn(text)) {
      const key = path.join('.')
      // Every key inside repeats this path, so a long one would cost its length many times over.
      if (path.length > LIMITS.nesting || key.length > 2 * LIMITS.nameLength)
        throw this.#error(`the key on line ${line} of ${source} is too long, or nested too deeply`)
      const isRepeat = isJson && typeof path.at(-1) === 'string' && this.#lines.has(key)
      this.#lines.set(key, line)
      if (isRepeat) throw this.fault(path, 'is set twice')
    }
  }

  read<T>(schema: z.ZodType<T>): T {
    const result = schema.safeParse(this.#value, { reportInput: true })
    if (result.success) return result.data
    // A misspelt key is also a missing one, and the spelling is the cause.
    const { issues } = result.error
    const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]
    if (issue?.code === 'unrecognized_keys')
      throw this.fault([...issue.path, ...issue.keys.slice(0, 1)], 'is not a known key')
    const cause = issue?.message
      .replace(/^Invalid \w+( value)?[:.] /, '')
      .replace(/^\w/, (c) => c.toLowerCase())
    throw this.fault(
      issue?.path ?? [],
      issue?.input === undefined ? 'is missing' : `has a bad value: ${cause}`,
    )
  }

  fault(path: Path, problem: string): KithError {
    const key = path.findLast((part) => typeof part === 'string') ?? 'the file'
    const known = path.map((_, i) => this.#lines.get(path.slice(0, i + 1).join('.')))
    const line = known.findLast((one) => one !== undefined)
    const place = line === undefined ? 'in' : `on line ${line} of`
    return this.#error(`${quote(key, 60)} ${place} ${this.source} ${printable(problem)}`)
  }

  #error(message: string): KithError {
    return new KithError('BAD_FILE', { message, hint: `mend it as ${this.page} describes` })
  }

  #parseToml(text: string): unknown {
    try {
      return parse(text)
    } catch (error) {
      if (!(error instanceof TomlError)) throw error
      const [, key] = /^\s*([\w-]+)\s*[=:]/.exec(text.split('\n')[error.line - 1] ?? '') ?? []
      // The rest of the library's message quotes the file.
      const [cause = ''] = error.message.replace('Invalid TOML document: ', '').split('\n')
      const place = `${key === undefined ? '' : `${quote(key, 60)} on `}line ${error.line}`
      throw this.#error(`${place} of ${this.source} is not valid TOML: ${cause}`)
    }
  }

  #parseJson(text: string): unknown {
    try {
      return JSON.parse(text)
    } catch {
      throw this.#error(`line ${firstBadLine(text.split('\n'))} of ${this.source} is not valid JSON`)
    }
  }
}

/** JSON.parse does not always say where it stopped, so this finds the first lines that nothing could complete. */
function firstBadLine(lines: readonly string[]): number {
  const couldGoOn = (text: string): boolean => {
    try {
      JSON.parse(text)
      return true
    } catch (error) {
      const message = messageOf(error)
      return (
        message.startsWith('Unexpected end') || Number(/position (\d+)/.exec(message)?.[1]) >= text.length
      )
    }
  }
  let [good, bad] = [0, lines.length]
  while (bad - good > 1) {
    const middle = (good + bad) >> 1
    if (couldGoOn(`${lines.slice(0, middle).join('\n')}\n`)) good = middle
    else bad = middle
  }
  return bad
}

/** The line of each key and table in a text that has already been parsed. Neither parser keeps them. */
function* placesIn(text: string): Generator<[Path, number]> {
  const unquoted = (token: string): string => token.replace(/^["']|["']$/g, '')
  const tables = new Map<string, number>()
  /** The key or index reached inside each open bracket. */
  const open: (string | number)[] = []
  let [table, key]: [Path, Path] = [[], []]
  let header: string[] | undefined
  let [line, previous] = [1, '\n']
  for (const [token] of `${text}\n`.matchAll(TOKEN)) {
    if (header && token === '\n') {
      const name = header.flatMap((part) => (/^[[\]#]/.test(part) ? [] : unquoted(part))).join('')
      const count = tables.get(name) ?? 0
      tables.set(name, count + 1)
      table = [...name.split('.'), ...(header[0] === '[' ? [count] : [])]
      header = undefined
      yield [table, line]
    } else if (header) header.push(token)
    else if (token === '[' && open.length === 0 && previous === '\n') header = []
    else if (token === '[' || token === '{') {
      if (typeof open.at(-1) === 'number') yield [[...table, ...key, ...open], line]
      open.push(token === '[' ? 0 : '')
    } else if (token === ']' || token === '}') open.pop()
    else if (token === ',' && typeof open.at(-1) === 'number') open.push(Number(open.pop()) + 1)
    else if (token === '=' || token === ':') {
      if (open.length === 0) key = unquoted(previous).split('.')
      else open[open.length - 1] = unquoted(previous)
      yield [[...table, ...key, ...open], line]
    }
    line += token.split('\n').length - 1
    if (token !== '\n' || open.length === 0) previous = token
  }
}
