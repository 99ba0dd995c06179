import type { JSX } from 'preact'
import type { Change, Frame, Latest, PersonView } from '../../api/page/team-views.js'
import { ActButton } from '../actions/acting.js'
import { useData } from '../lib/data.js'
import { addressOf } from '../lib/route.js'
import { count } from '../lib/words.js'
import { Badge, Empty, Heading, List, Loaded, Names, Prose, Quote, Section, When } from '../parts/basics.js'
import { Devices } from '../parts/devices.js'
import { Logins } from '../parts/logins.js'
import { Chip } from '../parts/marks.js'
import { OpenRemovals } from '../parts/removals.js'
import { Timeline } from '../parts/timeline.js'

export function Person({ frame, name }: { frame: Frame; name: string }): JSX.Element {
  const data = useData<PersonView>('person', { name })
  const person = data.value
  const aside = person && (
    <>
      {person.admin && <Badge>admin</Badge>}
      {!person.isMember && <Badge tone="warn">not a member</Badge>}
    </>
  )
  const roles = person?.roles.flatMap(({ role }) => (role === 'member' ? [] : role)) ?? []
  const keys = person?.keys.flatMap(({ fingerprint, logsIn }) => (logsIn ? fingerprint : [])) ?? []
  // The first device, which has no date, cannot be removed alone.
  const devices = person?.devices.filter(({ added, ended }) => added !== null && ended === null) ?? []
  return (
    <>
      <Heading title={name} aside={aside}>
        {frame.mayAct && frame.isAdmin && person?.isMember && (
          <ActButton class="danger" intent={{ action: 'remove', name, roles, keys, devices }}>
            Remove…
          </ActButton>
        )}
      </Heading>
      <Loaded data={data} what={name}>
        {(loaded) => (
          <div class="columns">
            <div class="stack">
              {loaded.removals.length > 0 && (
                <Section id="removals" title="Removal not confirmed">
                  <OpenRemovals open={loaded.removals} />
                </Section>
              )}
              <Places person={loaded} />
              <Logins
                title="Logins in the last 30 days"
                query={{ name, since: '30d' }}
                none="None is on record here."
              />
              <Changes name={loaded.name} />
            </div>
            <div class="stack">
              <Roles person={loaded} />
              <Keys person={loaded} />
              <Devices person={loaded} />
            </div>
          </div>
        )}
      </Loaded>
    </>
  )
}

function Places({ person: { name, places } }: { person: PersonView }): JSX.Element {
  const hosts = places.reduce((sum, place) => sum + place.hosts.length, 0)
  const aside = (
    <a href={addressOf('access', undefined, { q: name })}>
      {hosts > 0 ? `${count(hosts, 'host')}: see why` : ''}
    </a>
  )
  return (
    <Section id="places" title="Where they can log in" aside={hosts > 0 && aside}>
      <List items={places}>
        {({ hosts: names, state, marks }) => (
          <li class="spread">
            <span class="names">
              {marks.map((mark) => (
                <Chip mark={mark} />
              ))}
              <span class="quiet">on</span>
              <Names names={names} of="hosts" />
            </span>
            {state.tone !== 'good' && <Badge tone={state.tone}>host: {state.label}</Badge>}
          </li>
        )}
      </List>
      {hosts === 0 && (
        <Empty>
          Nowhere that Kith knows of. A cell under <a href={addressOf('access')}>Access</a> says why.
        </Empty>
      )}
    </Section>
  )
}

const Roles = ({ person: { roles, requests, reasons, isMember } }: { person: PersonView }): JSX.Element => (
  <Section id="roles" title="Roles">
    <ul class="rows">
      {roles.map(({ role, expires }) => (
        <li class="spread">
          <strong>{role}</strong>
          {expires ? (
            <span>
              until <When time={expires} />
            </span>
          ) : (
            <span class="quiet">no end</span>
          )}
        </li>
      ))}
      {requests.map(({ role, state, endsAt, reason }) => (
        <li>
          <strong>{role}</strong>, on request: {state}
          {state === 'approved' && (
            <>
              {' until '}
              <When time={endsAt} />
            </>
          )}
          <p class="quiet">
            <Quote text={reason} />
          </p>
        </li>
      ))}
    </ul>
    <details open={!isMember}>
      <summary>Why</summary>
      <List items={reasons} class="bullets">
        {(reason) => (
          <li>
            <Prose text={reason} />
          </li>
        )}
      </List>
    </details>
  </Section>
)

const Keys = ({ person: { name, keys, loginKeys, isMember } }: { person: PersonView }): JSX.Element => (
  <Section id="keys" title="Keys" aside={<a href={addressOf('web', undefined, { name })}>Who vouches</a>}>
    {isMember && loginKeys === 0 && (
      <p class="notice warn">
        <Prose text={`${name} has no login key. They list one with "kith key add FILE".`} />
      </p>
    )}
    {keys.length === 0 && <Empty>The team lets in no key under this name.</Empty>}
    <List items={keys}>
      {({ fingerprint, type, logsIn, options, expires }) => (
        <li key={fingerprint} class="stack tight">
          <div class="spread">
            <span>{type}</span>
            <span class={`badge ${logsIn ? 'yes' : ''}`}>{logsIn ? 'logs in' : 'not for logins'}</span>
          </div>
          <span class="key">{fingerprint}</span>
          {options.map((text) => (
            <code>{text}</code>
          ))}
          {expires && (
            <span>
              until <When time={expires} />
            </span>
          )}
        </li>
      )}
    </List>
  </Section>
)

function Changes({ name }: { name: string }): JSX.Element {
  const data = useData<Latest<Change>>('changes', { name, most: '30' })
  return (
    <Section
      id="changes"
      title="Changes"
      aside={<a href={addressOf('history', undefined, { name })}>All history</a>}
    >
      <Loaded data={data} what="the changes">
        {({ items }) =>
          items.length > 0 ? (
            <Timeline items={items} first={5} />
          ) : (
            <Empty>Nothing has been signed by or about this name.</Empty>
          )
        }
      </Loaded>
    </Section>
  )
}
