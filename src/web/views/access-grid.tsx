// People against hosts. The table is one stop for the Tab key, and the arrow keys move inside it.
import type { JSX, TargetedKeyboardEvent } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import type { GridView } from '../../api/page/team-views.js'
import { addressOf, refine } from '../lib/route.js'
import { number } from '../lib/words.js'
import { Badge } from '../parts/basics.js'
import { Chip } from '../parts/marks.js'

/** Stands in an address for the row of keys that have no name. No name can have this character. */
export const UNKNOWN_KEYS = '?'

const MOST_CHIPS = 4
const MOVES: Partial<Record<string, [down: number, right: number]>> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  PageUp: [-10, 0],
  PageDown: [10, 0],
  Home: [0, -Infinity],
  End: [0, Infinity],
}

export function AccessGrid({ grid: { columns, rows, first, at } }: { grid: GridView }): JSX.Element {
  const table = useRef<HTMLTableElement>(null)
  const makeStop = (element: Element | null | undefined): void => {
    if (!(element instanceof HTMLElement)) return
    table.current?.querySelector('[tabindex="0"]')?.setAttribute('tabindex', '-1')
    element.tabIndex = 0
  }
  useLayoutEffect(() => {
    if (!table.current?.querySelector('[tabindex="0"]')) makeStop(table.current?.querySelector('td button'))
  })
  useLayoutEffect(() => table.current?.parentElement?.scrollTo({ top: 0 }), [first.row])
  useLayoutEffect(() => table.current?.parentElement?.scrollTo({ left: 0 }), [first.column])

  const onKeyDown = (event: TargetedKeyboardEvent<HTMLTableElement>): void => {
    const [move, cell] = [MOVES[event.key], (event.target as Element).closest<HTMLTableCellElement>('td, th')]
    if (!move || !cell || event.altKey || event.metaKey) return
    event.preventDefault()
    const within = (index: number, most: number): number => Math.max(0, Math.min(most, index))
    const row =
      event.currentTarget.rows[
        within((cell.parentElement as HTMLTableRowElement).rowIndex + move[0], rows.length)
      ]
    const next =
      row?.cells[within(cell.cellIndex + move[1], columns.length)]?.querySelector<HTMLElement>('[tabindex]')
    next?.focus({ preventScroll: true })
    next?.scrollIntoView({ block: 'nearest', inline: 'nearest' })
  }

  return (
    <div class="grid">
      <table
        ref={table}
        role="grid"
        aria-label="Who can log in where. The arrow keys move, and Enter says why."
        onKeyDown={onKeyDown}
        onFocusIn={({ target }) => makeStop(target as Element)}
      >
        <thead>
          <tr>
            <th scope="col">Person</th>
            {columns.map(({ hosts, hosts: [host = ''], state }) => (
              <th key={host} scope="col" class={state.tone}>
                {hosts.length === 1 ? (
                  <a href={addressOf('hosts', host)} tabIndex={-1}>
                    {host}
                  </a>
                ) : (
                  <button class="link" tabIndex={-1} onClick={() => refine({ on: host })}>
                    {host} <small>+{number(hosts.length - 1)} alike</small>
                  </button>
                )}
                <Badge tone={at && state.tone === 'good' ? undefined : state.tone}>{state.label}</Badge>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(({ name, note, tone, cells }) => (
            <tr key={name} data-name={name}>
              <th scope="row">
                {name ? (
                  <a href={addressOf('people', name)} tabIndex={-1}>
                    {name}
                  </a>
                ) : (
                  <span tabIndex={-1}>Unknown keys</span>
                )}
                <small class={tone ?? 'quiet'}>{note}</small>
              </th>
              {cells.map((marks, index) => {
                const on = columns[index]?.hosts[0]
                const isOdd = (kind: string): number => Number(['removed', 'maybe', 'outside'].includes(kind))
                const shown = marks.toSorted((a, b) => isOdd(b.kind) - isOdd(a.kind)).slice(0, MOST_CHIPS)
                return (
                  <td key={on} data-host={on}>
                    <button tabIndex={-1} onClick={() => refine({ person: name || UNKNOWN_KEYS, on })}>
                      {shown.map((mark) => (
                        <Chip mark={mark} />
                      ))}
                      {marks.length > shown.length && <small>+{marks.length - shown.length}</small>}
                      {marks.length === 0 && <span class="unseen">no login known</span>}
                    </button>
                  </td>
                )
              })}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}
