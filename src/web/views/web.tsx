// The web of trust: names on one side, the graph in the middle, and this node's peers on the other.
import type { JSX, TargetedKeyboardEvent } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { Attention, Frame } from '../../api/page/team-views.js'
import type { NamesView, PeerView, ShowView, WebView } from '../../api/page/views.js'
import type { Focus, Graph } from '../graph/graph.js'
import type { Query } from '../lib/daemon.js'
import { useData } from '../lib/data.js'
import { refine } from '../lib/route.js'
import { count, shorten } from '../lib/words.js'
import { Alarms } from '../parts/alarms.js'
import { Badge, Empty, Heading, List, Loaded, Prose, Section, Trouble } from '../parts/basics.js'
import { Search } from '../parts/controls.js'
import { Explanation, NameButton, Verdict } from './explanation.js'

const select = (name: string | undefined): void => refine({ name })

export function Web({ frame, query: { q, name } }: { frame: Frame; query: Query }): JSX.Element {
  const web = useData<WebView>('web')
  const found = useData<NamesView>('names', { q })
  const shown = useData<ShowView>(name && 'show', { name })
  const alarms = useData<Attention['alarms']>(frame.team === null ? 'alarms' : undefined).value ?? []
  const bindings = name && !shown.isLoading ? shown.value?.bindings : undefined
  const names = q ? found.value?.names.map((one) => one.name) : undefined
  const totals = web.value?.totals

  // Enter chooses the first match for what has been typed, which may not have arrived yet.
  const [entered, setEntered] = useState<string>()
  useEffect(() => {
    if (entered !== (q ?? '') || found.isLoading) return
    setEntered(undefined)
    select(found.value?.names[0]?.name)
  })
  const onFinderKey = (event: TargetedKeyboardEvent<HTMLElement>): void => {
    if (event.key === 'Enter' && event.target instanceof HTMLInputElement)
      setEntered(event.target.value.trim())
    else moveInList(event)
  }
  const aside = totals && (
    <p class="quiet" id="totals">
      {count(totals.keys, 'key')} · {count(totals.vouches, 'vouch', 'vouches')}
      {totals.conflicts > 0 && ` · ${count(totals.conflicts, 'name')} in conflict`}
    </p>
  )
  return (
    <>
      <Heading title="Web of trust" aside={aside} />
      <div class="trust" onKeyDown={({ key }) => key === 'Escape' && select(undefined)}>
        <div class="stack side">
          {alarms.length > 0 && (
            <Section id="alarms" title="Alarms and warnings">
              <Alarms alarms={alarms} />
            </Section>
          )}
          <section class="card" id="finder" aria-label="Names" onKeyDown={onFinderKey}>
            <Search name="q" label="Name or key" placeholder="Name, or a key" isMain />
            <Loaded data={found} what="the names">
              {(view) => <Found view={view} chosen={name} />}
            </Loaded>
          </section>
          {name && <Explanation key={name} name={name} data={shown} />}
        </div>
        <Loaded data={web} what="the web">
          {(view) => <Picture web={view} focus={bindings ? { bindings } : names && { names }} />}
        </Loaded>
        <div class="side">
          <Peers />
        </div>
      </div>
    </>
  )
}

/** The arrow keys lead from the search box through the names, so that Tab can pass over them. */
function moveInList(event: TargetedKeyboardEvent<HTMLElement>): void {
  const stops = [...event.currentTarget.querySelectorAll<HTMLElement>('input, li button')]
  const at = stops.indexOf(event.target as HTMLElement)
  const step = event.key === 'ArrowDown' ? 1 : event.key === 'ArrowUp' ? -1 : 0
  if (step === 0) return
  event.preventDefault()
  stops[at + step]?.focus()
}

const Found = ({
  view: { names, total },
  chosen,
}: {
  view: NamesView
  chosen: string | undefined
}): JSX.Element => (
  <>
    <ul id="names" class={chosen ? 'short' : ''}>
      {names.map((view, index) => (
        <li key={view.name} data-name={view.name}>
          <button
            aria-current={view.name === chosen}
            tabIndex={index === 0 ? 0 : -1}
            onClick={() => select(view.name)}
          >
            <Verdict standing={view} name={view.name} />
          </button>
        </li>
      ))}
    </ul>
    <p id="found" class="quiet" role="status">
      {total === 0
        ? 'No name or key matches.'
        : `${total > names.length ? `The first ${names.length} of ` : ''}${count(total, 'name')}`}
    </p>
  </>
)

