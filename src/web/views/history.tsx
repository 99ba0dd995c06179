import type { JSX, TargetedSubmitEvent } from 'preact'
import type { Change, Latest, Visit } from '../../api/page/team-views.js'
import type { Query } from '../lib/daemon.js'
import { useData } from '../lib/data.js'
import { refine } from '../lib/route.js'
import { Caveats, Empty, Heading, Loaded, Prose, Section } from '../parts/basics.js'
import { Choice } from '../parts/controls.js'
import { timeOf, Timeline, type Happening } from '../parts/timeline.js'

const DAY_MS = 86_400_000
const FIRST = 100
/** The daemon gives no more than `LIMITS.pageEvents`. */
const MOST = 1600

export function History({ query }: { query: Query }): JSX.Element {
  const { name, host, show, days = '7' } = query
  const most = Number(query.most) || FIRST
  const changes = useData<Latest<Change>>(show === 'logins' ? undefined : 'changes', {
    name: name ?? host,
    most: String(most),
  })
  const logins = useData<Latest<Visit>>(
    show === 'changes' ? undefined : 'logins',
    { name, host, since: `${days}d`, most: String(most) },
    { once: true },
  )
  const onSubmit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault()
    const form = new FormData(event.currentTarget)
    refine({
      name: (form.get('name') as string).trim(),
      host: (form.get('host') as string).trim(),
      most: undefined,
    })
    logins.reload()
  }

  const sinceMs = Date.now() - Number(days) * DAY_MS
  const { items, hasMore } = merged([changes.value, logins.value], sinceMs)
  const isBoth = show !== 'logins' && show !== 'changes'
  return (
    <>
      <Heading title="History" />
      <form class="filters" role="search" onSubmit={onSubmit}>
        <label class="field wide">
          <span>
            Person <kbd aria-hidden="true">/</kbd>
          </span>
          <input
            id="search"
            name="name"
            defaultValue={name}
            key={name}
            placeholder="A whole name"
            autocomplete="off"
            autocapitalize="off"
          />
        </label>
        <label class="field">
          <span>Host</span>
          <input
            name="host"
            defaultValue={host}
            key={host}
            placeholder="A whole name"
            autocomplete="off"
            autocapitalize="off"
          />
        </label>
        <Choice
          name="show"
          label="Show"
          options={[
            ['', 'Everything'],
            ['changes', 'Changes'],
            ['logins', 'Logins'],
          ]}
        />
        <Choice
          name="days"
          label="Going back"
          options={[
            ['1', '1 day'],
            ['', '7 days'],
            ['30', '30 days'],
            ['90', '90 days'],
            ['3650', '10 years'],
          ]}
        />
        <button>Search</button>
      </form>
      <Section id="timeline" title={isBoth ? 'Changes and logins' : show === 'logins' ? 'Logins' : 'Changes'}>
        <Loaded<unknown> data={show === 'logins' ? logins : changes} what="the history">
          {() => (
            <>
              {isBoth && logins.isLoading && (
                <p class="empty loading" role="status">
                  Fetching logins from the hosts…
                </p>
              )}
              {isBoth && logins.trouble && (
                <p class="notice warn">
                  <Prose text={`Logins are left out. ${logins.trouble}`} />
                </p>
              )}
              <Timeline items={items} first={Infinity} />
              {items.length === 0 && !logins.isLoading && (
                <Empty>Nothing is on record. Go further back, or check the name.</Empty>
              )}
              {hasMore && most >= MOST && (
                <Empty>
                  <Prose
                    text={
                      'For older events, give a person or a host, or run "kith log" and "kith access logins".'
                    }
                  />
                </Empty>
              )}
              {hasMore && most < MOST && (
                <button class="link more" onClick={() => refine({ most: String(most * 2) })}>
                  Show older
                </button>
              )}
              <Caveats texts={logins.value?.warnings ?? []} />
            </>
          )}
        </Loaded>
      </Section>
    </>
  )
}

/** Where one list has been cut short, the other is cut too, or its older part would pass for all that happened. */
function merged(
  lists: (Latest<Happening> | undefined)[],
  sinceMs: number,
): { items: Happening[]; hasMore: boolean } {
  const msOf = (one: Happening): number => Date.parse(timeOf(one))
  const cutMs = Math.max(...lists.flatMap((list) => (list?.hasMore ? list.items.slice(-1).map(msOf) : [])))
  // A connection that began earlier was still open in the time asked about.
  const isWithin = (one: Happening): boolean =>
    msOf(one) >= cutMs && ('startedAt' in one || msOf(one) >= sinceMs)
  const items = lists.flatMap((list) => list?.items ?? []).filter(isWithin)
  return { items: items.sort((a, b) => msOf(b) - msOf(a)), hasMore: cutMs > sinceMs }
}
