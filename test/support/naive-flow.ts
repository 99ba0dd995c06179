// The rules of confidence written out as plainly as possible. It shares no code or constant with the engine.
import type { Trust } from '../../src/core/trust.js'

export interface NaiveEdge {
  issuer: string
  subject: string
  trust: Trust
}

export interface NaiveWeb {
  me: string
  /** May hold several edges between one pair: the highest counts. */
  edges: readonly NaiveEdge[]
  standing: (key: string) => number
}

export const SIXTIETHS: Record<Trust, number> = { none: 0, low: 20, medium: 30, high: 60, ultimate: 60 }

/** The edges that count and can carry something, leaving out those into keys of no standing. */
export function naiveEdges({ me, edges, standing }: NaiveWeb): NaiveEdge[] {
  const order = Object.keys(SIXTIETHS)
  const highest = new Map<string, NaiveEdge>()
  for (const edge of edges) {
    const pair = JSON.stringify([edge.issuer, edge.subject])
    const other = highest.get(pair)
    if (!other || order.indexOf(edge.trust) > order.indexOf(other.trust)) highest.set(pair, edge)
  }
  const vouchedByMe = new Set(edges.filter((edge) => edge.issuer === me).map((edge) => edge.subject))
  return [...highest.values()]
    .filter(({ issuer, subject }) => subject !== me && subject !== issuer)
    .filter(({ issuer, subject }) => issuer === me || !vouchedByMe.has(subject))
    .filter(({ subject, trust }) => trust !== 'none' && standing(subject) > 0)
}

/** Only the keys that are not dropped. */
export function naiveDistances(web: NaiveWeb): Map<string, number> {
  const edges = naiveEdges(web)
  const distances = new Map([[web.me, 0]])
  for (let changed = true; changed;) {
    changed = false
    for (const { issuer, subject, trust } of edges) {
      const distance = (distances.get(issuer) ?? Infinity) + (trust === 'ultimate' ? 0 : 1)
      if (distance <= 5 && distance < (distances.get(subject) ?? Infinity)) {
        distances.set(subject, distance)
        changed = true
      }
    }
  }
  return distances
}

/** Only the keys that are not dropped. */
export function naiveWeights(web: NaiveWeb): Map<string, number> {
  const weights = new Map<string, number>()
  for (const [key, distance] of naiveDistances(web)) {
    weights.set(
      key,
      key === web.me ? 60 : Math.min(Math.floor(60 / Math.max(1, distance)), web.standing(key)),
    )
  }
  return weights
}

/** In sixtieths. */
export function naiveConfidence(web: NaiveWeb, vouchers: Iterable<string>, without?: string): number {
  const room = new Map<string, Map<string, number>>()
  const roomFrom = (node: string) => room.get(node) ?? room.set(node, new Map()).get(node)!
  const add = (from: string, to: string, amount: number) =>
    roomFrom(from).set(to, (roomFrom(from).get(to) ?? 0) + amount)

  for (const [key, weight] of naiveWeights(web)) {
    if (key !== without || key === web.me) add(`in ${key}`, `out ${key}`, weight)
  }
  for (const { issuer, subject, trust } of naiveEdges(web))
    add(`out ${issuer}`, `in ${subject}`, SIXTIETHS[trust])
  for (const voucher of vouchers) add(`out ${voucher}`, 'sink', 60)

  const source = `in ${web.me}`
  for (let total = 0; ;) {
    const cameFrom = new Map([[source, source]])
    for (const node of cameFrom.keys()) {
      for (const [next, left] of roomFrom(node)) if (left > 0 && !cameFrom.has(next)) cameFrom.set(next, node)
    }
    if (!cameFrom.has('sink')) return total

    const path: [string, string][] = []
    for (let node = 'sink'; node !== source; node = cameFrom.get(node)!)
      path.push([cameFrom.get(node)!, node])
    const amount = Math.min(...path.map(([from, to]) => roomFrom(from).get(to)!))
    for (const [from, to] of path) {
      add(from, to, -amount)
      add(to, from, amount)
    }
    total += amount
  }
}
