// CSV in which a value is known by a label beside it, not by its column. Labels become strings, and values do not.
import type { Collector } from './collector.js'
import type { ColumnChoice } from './column-choice.js'
import { columnsOf } from './columns.js'
import { eachRow, lineEnd, type Body } from './csv-rows.js'
import { unescaped, type Escapes } from './escapes.js'
import { roleOfCell } from './headings.js'
import type { Field } from './login.js'

const [LF, CR, STAR, COLON] = [0x0a, 0x0d, 0x2a, 0x3a]
const EMPTY: Buffer = Buffer.alloc(0)

export interface Labelled {
  readonly labels: string[]
  readonly values: Buffer[]
}

function labelledIn(
  row: Buffer[],
): Labelled & Record<'hasSecret' | 'hasUserLabel' | 'hasPasswordLabel', boolean> {
  // A spreadsheet pads each row to the length of the longest.
  const [title = EMPTY, ...cells] = row.slice(0, row.findLastIndex(({ length }) => length > 0) + 1)
  const last = cells.at(-1)
  const isLabel = row.length > cells.length + 1 && (last?.[0] === STAR || roleOfCell(last) !== undefined)
  const note = cells.length % 2 === 1 && !isLabel ? cells.pop() : undefined
  const [labels, values] = [
    ['Title', 'Note'],
    [title, note ?? EMPTY],
  ]
  const counts = new Map<string, number>()
  let hasSecret = false
  for (let at = 0; at < cells.length; at += 2) {
    const [label = EMPTY, value = EMPTY] = [cells[at], cells[at + 1]]
    if (value.length === 0) continue
    hasSecret ||= label[0] === STAR
    // Of two fields with one label, Enpass fills in the first.
    const name = label.toString().replace(/^\*/, '')
    const count = (counts.get(name) ?? 0) + 1
    counts.set(name, count)
    labels.push(count > 1 ? `${name} (${count})` : name)
    values.push(value)
  }
  // An empty field shows that the item has no such value, and not that its label is unknown.
  const roles = cells.flatMap((cell, at) =>
    at % 2 === 0 && !cells[at + 1]?.length ? [roleOfCell(cell)] : [],
  )
  return {
    labels,
    values,
    hasSecret,
    hasUserLabel: roles.includes('username'),
    hasPasswordLabel: roles.includes('password'),
  }
}

/** Enpass's rows: a title, then a label before each value, and last a note. A secret's label has a star. */
export function readLabelledRows(
  body: Body,
  titleAt: number,
  { choice: given, escapes }: { choice: ColumnChoice; escapes: Escapes },
  into: Collector,
): void {
  // A field of the item may be called "Name" or "Notes" too.
  const choice = { ...given, columns: new Map([['service', 0], ['notes', 1], ...given.columns] as const) }
  eachRow(body, into.source, (row, line) => {
    const place = `line ${line}`
    const { labels, values, hasSecret, hasUserLabel, hasPasswordLabel } = labelledIn(
      row.slice(titleAt).map((cell) => unescaped(cell, escapes)),
    )
    const columns = columnsOf(labels, choice, into.source)
    const at = into.placesIn(place, columns, values)
    if (Math.max(at.username, at.password, at.address) < 0) return into.notLogin(place)
    if (at.password < 0 && hasSecret && !hasPasswordLabel)
      return into.skip(place, 'has no field called a password: name it with --columns password=LABEL')
    if (at.username < 0 && !hasUserLabel && columns.maybeUsers.length > 0)
      return into.skip(place, 'has no field called a user name: name it with --columns username=LABEL')
    into.addRow(place, { ...columns, maybeUsers: [] }, at, values)
  })
}

/** Zoho's lines of `Label:value`. Undefined if a line has no label, since it may be the rest of a password. */
export function labelledLines(cell: Buffer): Labelled | undefined {
  const found: Labelled = { labels: [], values: [] }
  for (let start = 0; start < cell.length;) {
    const end = lineEnd(cell, start)
    let line = cell.subarray(start, end)
    while (line.at(-1) === LF || line.at(-1) === CR) line = line.subarray(0, -1)
    start = end
    if (line.length === 0) continue
    const colon = line.indexOf(COLON)
    if (colon < 0) return undefined
    found.labels.push(line.toString('utf8', 0, colon))
    found.values.push(line.subarray(colon + 1))
  }
  return found
}

const endsWith = (cell: Buffer, end: Uint8Array): boolean =>
  end.length > 0 && cell.length >= end.length && cell.subarray(-end.length).equals(end)

/** RoboForm's cells end in a type and a value, with colons or commas between. They repeat the password. */
export const isFormPassword = (cell: Buffer): boolean => cell.includes(':pwd:') || cell.includes(',pwd,')

export function formFieldsIn(cells: Buffer[], password: Uint8Array): Field[] {
  return cells
    .filter((cell) => cell.length > 0 && !endsWith(cell, password))
    .map((cell) => cell.toString())
    .map((text) =>
      text.startsWith('TOTP KEY$,')
        ? { name: 'totp', value: text.slice(text.lastIndexOf(',') + 1) }
        : { name: 'form field', value: text },
    )
}
