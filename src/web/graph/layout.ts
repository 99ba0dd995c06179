import type { KeyView } from '../../api/page/views.js'

export interface Point {
  x: number
  y: number
}

export interface Layout {
  /** One for each key, in order. */
  points: Point[]
  /** The radius of each ring's middle. */
  rings: number[]
  radius: number
}

const RING_GAP = 130
/** The distance between keys along a ring, with room for a label. */
const ROOMY = 84
/** The same in a ring so full that it becomes a band of several rows. */
const TIGHT = 40
const TURN = 2 * Math.PI

/** Me in the middle, and a ring for each step outward. A key lies in the same direction as its parent. */
export function layOut(keys: readonly KeyView[]): Layout {
  const turns = turnsOf(keys)
  const points = keys.map(() => ({ x: 0, y: 0 }))
  const members: number[][] = []
  keys.forEach(({ ring }, index) => (members[ring] ??= []).push(index))
  const rings: number[] = []
  let radius = 0
  for (const ring of members.slice(1)) {
    const turnOf = (index: number): number => turns[index] ?? 0
    ring.sort((a, b) => turnOf(a) - turnOf(b))
    const snug = radius + RING_GAP
    const isBand = ring.length * ROOMY > TURN * (snug + RING_GAP)
    const inner = isBand ? snug : Math.max(snug, (ring.length * ROOMY) / TURN)
    const places = isBand ? band(ring.length, inner) : spread(ring.map(turnOf), inner)
    places.forEach(({ turn, distance }, i) => {
      const angle = TURN * (turn - 0.25)
      points[ring[i] ?? 0] = { x: distance * Math.cos(angle), y: distance * Math.sin(angle) }
      radius = Math.max(radius, distance)
    })
    rings.push((inner + radius) / 2)
  }
  return { points, rings, radius }
}

/** Gives each key a slice of its parent's share of the circle, and returns the middles, from 0 to 1. */
function turnsOf(keys: readonly KeyView[]): number[] {
  const slices = keys.map(({ parent }) => ({ parent: parent ?? 0, below: 0, start: 0, size: 1, used: 0 }))
  const weightOf = ({ below }: { below: number }): number => Math.max(1, below)
  // Parents come before their children.
  for (const slice of slices.slice(1).reverse()) {
    const parent = slices[slice.parent]
    if (parent) parent.below += weightOf(slice)
  }
  for (const slice of slices.slice(1)) {
    const parent = slices[slice.parent]
    if (!parent) continue
    slice.size = (parent.size * weightOf(slice)) / parent.below
    slice.start = parent.start + parent.used
    parent.used += slice.size
  }
  return slices.map(({ start, size }) => start + size / 2)
}

interface Place {
  /** How far round the circle, from 0 to 1. */
  turn: number
  /** From the middle. */
  distance: number
}

/** One row, with each key moved toward even spacing just as far as the closest pair needs. */
function spread(turns: readonly number[], distance: number): Place[] {
  const even = 1 / turns.length
  const needed = Math.min(even, ROOMY / (TURN * distance))
  const closest = Math.min(...turns.map((turn, i) => (turns[i + 1] ?? (turns[0] ?? 0) + 1) - turn))
  const pull = closest >= needed - 1e-9 ? 0 : (needed - closest) / (even - closest)
  const offset = turns.reduce((sum, turn, i) => sum + turn - i * even, 0) / turns.length
  return turns.map((turn, i) => ({ turn: turn + pull * (offset + i * even - turn), distance }))
}

/** Places `size` keys in as few rows as have room for them, each row evenly spaced. */
function band(size: number, inner: number): Place[] {
  const rows: number[] = []
  let length = 0
  while (length * TURN < size * TIGHT) {
    rows.push(inner + rows.length * TIGHT)
    length += rows.at(-1) ?? 0
  }
  let left = size
  const places = rows.flatMap((distance, row) => {
    const here = Math.round((left * distance) / length)
    left -= here
    length -= distance
    return Array.from({ length: here }, (_, i) => ({ turn: (i + (row % 2) / 2) / here, distance }))
  })
  return places.sort((a, b) => a.turn - b.turn)
}
