import cytoscape, { type Core, type ElementDefinition, type EventObjectNode } from 'cytoscape'
import type { ExplanationView, KeyView, WebView } from '../../api/page/views.js'
import { lookOf } from '../lib/words.js'
import { graphStyle, KEY_SIZE, MY_SIZE } from './graph-style.js'
import { drawLabels, type Spot } from './labels.js'
import { layOut, type Layout } from './layout.js'

const ZOOM_STEP = 1.4
const PAN_STEP = 60
/** Room for the outermost labels. */
const MARGIN = 50
/**
 * Zoomed out beyond this, a large web gets only the essential labels: others could belong to any of several
 * keys.
 */
const CROWD_ZOOM = 0.6
/** A team's grants alone can make a web that large. */
const CROWD_KEYS = 300

/** What stands out: the paths behind a name, or the names that a search found. */
export type Focus = { bindings: readonly ExplanationView[] } | { names: readonly string[] } | undefined

function byId(id: string): HTMLElement {
  const element = document.getElementById(id)
  if (element) return element
  throw new Error(`the page has no #${id}`)
}

/** The picture of the web. It draws into the empty elements that its view has made. */
export class Graph {
  readonly #stage = byId('stage')
  readonly #cy: Core
  readonly #ended = new AbortController()
  #keys: readonly KeyView[] = []
  #layout: Layout = layOut([])
  /** The keys that stand out: those chosen, and those on the paths to them. The rest are dimmed. */
  #lit: Set<string> | undefined
  #chosen = new Set<string>()
  #hovered: string | undefined
  /** Once someone has moved the view, changes to the web leave it where it is. */
  #isMoved = false
  #isCrowded = false
  #isDue = false
  #drawn = ''
  #focused = ''