function Picture({ web, focus }: { web: WebView; focus: Focus }): JSX.Element {
  const [graph, setGraph] = useState<Graph | 'failed'>()
  // On a phone the graph lets a finger scroll the page, until it is asked to move.
  const [isMoving, setMoving] = useState(false)
  const revealed = useRef('')
  useEffect(() => {
    let made: Graph | undefined
    let isShown = true
    import('../graph/graph.js').then(
      ({ Graph }) => isShown && setGraph((made = new Graph(select))),
      () => setGraph('failed'),
    )
    return () => {
      isShown = false
      made?.destroy()
    }
  }, [])
  useEffect(() => {
    if (typeof graph !== 'object') return
    graph.draw(web)
    graph.light(focus)
    const chosen = focus && 'bindings' in focus ? (focus.bindings[0]?.key ?? '') : ''
    if (chosen !== revealed.current) graph.reveal()
    revealed.current = chosen
  }, [graph, web, JSON.stringify(focus ?? null)])

  const { keys, links, totals, thinned } = web
  const left = totals.keys - keys.length
  const notes = [
    totals.keys === 1
      ? 'Only you so far. Vouch for someone with "kith add".'
      : 'Each ring is one step further from you.',
    thinned && 'One vouch is drawn for each key. Choose a name for its paths, or zoom in for labels.',
    left > 0 && `Left out: the furthest ${count(left, 'key')}, which the search still finds.`,
  ]
  if (graph === 'failed') return <Trouble text="The graph could not be loaded. Reload the page." />
  return (
    <section id="web" class={`card flush ${isMoving ? 'moving' : ''}`} aria-label="The graph">
      <div
        id="stage"
        tabIndex={0}
        role="application"
        aria-label="The graph. Arrow keys move it, plus and minus zoom, and 0 fits it. The search reaches every name."
      >
        <svg aria-hidden="true">
          <g id="rings" />
        </svg>
        <div id="graph" />
        <div id="labels" aria-hidden="true" />
      </div>
      <div class="zoom">
        <button id="move" aria-pressed={isMoving} onClick={() => setMoving(!isMoving)}>
          Drag
        </button>
        <button id="zoom-in" aria-label="Zoom in">
          +
        </button>
        <button id="zoom-out" aria-label="Zoom out">
          −
        </button>
        <button id="fit">Fit</button>
      </div>
      <div class="foot">
        <ul class="legend" aria-label="Legend">
          {[
            ['mark trusted', 'trusted'],
            ['mark partial', 'partial'],
            ['mark conflict', 'conflict or disputed'],
            ['mark revoked', 'revoked or blocked'],
            ['mark', 'other'],
            ['line', 'vouch'],
            ...(links.some(([, , kind]) => kind === 'grant') ? [['line dashed', 'team grant']] : []),
            ...(links.some(([, , kind]) => kind === 'device') ? [['line dotted', 'device']] : []),
          ].map(([look, text]) => (
            <li>
              <i class={look} />
              {text}
            </li>
          ))}
        </ul>
        <p id="drawn" class="quiet">
          <Prose text={notes.filter(Boolean).join(' ')} />
        </p>
      </div>
    </section>
  )
}

function Peers(): JSX.Element {
  const data = useData<PeerView[]>('peers')
  const connected = data.value?.filter((peer) => peer.connected).length
  return (
    <Section
      id="peers"
      title="Peers"
      aside={connected !== undefined && <span class="quiet">{connected} connected</span>}
    >
      <Loaded data={data} what="the peers">
        {(peers) =>
          peers.length === 0 ? (
            <Empty>
              <Prose text={'None yet. Add one with "kith connect".'} />
            </Empty>
          ) : (
            <List items={peers} first={20}>
              {(peer) => <Peer key={peer.key ?? peer.address} peer={peer} />}
            </List>
          )
        }
      </Loaded>
    </Section>
  )
}

const STANDINGS: Partial<Record<string, string>> = { tofu: 'on first use', unknown: 'not checked' }

function Peer({ peer }: { peer: PeerView }): JSX.Element {
  const { name, trusted, key, device, alias, standing, reputation, connected, address } = peer
  return (
    <li data-name={name}>
      <div class="spread">
        {/* A name that is not trusted is only what the peer calls itself, so it never stands as the title. */}
        {trusted && name !== null ? (
          <NameButton name={name} />
        ) : (
          <span class="key">{key ? shorten(key) : address}</span>
        )}
        <Badge tone={['revoked', 'blocked', 'retired'].includes(standing) ? 'bad' : undefined}>
          {STANDINGS[standing] ?? standing}
        </Badge>
      </div>
      <small class="quiet">
        {connected ? 'connected' : 'offline'} · reputation{' '}
        {(Math.floor(reputation * 100 + 1e-9) / 100).toFixed(2)}
        {!trusted && name !== null && ` · calls itself ${name}`}
        {device && ` · device ${device}`}
        {alias !== null && ' · '}
        {alias !== null && <bdi>{alias}</bdi>}
      </small>
    </li>
  )
}
