// The frame around every view, and the choice of view.
import type { JSX } from 'preact'
import { useEffect, useErrorBoundary, useRef } from 'preact/hooks'
import type { Frame } from '../api/page/team-views.js'
import { Acting } from './actions/acting.js'
import { link } from './lib/daemon.js'
import { useData } from './lib/data.js'
import { addressOf, route, type Route } from './lib/route.js'
import { useStore } from './lib/store.js'
import { number } from './lib/words.js'
import { Badge, Empty, Heading, Loaded, Prose, Trouble } from './parts/basics.js'
import { Access } from './views/access.js'
import { History } from './views/history.js'
import { Host } from './views/host.js'
import { Hosts } from './views/hosts.js'
import { Overview } from './views/overview.js'
import { People } from './views/people.js'
import { Person } from './views/person.js'
import { Web } from './views/web.js'

const VIEWS = {
  overview: 'Overview',
  access: 'Access',
  people: 'People',
  hosts: 'Hosts',
  history: 'History',
  web: 'Trust',
}

export function App(): JSX.Element {
  const { state, trouble } = useStore(link)
  const data = useData<Frame>('frame')
  const frame = data.value
  const given = useStore(route)
  const view = given.view || (frame?.team === null ? 'web' : 'overview')
  const place = `${view}/${given.name ?? ''}`
  useKeyboard(frame && place)
  useEffect(() => {
    const title = given.name ?? Object.entries(VIEWS).find(([one]) => one === view)?.[1]
    document.title = [title, frame?.team ?? frame?.name, 'Kith'].filter(Boolean).join(' · ')
  }, [place, frame?.team])

  return (
    <>
      <Header frame={frame} view={view} state={state} />
      <main
        class={`${view === 'web' || view === 'access' ? `full ${view}` : ''} ${state === 'live' ? '' : 'stale'}`}
      >
        {trouble && <Trouble text={`${trouble}${frame ? ' What you see may be out of date.' : ''}`} />}
        {frame?.bar && (
          <Trouble
            text={`Your own key is ${frame.bar}, so nothing that it signs counts. Make a new one with "kith init NAME --home DIR".`}
          />
        )}
        {frame?.isOut && !frame.bar && (
          <Trouble
            text={`Your key has no role in this team now, so this node may not hear its news, and what you see may be out of date. "kith team why ${frame.name}" says why.`}
          />
        )}
        {frame?.isAlone && !frame.isOut && !trouble && (
          <p class="notice warn">
            <Prose
              text={'No other node is connected, so this is what this node last heard. See "kith peers".'}
            />
          </p>
        )}
        {trouble && !frame ? (
          <Heading title="Not connected" />
        ) : (
          <Loaded data={data} what="the page">
            {(loaded) => <View key={place} frame={loaded} route={{ ...given, view }} />}
          </Loaded>
        )}
      </main>
      {frame?.mayAct && <Acting frame={frame} />}
    </>
  )
}

const focusHeading = (): void => document.querySelector('h1')?.focus({ preventScroll: true })

function Header({
  frame,
  view,
  state,
}: {
  frame: Frame | undefined
  view: string
  state: string
}): JSX.Element {
  const views = Object.entries(VIEWS).filter(([one]) => frame?.team !== null || one === 'web')
  return (
    <header>
      <button class="skip" onClick={focusHeading}>
        Skip to the content
      </button>
      <p class="brand">
        <img src="icon.svg" alt="" width="22" height="22" />
        <strong>{frame?.team ?? 'Kith'}</strong>
      </p>
      {frame && (
        <nav aria-label="Views">
          {views.map(([one, label]) => (
            <a key={one} href={addressOf(one)} aria-current={one === view ? 'page' : undefined}>
              {label}
              {one === 'overview' && frame.attention > 0 && (
                <span class="count">
                  {number(frame.attention)}
                  <span class="unseen"> to attend to</span>
                </span>
              )}
            </a>
          ))}
        </nav>
      )}
      <p class="who">
        {frame && (
          <span id="mode" class="quiet" title={frame.mayAct ? undefined : 'To act, run "kith ui --admin"'}>
            {frame.name} · {frame.mayAct && state !== 'refused' ? 'can sign' : 'read-only'}
          </span>
        )}
        <span id="link" role="status">
          <Badge tone={state === 'silent' || state === 'refused' ? 'bad' : undefined}>
            {state === 'live' ? 'Live' : state === 'connecting' ? 'Connecting' : 'Not live'}
          </Badge>
        </span>
      </p>
    </header>
  )
}

function View({ frame, route: { view, name, query } }: { frame: Frame; route: Route }): JSX.Element {
  const [fault] = useErrorBoundary() as [unknown, unknown]
  if (fault)
    return (
      <Trouble text="This view could not be drawn. Reload the page, and report it if it happens again." />
    )
  if (view === 'web') return <Web frame={frame} query={query} />
  if (frame.team === null)
    return (
      <>
        <Heading title="No team yet" />
        <Empty>
          <Prose
            text={
              'This view is for a team. Make one with "kith team create NAME", or use an invitation with "kith join TOKEN".'
            }
          />
        </Empty>
      </>
    )
  if (view === 'overview') return <Overview frame={frame} />
  if (view === 'access') return <Access frame={frame} query={query} />
  if (view === 'people')
    return name ? <Person frame={frame} name={name} /> : <People frame={frame} query={query} />
  if (view === 'hosts') return name ? <Host name={name} /> : <Hosts frame={frame} query={query} />
  if (view === 'history') return <History query={query} />
  return (
    <>
      <Heading title="There is no such view" />
      <Empty>
        Go to <a href={addressOf('overview')}>the overview</a>.
      </Empty>
    </>
  )
}

/** `/` leads to the view's search box. A new view starts at its top, with the focus on its heading. */
function useKeyboard(place: string | undefined): void {
  const last = useRef(place)
  useEffect(() => {
    if (last.current !== undefined) {
      scrollTo(0, 0)
      focusHeading()
    }
    last.current = place
  }, [place])
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      const box = document.getElementById('search')
      const isTyping =
        event.target instanceof Element && event.target.closest('input, select, dialog') !== null
      if (
        event.key !== '/' ||
        event.ctrlKey ||
        event.metaKey ||
        isTyping ||
        !(box instanceof HTMLInputElement)
      )
        return
      event.preventDefault()
      box.focus()
      box.select()
    }
    addEventListener('keydown', onKey)
    return () => removeEventListener('keydown', onKey)
  }, [])
}
