import type { JSX } from 'preact'
import type { Latest, Visit } from '../../api/page/team-views.js'
import type { Query } from '../lib/daemon.js'
import { useData } from '../lib/data.js'
import { Caveats, Empty, Loaded, Section } from './basics.js'
import { Timeline } from './timeline.js'

/** Connections by the hosts' journals. Asking fetches from the hosts, so it is done again only by hand. */
export function Logins({ title, query, none }: { title: string; query: Query; none: string }): JSX.Element {
  const data = useData<Latest<Visit>>('logins', query, { once: true })
  const again = (
    <button class="link" aria-label={`Refresh: ${title}`} onClick={data.reload}>
      Refresh
    </button>
  )
  return (
    <Section id="logins" title={title} aside={again}>
      <Loaded data={data} what="the hosts' journals">
        {({ items, hasMore, warnings }) => (
          <>
            {items.length > 0 ? <Timeline items={items} /> : <Empty>{none}</Empty>}
            {hasMore && <Empty>These are the latest {items.length}. History has more.</Empty>}
            <Caveats texts={warnings} />
          </>
        )}
      </Loaded>
    </Section>
  )
}
