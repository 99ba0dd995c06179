import type { NamesView, ShowView, WebView } from '../api/page/views.js'
import { daemon, follow, type Loss } from './daemon.js'
import { byId, count, setText } from './dom.js'
import { explain } from './explanation.js'
import { Finder } from './finder.js'
import { Graph } from './graph.js'
import { drawSide } from './side.js'

const LOSSES: Record<Loss, string> = {
  closed: 'The daemon has stopped, or has closed this page. Run "kith ui" for a new link.',
  refused: 'This link has no token, or one that has ended. Run "kith ui" for a new link.',
  full: 'Too many pages are open. Close one, and this one will connect.',
  silent: 'The daemon does not answer. Still trying; if it has restarted, run "kith ui" for a new link.',
}

const main = document.querySelector('main') ?? document.body
const graph = new Graph(select)
const finder = new Finder(() => select(undefined), select)

let selected: string | undefined
let loss: Loss | undefined
/** The last answers, and what was asked. */
let version: number | undefined
let found: { query: string; view: NamesView } | undefined
let shown: { name: string; view: ShowView } | undefined
let isBusy = false
let isDue = false

function select(name: string | undefined): void {
  selected = name
  void refresh()
}

/** Runs one update at a time. Any number of calls during an update cause just one more. */
async function refresh(): Promise<void> {
  isDue = true
  if (isBusy) return
  isBusy = true
  while (isDue) {
    isDue = false
    try {
      if (!loss) await update()
      report(loss && LOSSES[loss])
    } catch (error) {
      report(loss ? LOSSES[loss] : `The page could not be updated: ${(error as Error).message}`)
    }
    if (selected === undefined) shown = undefined
    paint()
  }
  isBusy = false
}

async function update(): Promise<void> {
  const overview = await daemon.overview()
  main.hidden = false
  setText(byId('whose'), `the web as ${overview.name} sees it`)
  document.title = `Kith: ${overview.name}`
  drawSide(overview)
  const web = overview.version === version ? undefined : await daemon.web()
  const [{ query }, name] = [finder, selected]
  if (web || found?.query !== query) found = { query, view: await daemon.names(query) }
  if (name !== undefined && (web || shown?.name !== name)) shown = { name, view: await daemon.show(name) }
  if (!web) return
  graph.draw(web)
  describe(web)
  version = web.version
}

let painted: string | undefined

function paint(): void {
  const panel = byId('explanation')
  if (!shown && panel.contains(document.activeElement)) finder.input.focus()
  explain(shown)
  const names = found?.query ? found.view.names.map(({ name }) => name) : undefined
  graph.light(shown ? { bindings: shown.view.bindings } : names && { names })
  if (shown && shown.name !== painted) {
    panel.scrollTop = 0
    panel.scrollIntoView({ block: 'nearest' })
    graph.reveal()
  }
  painted = shown?.name
  if (found) finder.show(found.query, found.view, shown?.name)
}

function describe({ keys, links, totals, thinned }: WebView): void {
  const counts = [count(totals.keys, 'key'), count(totals.vouches, 'vouch', 'vouches')]
  if (totals.conflicts > 0) counts.push(`${count(totals.conflicts, 'name')} in conflict`)
  setText(byId('totals'), counts.join(' · '))
  byId('grants').hidden = !links.some(([, , kind]) => kind === 'grant')
  const left = totals.keys - keys.length
  const notes = [
    totals.keys === 1
      ? 'Only you so far. Vouch for someone with "kith add".'
      : 'Each ring is one step further from you.',
    thinned && 'One vouch is drawn for each key. Choose a name for its paths, or zoom in for labels.',
    left > 0 && `Left out: the furthest ${count(left, 'key')}, which the search still finds.`,
  ]
  setText(byId('drawn'), notes.filter(Boolean).join(' '))
}

function report(trouble: string | undefined): void {
  document.body.classList.toggle('live', trouble === undefined)
  setText(byId('link'), trouble === undefined ? 'Live' : 'Not live')
  byId('trouble').hidden = trouble === undefined
  const stale = version === undefined ? '' : ' What you see may be out of date.'
  setText(byId('trouble'), trouble === undefined ? '' : `${trouble}${stale}`)
}

document.addEventListener('click', ({ target }) => {
  const clicked = target instanceof Element ? target.closest<HTMLElement>('[data-name], .close') : null
  if (clicked) select(clicked.dataset.name)
})

document.addEventListener('keydown', (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return
  if (event.key === '/' && event.target !== finder.input) {
    event.preventDefault()
    finder.input.focus()
    finder.input.select()
  } else if (event.key === 'Escape') {
    if (selected === undefined) finder.input.value = ''
    select(undefined)
  }
})

// A new link to the same port differs only in its fragment, which by itself loads nothing.
addEventListener('hashchange', () => location.reload())

await follow(
  () => {
    loss = undefined
    void refresh()
  },
  (why) => {
    loss = why
    report(LOSSES[why])
  },
)
