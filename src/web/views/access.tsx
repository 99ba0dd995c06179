import type { JSX, TargetedSubmitEvent } from 'preact'
import { useState } from 'preact/hooks'
import type { Answer, Frame, GridView } from '../../api/page/team-views.js'
import { download, troubleText, type Query } from '../lib/daemon.js'
import { useData } from '../lib/data.js'
import { addressOf, refine } from '../lib/route.js'
import { count, csvName, timeText } from '../lib/words.js'
import {
  Badge,
  Caveats,
  Empty,
  Heading,
  HostLink,
  Loaded,
  Names,
  PersonLink,
  Prose,
  Trouble,
} from '../parts/basics.js'
import { Choice, filterBy, Pager, Search } from '../parts/controls.js'
import { Dialog } from '../parts/dialog.js'
import { KeyOwners } from '../parts/key-owners.js'
import { Legend } from '../parts/marks.js'
import { AccessGrid, UNKNOWN_KEYS } from './access-grid.js'

export function Access({ frame, query }: { frame: Frame; query: Query }): JSX.Element {
  const { q, role, host, account, only, at, row, column } = query
  const filters = { q, role, host, account, only, at }
  const data = useData<GridView>('access', { ...filters, row, column }, { once: Boolean(at) })
  const [saving, setSaving] = useState<{ trouble?: string }>()
  const [showsAll, setShowsAll] = useState(false)
  const save = (): void => {
    setSaving({})
    download('access.csv', filters, csvName(at, new Date())).then(
      () => setSaving(undefined),
      (error: unknown) => setSaving({ trouble: troubleText(error) }),
    )
  }
  const isSaving = saving !== undefined && !saving.trouble
  const others = [role, account, only, at].filter(Boolean).length
  const accounts = (data.value?.accounts ?? []).map((one) =>
    one === '@self' ? ([one, 'Own account'] as const) : one,
  )
  return (
    <>
      <Heading title="Access" aside={data.value && <Summary grid={data.value} />}>
        <button class="on-phone" aria-expanded={showsAll} onClick={() => setShowsAll(!showsAll)}>
          More filters{others > 0 && ` (${others})`}
        </button>
        <button id="csv" aria-disabled={isSaving} onClick={() => isSaving || save()}>
          {isSaving ? 'Saving…' : 'Save as CSV'}
        </button>
      </Heading>
      <div class={`filters ${showsAll ? '' : 'folded'}`} role="search">
        <Search name="q" label="Person or key" placeholder="Name, or a key" isMain />
        <Search name="host" label="Host" placeholder="web-*" />
        <Choice name="account" label="Account" options={[['', 'Any'], ...accounts]} />
        <Choice name="role" label={at ? 'Role today' : 'Role'} options={[['', 'Any'], ...frame.roles]} />
        <Choice
          name="only"
          label="Show"
          options={[
            ['', 'All access'],
            ['odd', 'Removed or outside'],
            ['until', 'With an end'],
          ]}
        />
        <Moment at={at} />
      </div>
      {saving?.trouble && <Trouble text={saving.trouble} />}
      <Loaded data={data} what={at ? "the hosts' journals" : 'who can log in where'}>
        {(grid) => (
          <>
            {q && grid.totals.rows === 0 && <KeyOwners key={q} search={q} />}
            {grid.totals.rows > 0 && grid.totals.columns > 0 ? (
              <AccessGrid grid={grid} />
            ) : (
              <Nothing isFiltered={[q, role, host, account, only].some(Boolean)} at={at} />
            )}
            <div class="spread below">
              <Legend />
              <div class="buttons">
                <Pager
                  name="column"
                  what="columns"
                  first={grid.first.column}
                  size={grid.size.columns}
                  total={grid.totals.columns}
                />
                <Pager
                  name="row"
                  what="people"
                  first={grid.first.row}
                  size={grid.size.rows}
                  total={grid.totals.rows}
                />
              </div>
            </div>
            <Caveats texts={grid.warnings} />
            {query.on && (
              <Cell grid={grid} on={query.on} person={query.person} filters={{ at, host, account }} />
            )}
          </>
        )}
      </Loaded>
    </>
  )
}

const whenText = (at: string, isWholeDay: boolean): string =>
  isWholeDay ? `at any time on ${at.slice(0, 10)} (UTC)` : `at ${timeText(at)}`

const Summary = ({ grid: { at, isWholeDay, totals, rows } }: { grid: GridView }): JSX.Element => (
  <p class="quiet" role="status">
    {at ? <Badge tone="warn">As it was {whenText(at, isWholeDay)}</Badge> : 'Now'} ·{' '}
    {count(totals.rows - rows.filter(({ name }) => name === '').length, 'person', 'people')} ·{' '}
    {count(totals.hosts, 'host')}
  </p>
)

