// People against hosts. A thousand hosts are seldom a thousand different answers, so those that let in the same
// people in the same way share a column.
import { createHash } from 'node:crypto'
import { LIMITS } from '../../base/limits.js'
import { SELF } from '../../core/policy/policy.js'
import { compareNames } from './attention.js'
import type { GridView, HostState, Mark, MarkKind } from './team-views.js'

/** One line that lets a key in. The name is empty if nobody is known to have the key. */
export interface Entry extends Mark {
  readonly name: string
}

export interface Column {
  readonly hosts: string[]
  readonly state: HostState
  readonly cells: ReadonlyMap<string, readonly Mark[]>
}

export type Row = Omit<GridView['rows'][number], 'cells'>

export interface Selection {
  readonly hasName: (name: string) => boolean
  readonly hasHost: (host: string) => boolean
  readonly hasMark: (mark: Mark, name: string) => boolean
  /** Leave out the people who get in nowhere among the hosts shown, and the hosts that let none of them in. */
  readonly dropsEmptyRows: boolean
  readonly dropsEmptyColumns: boolean
}

/** Of a person's lines for one account, the cell shows the first of these. */
const KINDS: readonly MarkKind[] = ['removed', 'maybe', 'outside', 'plain', 'until', 'dormant']
const TONES = ['bad', 'warn', 'good']

export class Grid {
  readonly #columns = new Map<string, Column>()
  /** Cells that are alike are one array, which keeps a large grid small. */
  readonly #cells = new Map<string, readonly Mark[]>()
  readonly names = new Set<string>()
  readonly accounts = new Set<string>()

  add(host: string, state: HostState, entries: readonly Entry[]): void {
    const byName = new Map<string, Mark[]>()
    for (const { name, account: given, kind, limited } of entries) {
      const account = given === name && name !== '' ? SELF : given
      const marks = byName.get(name) ?? []
      byName.set(name, marks)
      const mark = marks.find((one) => one.account === account)
      if (!mark) marks.push({ account, kind, limited })
      else {
        if (KINDS.indexOf(kind) < KINDS.indexOf(mark.kind)) mark.kind = kind
        mark.limited &&= limited
      }
    }
    const cells = new Map<string, readonly Mark[]>()
    let gist = state.label
    for (const name of [...byName.keys()].sort()) {
      const marks = byName.get(name) ?? []
      const text = marks
        .map(({ account, kind, limited }) => `${kind} ${String(limited)} ${account}`)
        .join('\n')
      if (!this.#cells.has(text)) {
        this.#cells.set(text, marks)
        for (const { account } of marks) this.accounts.add(account)
      }
      cells.set(name, this.#cells.get(text) ?? marks)
      this.names.add(name)
      gist += `\0${name}\0${text}`
    }
    const id = createHash('sha256').update(gist).digest('base64')
    const column = this.#columns.get(id) ?? {
      hosts: [],
      state: { tone: state.tone, label: state.label },
      cells,
    }
    column.hosts.push(host)
    this.#columns.set(id, column)
  }

  /** Those that are not well first, and then by their first host's name. */
  columns(hasHost: (host: string) => boolean = () => true): Column[] {
    const rank = ({ state }: Column): number => TONES.indexOf(state.tone)
    return [...this.#columns.values()]
      .map((column) => ({ ...column, hosts: column.hosts.filter(hasHost).sort(compareNames) }))
      .filter(({ hosts }) => hosts.length > 0)
      .sort((a, b) => rank(a) - rank(b) || compareNames(a.hosts[0] ?? '', b.hosts[0] ?? ''))
  }

  /** One screen of it. `people` are all the rows that it could have, in order. */
  screen(
    people: readonly Row[],
    { hasName, hasHost, hasMark, dropsEmptyRows, dropsEmptyColumns }: Selection,
    from: GridView['first'],
  ): Omit<GridView, 'at' | 'isWholeDay' | 'warnings'> {
    const isFilled = ({ cells }: Column, { name }: Row): boolean =>
      cells.get(name)?.some((mark) => hasMark(mark, name)) === true
    const candidates = this.columns(hasHost)
    const rows = people
      .filter(({ name }) => hasName(name))
      .filter((row) => !dropsEmptyRows || candidates.some((column) => isFilled(column, row)))
    const columns = candidates.filter(
      (column) => !dropsEmptyColumns || rows.some((row) => isFilled(column, row)),
    )
    const size = { rows: LIMITS.pageRows, columns: LIMITS.pageColumns }
    const first = {
      row: from.row < rows.length ? from.row : 0,
      column: from.column < columns.length ? from.column : 0,
    }
    const shown = columns.slice(first.column, first.column + size.columns)
    return {
      columns: shown.map(({ hosts, state }) => ({ hosts, state })),
      rows: rows.slice(first.row, first.row + size.rows).map((row) => ({
        ...row,
        cells: shown.map(({ cells }) => cells.get(row.name)?.filter((mark) => hasMark(mark, row.name)) ?? []),
      })),
      first,
      size,
      totals: {
        rows: rows.length,
        columns: columns.length,
        hosts: columns.reduce((sum, { hosts }) => sum + hosts.length, 0),
      },
      accounts: [...this.accounts].filter((account) => account !== '').sort(),
    }
  }
}
