import type { KeyView } from '../../api/page/views.js'
import { lookOf, shorten, verdictText } from '../lib/words.js'
import type { Point } from './layout.js'

const MOST_LABELS = 150
const HEIGHT = 30
/** About the width of a character of a name, and of the line below it. */
const NAME_PX = 7.2
const VERDICT_PX = 5.8

/** A key as it lies on the screen, in pixels. */
export interface Spot extends Point {
  view: KeyView
  /** Half the width of its shape. */
  reach: number
  emphasis: 'lit' | 'dim' | ''
  /** It is labelled even if that covers other keys. */
  isEssential: boolean
}

interface Box extends Point {
  width: number
  height: number
}

const overlap = (a: Box, b: Box): boolean =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height

/** Labels as many keys as have room, in the order given. Text keeps its size at any zoom. */
export function drawLabels(
  layer: HTMLElement,
  spots: readonly Spot[],
  centre: Point,
  onlyEssential: boolean,
): void {
  const { clientWidth, clientHeight } = layer
  const fits = ({ x, y, width, height }: Box): boolean =>
    x >= 0 && y >= 0 && x + width <= clientWidth && y + height <= clientHeight
  const visible = spots.filter(({ x, y }) => fits({ x, y, width: 0, height: 0 }))
  const shapes = visible.map(shapeOf)
  const taken = visible.filter(({ isEssential }) => isEssential).map(shapeOf)
  const labels: HTMLElement[] = []

  for (const spot of visible) {
    if (labels.length === MOST_LABELS) break
    const { view, emphasis, isEssential } = spot
    if (onlyEssential && !isEssential) continue
    const name = `${shorten(view.name, 24)}${view.device ? `'s ${shorten(view.device)}` : ''}${view.ring === 0 ? ' (you)' : ''}`
    const width = Math.max(name.length * NAME_PX, verdictText(view).length * VERDICT_PX) + 4
    const inside = (box: Box): Box =>
      isEssential ? { ...box, x: Math.max(0, Math.min(clientWidth - width, box.x)) } : box
    const free = boxesAround(spot, width, centre)
      .map(inside)
      .filter((box) => fits(box) && !taken.some((other) => overlap(box, other)))
    const box =
      free.find((one) => !shapes.some((shape) => overlap(one, shape))) ?? (isEssential ? free[0] : undefined)
    if (!box) continue
    taken.push(box)
    const label = textBox(`label ${emphasis}`, name)
    label.append(textBox(`verdict ${lookOf(view)}`, verdictText(view)))
    label.dataset.name = view.name
    label.style.transform = `translate(${Math.round(box.x + width / 2)}px, ${Math.round(box.y)}px) translateX(-50%)`
    labels.push(label)
  }
  layer.replaceChildren(...labels)
}

const textBox = (className: string, textContent: string): HTMLElement =>
  Object.assign(document.createElement('div'), { className, textContent })

const shapeOf = ({ x, y, reach }: Spot): Box => ({
  x: x - reach,
  y: y - reach,
  width: 2 * reach,
  height: 2 * reach,
})

/**
 * The four places for a label, best first. Lines arrive from the middle, so sides that face away from it are
 * best.
 */
function boxesAround({ x, y, reach }: Spot, width: number, centre: Point): Box[] {
  const gap = reach + 2
  const below = { x: x - width / 2, y: y + gap }
  const above = { x: x - width / 2, y: y - gap - HEIGHT }
  const right = { x: x + gap, y: y - HEIGHT / 2 }
  const left = { x: x - gap - width, y: y - HEIGHT / 2 }
  const [upright, other] = y < centre.y - 1 ? [above, below] : [below, above]
  const [outward, inward] = x < centre.x ? [left, right] : [right, left]
  return [upright, outward, other, inward].map((corner) => ({ ...corner, width, height: HEIGHT }))
}