/** It is taken when it is finished, since each moment on the way there would be a question to every host. */
function Moment({ at }: { at: string | undefined }): JSX.Element {
  const onSubmit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault()
    filterBy({ at: (new FormData(event.currentTarget).get('at') as string).trim() })
  }
  return (
    <form class="moment" onSubmit={onSubmit}>
      <label class="field">
        <span>Past date, or time ago</span>
        <input
          key={at}
          name="at"
          defaultValue={at}
          placeholder={`${new Date().toISOString().slice(0, 10)} or 3d`}
          autocomplete="off"
        />
      </label>
      <button>Go</button>
      {at && (
        <button type="button" onClick={() => filterBy({ at: undefined })}>
          Now
        </button>
      )}
    </form>
  )
}

const Nothing = ({ isFiltered, at }: { isFiltered: boolean; at: string | undefined }): JSX.Element => (
  <div class="card">
    <Empty>
      {isFiltered ? (
        <>
          Kith knows of no login that fits.{' '}
          <a href={addressOf('access', undefined, { at })}>Clear the filters</a>.
        </>
      ) : at ? (
        'No access is on record here for that time. That does not mean that there was none: see below for what is missing.'
      ) : (
        <Prose text={'The team has no hosts yet. Add one with "kith host add root@HOST".'} />
      )}
    </Empty>
  </div>
)

interface CellProps {
  grid: GridView
  on: string
  /** Undefined for a column's heading. */
  person: string | undefined
  filters: Query
}

/** Why a cell is as it is, or which hosts a column stands for. */
function Cell({ grid, on, person, filters }: CellProps): JSX.Element {
  const column = grid.columns.find(({ hosts }) => hosts.includes(on))
  const hosts = column?.hosts ?? [on]
  const name = person === UNKNOWN_KEYS ? '' : person
  const data = useData<Answer[]>(
    name === undefined ? undefined : 'why',
    { ...filters, person: name, on },
    { once: Boolean(filters.at) },
  )
  const close = (): void => refine({ on: undefined, person: undefined })
  if (name === undefined)
    return (
      <Dialog title={`${count(hosts.length, 'host')} that let in the same people`} onClose={close}>
        <Names names={hosts} of="hosts" first={100} />
      </Dialog>
    )
  const cells = grid.rows.find((row) => row.name === name)?.cells
  const mayStill = column && cells?.[grid.columns.indexOf(column)]?.some(({ kind }) => kind === 'maybe')
  return (
    <Dialog
      title={`${name || 'Unknown keys'} on ${on}${grid.at ? `, ${whenText(grid.at, grid.isWholeDay)}` : ''}`}
      onClose={close}
    >
      {hosts.length > 1 && (
        <label class="field">
          <span>One of {count(hosts.length, 'host')} that are alike</span>
          <select value={on} onChange={({ currentTarget }) => refine({ on: currentTarget.value })}>
            {hosts.map((host) => (
              <option key={host}>{host}</option>
            ))}
          </select>
        </label>
      )}
      {mayStill && (
        <p class="notice bad">
          {on} has not confirmed a removal that affects {name}. Until it does, it may let in what it did
          before.
        </p>
      )}
      <Loaded data={data} what="the reasons">
        {(answers) =>
          answers.length > 0 ? (
            <ul class="rows" id="answers">
              {answers.map((answer) => (
                <AnswerLine answer={answer} />
              ))}
            </ul>
          ) : (
            <Empty>
              {grid.at
                ? 'Its journal shows no such login then.'
                : "Kith knows of no such login. The host's page says what it has reported."}
            </Empty>
          )
        }
      </Loaded>
      <p class="quiet">
        More on {name && <PersonLink name={name} />}
        {name && ' and '}
        <HostLink name={on} />
      </p>
    </Dialog>
  )
}

function AnswerLine({ answer: { account, allowed, certain, reasons } }: { answer: Answer }): JSX.Element {
  const verdict = certain
    ? allowed
      ? 'Yes'
      : 'No'
    : allowed
      ? 'Yes, as far as Kith can tell'
      : 'Not as far as Kith can tell'
  return (
    <li class="stack tight" data-account={account}>
      <div class="spread">
        <h3>
          As <bdi>{account ?? 'an account that is not known'}</bdi>
        </h3>
        <span class={`badge ${!certain ? 'warn' : allowed ? 'yes' : ''}`}>{verdict}</span>
      </div>
      <ul class="bullets">
        {reasons.map((reason) => (
          <li>
            <Prose text={reason} />
          </li>
        ))}
      </ul>
    </li>
  )
}
