// Changes and logins in one list, the newest first.
import type { JSX } from 'preact'
import type { Change, Visit } from '../../api/page/team-views.js'
import { timeText } from '../lib/words.js'
import { Badge, HostLink, PersonLink, Prose, Quote, useFirst } from './basics.js'

export type Happening = Change | Visit

export const timeOf = (one: Happening): string => ('at' in one ? one.at : one.startedAt)

export function Timeline({
  items,
  first = 10,
}: {
  items: readonly Happening[]
  first?: number
}): JSX.Element {
  const [shown, more] = useFirst(items, first)
  const days = new Map<string, Happening[]>()
  for (const one of shown)
    days.set(timeOf(one).slice(0, 10), [...(days.get(timeOf(one).slice(0, 10)) ?? []), one])
  return (
    <div class="timeline">
      {Array.from(days, ([day, happenings]) => (
        <div key={day}>
          <h3>{day} (UTC)</h3>
          <ol>
            {happenings.map((one) => (
              <li class={'at' in one ? 'change' : 'login'}>
                <time dateTime={timeOf(one)}>{timeOf(one).slice(11, 19)}</time>
                <span class="kind">{'at' in one ? 'change' : 'login'}</span>
                {'at' in one ? <ChangeLine change={one} /> : <VisitLine visit={one} />}
              </li>
            ))}
          </ol>
        </div>
      ))}
      {more}
    </div>
  )
}

function ChangeLine({ change: { signer, texts, reason, note } }: { change: Change }): JSX.Element {
  const [text = '', ...others] = texts
  return (
    <div>
      <strong>{signer ?? 'An unknown key'}</strong> <Prose text={text} />
      {reason && (
        <p class="quiet">
          Reason: <Quote text={reason} />
        </p>
      )}
      {note && (
        <p class="quiet">
          <small>
            <Prose text={`By itself, this has no effect today: ${note}.`} />
          </small>
        </p>
      )}
      {others.length > 0 && (
        <details>
          <summary>{others.length} more signed with it</summary>
          {others.map((other) => (
            <p>
              <Prose text={other} />
            </p>
          ))}
        </details>
      )}
    </div>
  )
}

function VisitLine({ visit }: { visit: Visit }): JSX.Element {
  const { name, host, account, from, fingerprint, startedAt, endedAt, endedByKith } = visit
  const isSameDay = endedAt?.slice(0, 10) === startedAt.slice(0, 10)
  return (
    <div>
      <strong>{name === null ? 'Someone' : <PersonLink name={name} />}</strong> logged in as{' '}
      <bdi>{account}</bdi> on <HostLink name={host} />
      <span class="quiet">
        {from && (
          <>
            {' from '}
            <bdi>{from}</bdi>
          </>
        )}
        {name === null && fingerprint && <Prose text={` with ${fingerprint}`} />}
        {endedAt && `, until ${isSameDay ? endedAt.slice(11, 19) : timeText(endedAt)}`}
      </span>{' '}
      {endedAt === null && <Badge>open</Badge>}
      {endedByKith && <Badge tone="warn">ended by Kith</Badge>}
    </div>
  )
}
