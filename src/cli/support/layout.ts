import { stripVTControlCharacters } from 'node:util'
import { printable } from '../../base/text.js'
import type { Binding, NodeId, BindingStatus } from '../../node/index.js'
import { colour } from './terminal.js'

const widthOf = (cell: string): number => stripVTControlCharacters(cell).length

/** Lines of aligned columns. Text from outside must have been through `printable`. */
export function columns(rows: readonly (readonly string[])[], indent = ''): string[] {
  const widths: number[] = []
  for (const row of rows) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, widthOf(cell))))
  return rows.map(
    (row) =>
      indent +
      row
        .map((cell, i) => cell + ' '.repeat((widths[i] ?? 0) - widthOf(cell)))
        .join('  ')
        .trimEnd(),
  )
}

export function table(headings: readonly string[], rows: readonly (readonly string[])[]): string[] {
  return columns([headings.map(colour.dim), ...rows])
}

export function fields(pairs: readonly (readonly [string, string])[], indent = ''): string[] {
  return columns(
    pairs.map(([label, value]) => [colour.dim(label), value]),
    indent,
  )
}

/** Breaks prose between words, to fit the terminal. */
export function wrap(text: string, indent: string): string[] {
  const width = Math.min(process.stdout.columns || 100, 100) - indent.length
  const lines: string[] = []
  for (const word of text.split(' ')) {
    const last = lines.pop()
    if (last === undefined) lines.push(word)
    else lines.push(...(last.length + word.length < width ? [`${last} ${word}`] : [last, word]))
  }
  return lines.map((line) => indent + line)
}

export function statusText(status: BindingStatus): string {
  if (status === 'trusted') return colour.green(status)
  if (status === 'partial') return colour.yellow(status)
  return ['conflict', 'revoked', 'blocked'].includes(status) ? colour.red(status) : colour.dim(status)
}

/** To the nearest hundredth, as in the sentence that explains it. It is in sixtieths, so only a full one is 1.00. */
export const confidenceText = (value: number): string => value.toFixed(2)

/** A score from 0 to 1, in two decimals. Rounded down, so that 0.999 does not look like 1.00. */
export const share = (value: number): string => (Math.floor(value * 100 + 1e-9) / 100).toFixed(2)

export const shortTime = (time: string | null): string =>
  time === null ? 'never' : `${time.slice(0, 19).replace('T', ' ')} UTC`

/** What people compare: a Kith or age key is short enough to read, and any other has its fingerprint. */
export function keyLabel({ type, key, fingerprint }: Pick<Binding, 'type' | 'key' | 'fingerprint'>): string {
  // A post-quantum recipient has some 2,000 characters.
  return type === 'kith' || (type === 'age' && key.length <= 200) ? key : fingerprint
}

export function typeLabel({ type, uses }: Binding): string {
  return uses.length > 0 ? `${type} (${uses.join(', ')})` : type
}

export function bindingTable(bindings: readonly Binding[]): string[] {
  return table(
    ['NAME', 'STATUS', 'CONFIDENCE', 'TYPE', 'KEY'],
    bindings.map((one) => [
      one.name,
      statusText(one.status),
      confidenceText(one.confidence),
      typeLabel(one),
      keyLabel(one),
    ]),
  )
}

export function idLines({ name, key, fingerprint, peerId, addresses }: NodeId): string[] {
  return fields([
    ['name', colour.bold(name)],
    ['key', key],
    ['fingerprint', fingerprint],
    ['peer id', peerId],
    ...addresses.map((address, i): [string, string] => [i === 0 ? 'addresses' : '', address]),
  ])
}

export const certificateAdvice = (path: string): string =>
  `Move ${printable(path)} somewhere safe and offline.\nIt revokes this key if the key is ever lost, and anyone who has it can do so.`
