// Writes a policy file as a person would, with each entry of a long list on a line of its own for git's sake.
import { printable } from '../../base/text.js'
import { formatTime } from '../../base/time.js'

export type Value = string | number | boolean | Date | readonly Value[] | Settings
export interface Settings {
  readonly [name: string]: Value | undefined
}

const LINE_LENGTH = 100

const isList = (value: Value): value is readonly Value[] => Array.isArray(value)

/** JSON's escapes are all TOML's too. */
function textOf(text: string): string {
  const isLiteral = /["\\]/.test(text) && !text.includes("'") && printable(text) === text
  return isLiteral ? `'${text}'` : printable(JSON.stringify(text))
}

function valueOf(value: Value): string {
  if (typeof value === 'string') return textOf(value)
  if (typeof value !== 'object') return String(value)
  if (value instanceof Date) return formatTime(value.getTime()).replace(/T00:00:00\.000Z|\.000/, '')
  return isList(value) ? `[${value.map(valueOf).join(', ')}]` : `{ ${pairsOf(value).join(', ')} }`
}

const keyOf = (name: string): string => (/^[\w-]+$/.test(name) ? name : textOf(name))

function pairsOf(settings: Settings, mayWrap = false): string[] {
  return Object.entries(settings).flatMap(([name, value]) => {
    if (value === undefined) return []
    const line = `${keyOf(name)} = ${valueOf(value)}`
    if (!mayWrap || line.length <= LINE_LENGTH || !isList(value) || value.length < 2) return line
    return [`${keyOf(name)} = [`, ...value.map((one) => `  ${valueOf(one)},`), ']']
  })
}

/** The lines of one table. One that `repeats` is an entry of a list of tables. */
export function tableLines(path: readonly string[], settings: Settings, repeats = false): string[] {
  const name = path.map(keyOf).join('.')
  return [repeats ? `[[${name}]]` : `[${name}]`, ...pairsOf(settings, true)]
}

export const commentLines = (lines: readonly string[]): string[] =>
  lines.map((line) => `# ${printable(line)}`)