  constructor(onSelect: (name: string | undefined) => void) {
    const container = byId('graph')
    const cy = (this.#cy = cytoscape({
      container,
      style: graphStyle(),
      layout: { name: 'preset' },
      minZoom: 0.03,
      maxZoom: 3,
      autoungrabify: true,
      autounselectify: true,
      boxSelectionEnabled: false,
    }))
    cy.on('tap', ({ target }) => target === cy && onSelect(undefined))
    cy.on('tap', 'node', ({ target }: EventObjectNode) => onSelect(target.data('name') as string))
    cy.on('mouseover mouseout', 'node', ({ type, target }: EventObjectNode) => {
      this.#hovered = type === 'mouseover' ? target.id() : undefined
      container.classList.toggle('pointing', type === 'mouseover')
      // Not on leaving a key: its label would vanish just as the pointer moves over to click it.
      if (type === 'mouseover') this.#overlaySoon()
    })
    cy.on('viewport', () => this.#overlaySoon())
    cy.on('dragpan scrollzoom pinchzoom', () => (this.#isMoved = true))
    // Labels lie over the canvas, so pass the mouse wheel on to it, or zooming would stop over a label.
    byId('labels').addEventListener('wheel', (event) => {
      if (getComputedStyle(container).pointerEvents === 'none') return
      event.preventDefault()
      container.dispatchEvent(new WheelEvent('wheel', event))
    })
    byId('labels').addEventListener('click', ({ target }) =>
      onSelect((target as Element).closest<HTMLElement>('.label')?.dataset.name),
    )
    const sizes = new ResizeObserver(() => {
      cy.resize()
      if (!this.#isMoved) this.#fit()
      this.#overlaySoon()
    })
    sizes.observe(this.#stage)
    const { signal } = this.#ended
    signal.addEventListener('abort', () => sizes.disconnect())
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => cy.style(graphStyle()), {
      signal,
    })
    this.#addControls()
  }

  destroy(): void {
    this.#ended.abort()
    this.#cy.destroy()
  }

  draw({ keys, links, thinned }: WebView): void {
    const drawn = JSON.stringify([keys, links])
    if (drawn === this.#drawn) return
    this.#drawn = drawn
    this.#focused = ''
    this.#keys = keys
    this.#isCrowded = thinned || keys.length > CROWD_KEYS
    const { points, rings } = (this.#layout = layOut(keys))
    const nodes = keys.map((view, index) => ({
      data: { id: view.key, name: view.name },
      position: { x: 0, y: 0, ...points[index] },
      classes: `${lookOf(view)}${index === 0 ? ' me' : ''}`,
    }))
    const edges = links.map(([from, to, kind], index) => ({
      data: { id: `link ${index}`, source: keys[from]?.key, target: keys[to]?.key },
      classes: `${kind}${this.#isCrowded ? ' thin' : ''}`,
    }))
    this.#cy.batch(() => {
      this.#cy.elements().remove()
      this.#cy.add([...nodes, ...edges])
    })
    byId('rings').replaceChildren(
      ...rings.map((radius) => {
        const circle = document.createElementNS('http://www.w3.org/2000/svg', 'circle')
        circle.setAttribute('r', String(radius))
        return circle
      }),
    )
    if (!this.#isMoved) this.#fit()
    this.#overlaySoon()
  }

  light(focus: Focus): void {
    const focused = JSON.stringify(focus ?? null)
    if (focused === this.#focused) return
    this.#focused = focused
    const cy = this.#cy
    const bindings = focus && 'bindings' in focus ? focus.bindings : []
    const names = new Set(focus && 'names' in focus ? focus.names : [])
    const routes = bindings.flatMap(({ paths, listedBy, key }) =>
      paths.map(({ keys }) => [this.#keys[0]?.key ?? '', ...keys, listedBy ?? key]),
    )
    this.#chosen = new Set([
      ...bindings.map(({ listedBy, key }) => listedBy ?? key),
      ...this.#keys.filter(({ name }) => names.has(name)).map(({ key }) => key),
    ])
    const lit = (this.#lit = focus && new Set([...this.#chosen, ...routes.flat()]))
    cy.batch(() => {
      cy.edges('.path').remove()
      cy.elements().forEach((element) => {
        element.toggleClass('dim', lit !== undefined && !lit.has(element.id()))
        element.toggleClass('chosen', this.#chosen.has(element.id()))
      })
      cy.add(this.#edgesAlong(routes))
    })
    this.#overlaySoon()
  }

  /** Brings everything that is lit into view. */
  reveal(): void {
    const { x1, x2, y1, y2 } = this.#cy.extent()
    const isOutside = ({ key }: KeyView, index: number): boolean => {
      const { x = 0, y = 0 } = this.#layout.points[index] ?? {}
      return this.#lit?.has(key) === true && (x < x1 || x > x2 || y < y1 || y > y2)
    }
    if (this.#keys.some(isOutside)) this.#fit()
  }

  #edgesAlong(routes: readonly string[][]): ElementDefinition[] {
    const edges = new Map<string, ElementDefinition>()
    for (const route of routes) {
      route.slice(1).forEach((target, i) => {
        const source = route[i] ?? ''
        const id = `path ${source} ${target}`
        if (source !== target && this.#cy.hasElementWithId(source) && this.#cy.hasElementWithId(target))
          edges.set(id, { data: { id, source, target }, classes: 'path' })
      })
    }
    return [...edges.values()]
  }

  #addControls(): void {
    const pan = (x: number, y: number) => () => {
      this.#isMoved = true
      this.#cy.panBy({ x: x * PAN_STEP, y: y * PAN_STEP })
    }
    const zoom = (factor: number) => () => {
      this.#isMoved = true
      this.#cy.zoom({ level: this.#cy.zoom() * factor, renderedPosition: this.#middle() })
    }
    const [zoomIn, zoomOut, fit] = [zoom(ZOOM_STEP), zoom(1 / ZOOM_STEP), (): void => this.#fit()]
    const keys: Partial<Record<string, () => void>> = {
      ArrowLeft: pan(1, 0),
      ArrowRight: pan(-1, 0),
      ArrowUp: pan(0, 1),
      ArrowDown: pan(0, -1),
      '+': zoomIn,
      '=': zoomIn,
      '-': zoomOut,
      '0': fit,
    }
    byId('zoom-in').addEventListener('click', zoomIn)
    byId('zoom-out').addEventListener('click', zoomOut)
    byId('fit').addEventListener('click', fit)
    this.#stage.addEventListener('keydown', (event) => {
      const act = keys[event.key]
      if (!act || event.ctrlKey || event.metaKey || event.altKey) return
      event.preventDefault()
      act()
    })
  }

  #middle(): { x: number; y: number } {
    return { x: this.#stage.clientWidth / 2, y: this.#stage.clientHeight / 2 }
  }

  #fit(): void {
    const pan = this.#middle()
    const zoom = (Math.min(pan.x, pan.y) - MARGIN) / Math.max(1, this.#layout.radius)
    this.#isMoved = false
    this.#cy.viewport({ zoom: Math.max(this.#cy.minZoom(), Math.min(1.3, zoom)), pan })
  }

  #overlaySoon(): void {
    if (this.#isDue) return
    this.#isDue = true
    requestAnimationFrame(() => {
      this.#isDue = false
      if (this.#stage.isConnected) this.#overlay()
    })
  }

  /**
   * After a pan or zoom: moves the rings and labels to match, and keeps highlights the same thickness on
   * screen.
   */
  #overlay(): void {
    const cy = this.#cy
    const [zoom, pan] = [cy.zoom(), cy.pan()]
    byId('rings').setAttribute('transform', `translate(${pan.x} ${pan.y}) scale(${zoom})`)
    cy.edges('.path').style({ width: 2.2 / zoom })
    cy.nodes('.chosen').style({ 'underlay-padding': 6 / zoom })
    const spots = this.#keys.map((view, index): Spot => {
      const { x = 0, y = 0 } = this.#layout.points[index] ?? {}
      const isLit = this.#lit?.has(view.key) ?? false
      return {
        view,
        x: pan.x + x * zoom,
        y: pan.y + y * zoom,
        reach: ((index === 0 ? MY_SIZE : KEY_SIZE) * zoom) / 2 + (this.#chosen.has(view.key) ? 5 : 0),
        emphasis: isLit ? 'lit' : this.#lit ? 'dim' : '',
        isEssential: isLit || index === 0 || view.conflict || view.disputed || view.key === this.#hovered,
      }
    })
    const rank = ({ view, isEssential }: Spot): number =>
      this.#chosen.has(view.key) ? 0 : isEssential ? 1 : 2
    drawLabels(
      byId('labels'),
      spots.sort((a, b) => rank(a) - rank(b)),
      pan,
      this.#isCrowded && zoom < CROWD_ZOOM,
    )
  }
}
